"""Normal equations solved by eliminating independent blocks, and factoring the Schur complement.

With the blocks' variables first, JᵀJ is [[V, W], [Wᵀ, U]], where V is block diagonal. The kept
variables then solve a dense system whose matrix is U − Wᵀ V⁻¹ W.
"""

import numpy as np

cimport numpy as cnp
from libc.math cimport sqrt

from album_fast._core cimport blas
from album_fast._core.buffers cimport copy, doubles, entries
from album_fast._linalg.principal cimport PrincipalCholesky

cnp.import_array()


cdef struct Block:
    # The block's part of [V W] has `size` rows of `size + width` entries, which begin at `first`.
    Py_ssize_t size, width, first
    const Py_ssize_t* variables
    const Py_ssize_t* neighbours


cdef class SchurEquations:
    """The normal equations of any Jacobian with the pattern of J, a canonical CSR matrix."""

    cdef list owner
    cdef Py_ssize_t n, order, count, nnz, stored
    cdef Block* blocks
    cdef const Py_ssize_t* kept
    cdef const Py_ssize_t* row_starts
    cdef const Py_ssize_t* columns
    cdef const Py_ssize_t* residual_starts
    cdef const Py_ssize_t* residuals
    cdef Py_ssize_t* in_kept  # each variable's place among the kept ones, or -1
    cdef Py_ssize_t* in_block  # each variable's place in the rows of the block at hand
    cdef Py_ssize_t* places
    cdef double* rows  # of [V W]
    cdef double* reduced_rows  # [R, inv(R.T) @ W], where R.T @ R is V, scaled and shifted
    cdef double* U
    cdef double* complement
    cdef double* work
    cdef PrincipalCholesky cholesky

    def __init__(self, J, partition):
        cdef Py_ssize_t k, order = len(partition.kept)
        self.owner, self.n, self.nnz, self.order = [], J.shape[1], J.nnz, order
        self.count, self.kept = partition.variables.shape[0], self.hold(partition.kept)
        self.row_starts, self.columns = self.hold(J.indptr), self.hold(J.indices)
        self.residual_starts = self.hold(partition.residuals.indptr)
        self.residuals = self.hold(partition.residuals.indices)
        self.in_kept, self.in_block = self.hold(np.full(self.n, -1)), self.hold(np.zeros(self.n))
        self.places = self.hold(np.zeros(order))
        for k in range(order):
            self.in_kept[self.kept[k]] = k

        cdef const Py_ssize_t* own = self.hold(partition.variables.indptr)
        cdef const Py_ssize_t* variables = self.hold(partition.variables.indices)
        cdef const Py_ssize_t* near = self.hold(partition.neighbours.indptr)
        cdef const Py_ssize_t* neighbours = self.hold(partition.neighbours.indices)
        self.blocks = <Block*>doubles(self.owner, self.count * sizeof(Block) // sizeof(double) + 1)
        for k in range(self.count):
            self.blocks[k] = Block(own[k + 1] - own[k], near[k + 1] - near[k], self.stored,
                                   variables + own[k], neighbours + near[k])
            self.stored += self.blocks[k].size * (self.blocks[k].size + self.blocks[k].width)
        self.rows = doubles(self.owner, 2 * self.stored + 2 * order * (order + 1))
        self.reduced_rows, self.U = self.rows + self.stored, self.rows + 2 * self.stored
        self.complement, self.work = self.U + order * order, self.U + 2 * order * order
        self.cholesky = PrincipalCholesky(order)

    cdef Py_ssize_t* hold(self, indices) except NULL:
        # A copy of the indices that lives as long as this object
        cdef cnp.ndarray array = np.array(indices, np.intp)
        self.owner.append(array)
        return <Py_ssize_t*>cnp.PyArray_DATA(array)

    def update(self, cnp.ndarray values not None):
        """Form JᵀJ from the stored entries of a new Jacobian."""
        cdef Py_ssize_t i, k
        cdef const double* J = entries(values, self.nnz)
        with nogil:
            for i in range(self.stored):
                self.rows[i] = 0
            for i in range(self.order * self.order):
                self.U[i] = 0
            for k in range(self.count):
                self.add_to_block(k, J)
            for i in range(self.residual_starts[self.count], self.residual_starts[self.count + 1]):
                self.add_to_kept(self.residuals[i], J)

    cdef void add_to_block(self, Py_ssize_t k, const double* J) noexcept nogil:
        # [V W] += J[rows, block].T @ J[rows]
        cdef Block block = self.blocks[k]
        cdef Py_ssize_t a, b, i, first, end
        cdef double* row
        cdef double entry
        for a in range(block.size):
            self.in_block[block.variables[a]] = a
        for a in range(block.width):
            self.in_block[self.kept[block.neighbours[a]]] = block.size + a
        for i in range(self.residual_starts[k], self.residual_starts[k + 1]):
            first, end = self.row_starts[self.residuals[i]], self.row_starts[self.residuals[i] + 1]
            for a in range(first, end):
                if self.in_kept[self.columns[a]] < 0:
                    row, entry = self.rows + block.first, J[a]
                    row += self.in_block[self.columns[a]] * (block.size + block.width)
                    for b in range(first, end):
                        row[self.in_block[self.columns[b]]] += entry * J[b]
            self.add_to_kept(self.residuals[i], J)  # while the row is in the cache

    cdef void add_to_kept(self, Py_ssize_t i, const double* J) noexcept nogil:
        # triu(U) += outer(J[i, kept], J[i, kept])
        cdef Py_ssize_t a, b, count = 0
        cdef double* column
        cdef double entry
        for a in range(self.row_starts[i], self.row_starts[i + 1]):
            if self.in_kept[self.columns[a]] >= 0:
                self.places[count], self.work[count] = self.in_kept[self.columns[a]], J[a]
                count += 1
        for b in range(count):
            column, entry = self.U + self.places[b] * self.order, self.work[b]
            for a in range(b + 1):
                column[self.places[a]] += self.work[a] * entry

    def solve(self, cnp.ndarray scale not None, cnp.ndarray shift not None, rhs):
        """Solve (diag(scale) JᵀJ diag(scale) + diag(shift)) q = rhs; q is NaN if singular."""
        cdef cnp.ndarray result = np.array(rhs, float)
        cdef const double* scales = entries(scale, self.n)
        cdef const double* shifts = entries(shift, self.n)
        cdef double* q = entries(result, self.n)
        cdef bint is_definite
        with nogil:
            is_definite = self.factor(scales, shifts)
            if is_definite:
                self.substitute(scales, q)
        return result if is_definite else np.full(self.n, np.nan)

    cdef bint factor(self, const double* scale, const double* shift) noexcept nogil:
        cdef Py_ssize_t a, b, k, order = self.order
        copy(order * order, self.U, self.complement)
        for k in range(self.count):
            if not self.reduce(self.blocks[k], scale, shift):
                return False
            self.subtract(self.blocks[k])
        for b in range(order):
            for a in range(b + 1):
                self.complement[b * order + a] *= scale[self.kept[a]] * scale[self.kept[b]]
            self.complement[b * order + b] += shift[self.kept[b]]
        return self.cholesky.factor_free(self.complement, NULL, NULL, 0, 0)

    cdef bint reduce(self, Block block, const double* scale, const double* shift) noexcept nogil:
        # Gaussian elimination on the block's rows. W's columns are left unscaled.
        cdef Py_ssize_t a, b, j, length = block.size + block.width
        cdef const double* given = self.rows + block.first
        cdef double* rows = self.reduced_rows + block.first
        cdef double* row
        cdef double factor
        for a in range(block.size):
            row, factor = rows + a * length, scale[block.variables[a]]
            for j in range(a, length):
                row[j] = factor * given[a * length + j]
            for j in range(a, block.size):
                row[j] *= scale[block.variables[j]]
            row[a] += shift[block.variables[a]]
            for b in range(a):
                factor = rows[b * length + a]
                for j in range(a, length):
                    row[j] -= factor * rows[b * length + j]
            if not row[a] > 0:
                return False
            factor = 1 / sqrt(row[a])
            for j in range(a, length):
                row[j] *= factor
        return True

    cdef void subtract(self, Block block) noexcept nogil:
        # triu(complement)[neighbours, neighbours] -= Z.T @ Z, for the reduced rows Z of W.
        # Three rows at a time share one scatter; missing ones get a weight of 0.
        cdef Py_ssize_t first, a, b, length = block.size + block.width
        cdef const double* x
        cdef const double* y
        cdef const double* z
        cdef double* column
        cdef double wx, wy, wz
        for first in range(0, block.size, 3):
            x = self.reduced_rows + block.first + first * length + block.size
            y = x + length if first + 1 < block.size else x
            z = y + length if first + 2 < block.size else y
            for b in range(block.width):
                column = self.complement + block.neighbours[b] * self.order
                wx, wy, wz = x[b], y[b] if y != x else 0, z[b] if z != y else 0
                for a in range(b + 1):
                    column[block.neighbours[a]] -= wx * x[a] + wy * y[a] + wz * z[a]

    cdef void substitute(self, const double* scale, double* q) noexcept nogil:
        # q = solve(H, q), for the scaled and shifted H that `factor` was given
        cdef Py_ssize_t a, k
        cdef double* kept = self.work
        for a in range(self.order):
            kept[a] = 0
        for k in range(self.count):
            self.forward(self.blocks[k], q, kept)
        for a in range(self.order):
            kept[a] = q[self.kept[a]] - scale[self.kept[a]] * kept[a]
        self.cholesky.solve_free(kept, kept)
        for a in range(self.order):
            q[self.kept[a]] = kept[a]
            kept[a] *= scale[self.kept[a]]
        for k in range(self.count):
            self.backward(self.blocks[k], q, kept)

    cdef void forward(self, Block block, double* q, double* kept) noexcept nogil:
        # q[block] = solve(R.T, q[block]); kept[neighbours] += Z.T @ q[block]
        cdef Py_ssize_t a, j
        cdef const double* row
        cdef double value
        for a in range(block.size):
            row = self.reduced_rows + block.first + a * (block.size + block.width)
            q[block.variables[a]] = value = q[block.variables[a]] / row[a]
            for j in range(a + 1, block.size):
                q[block.variables[j]] -= value * row[j]
            for j in range(block.width):
                kept[block.neighbours[j]] += value * row[block.size + j]

    cdef void backward(self, Block block, double* q, const double* kept) noexcept nogil:
        # q[block] = solve(R, q[block] - Z @ kept[neighbours])
        cdef Py_ssize_t a, j
        cdef const double* row
        cdef double* gathered = self.work + self.order
        cdef double value
        for j in range(block.width):
            gathered[j] = kept[block.neighbours[j]]
        for a in range(block.size - 1, -1, -1):
            row = self.reduced_rows + block.first + a * (block.size + block.width)
            value = q[block.variables[a]] - blas.dot(block.width, row + block.size, gathered)
            for j in range(a + 1, block.size):
                value -= row[j] * q[block.variables[j]]
            q[block.variables[a]] = value / row[a]
