"""The sweep operator: a least-squares fit that takes a column in or out in one rank-one update."""

cimport numpy as cnp

from album_fast._core cimport blas
from album_fast._core.buffers cimport clear, copy, doubles, indices
from album_fast._core.kernels cimport Block, cross_blocks
from album_fast._core.scratch cimport Scratch
from album_fast._linalg cimport cholesky
from album_fast._recovery.local.gram cimport Gram
from album_fast._recovery.local.working_set cimport WorkingSet

cnp.import_array()

cdef double DEPENDENT = 1e-13  # a Gram matrix cannot tell this squared distance from 0
cdef double STAND_IN = 1e-10  # for that distance, when such a column is a member


cdef class Sweep:
    """With S the `size` positions in `members`, and H = gram + ridge + equality_weight·CᵀC:

        inverse = inv(H[S, S])         with rows `capacity` apart
        T = inverse @ H[S, :]          each column in terms of the members
        d = diag(H - H[:, S] @ T)      each column's squared distance from their span
        blocks                         the same for each slot's columns, if some slots have several
        x[i, side]                     the members' coefficients
        c[side, j]                     the negative gradient, which is 0 on S

    `row_of` is a position's place in `members`, or -1. `weights` is room for those of the Gram
    matrix's rows.
    """

    def __init__(self, WorkingSet working not None, Gram gram not None, double equality_weight):
        cdef Py_ssize_t k, width, p = working.size
        self.working, self.gram, self.equality_weight = working, gram, equality_weight
        self.owner, self.rows, self.room, self.scratch = [], Scratch(), Scratch(), Scratch()
        self.members = indices(self.owner, 2 * p + working.slots + 1)
        self.row_of, self.block_starts = self.members + p, self.members + 2 * p
        self.d = doubles(self.owner, (2 * working.sides + 1) * p)
        self.c, self.x = self.d + p, self.d + (working.sides + 1) * p
        self.weights = doubles(self.owner, 0 if working.loss.is_quadratic else working.W.rows)
        if working.widest > 1:
            self.block_starts[0] = 0
            for k in range(working.slots):
                width = working.starts[k + 1] - working.starts[k]
                self.block_starts[k + 1] = self.block_starts[k] + width * width
            self.blocks = doubles(self.owner, self.block_starts[working.slots])

    cdef int reserve(self, Py_ssize_t capacity) except -1 nogil:
        cdef Py_ssize_t i, k
        if capacity <= self.capacity and self.T:
            return 0
        capacity = min(capacity + capacity // 4 + 8, self.working.size)
        self.T = self.rows.doubles(capacity * self.working.size)
        self.inverse = self.room.doubles(capacity * capacity)
        for i in range(self.size - 1, 0, -1):
            for k in range(self.size - 1, -1, -1):
                self.inverse[i * capacity + k] = self.inverse[i * self.capacity + k]
        self.capacity = capacity
        return 0

    cdef int hessian_row(self, Py_ssize_t j, double* out) except -1 nogil:
        cdef Py_ssize_t e, p = self.working.size
        cdef const double* C = self.working.C
        copy(p, self.gram.row(j), out)
        if self.working.ridge:
            out[j] += self.working.ridge[j]
        for e in range(self.working.equalities):
            blas.axpy(p, self.equality_weight * C[e * p + j], C + e * p, out)
        return 0

    cdef Py_ssize_t start(self, const Py_ssize_t* at, Py_ssize_t count, const double* x,
                          const double* descent, const double* diagonal) except -1 nogil:
        """Sweep these positions at once. Returns how many depend on the others."""
        cdef Py_ssize_t i, j, k, r, n = count, p = self.working.size, sides = self.working.sides
        cdef Py_ssize_t rest = p - n, dependent
        self.size = 0
        self.reserve(n)
        self.size = n
        copy(p, diagonal, self.d)
        copy(sides * p, descent, self.c)
        for j in range(p):
            self.row_of[j] = -1
        for i in range(n):
            self.members[i], self.row_of[at[i]], self.d[at[i]] = at[i], i, 0
            for r in range(sides):
                self.x[i * sides + r], self.c[r * p + at[i]] = x[r * n + i], 0
        if self.blocks:
            self.start_blocks()
        if n == 0:
            return 0

        cdef double* root = self.scratch.doubles(2 * n * n + 2 * n * rest + p)
        cdef double* transposed = root + n * n
        cdef double* products = transposed + n * n
        cdef double* coordinates = products + n * rest  # in an orthonormal basis of the span
        cdef Py_ssize_t* others = <Py_ssize_t*>(coordinates + n * rest)
        k = 0
        for j in range(p):
            others[k] = j
            k += self.row_of[j] < 0
        self.gram.fetch(at, n)
        for i in range(n):
            self.hessian_row(at[i], self.T + i * p)
            for k in range(n):
                root[i * n + k] = self.T[i * p + at[k]]
            for k in range(rest):
                products[k * n + i] = self.T[i * p + others[k]]
        dependent = cholesky.factor(n, root, DEPENDENT, STAND_IN)
        cholesky.invert(n, root)
        for i in range(n):
            for k in range(n):
                transposed[i * n + k] = root[k * n + i]
        cdef Block by_rows = Block(transposed, n, n, n)
        cross_blocks(by_rows, by_rows, self.inverse, self.capacity)
        cross_blocks(Block(root, n, n, n), Block(products, n, rest, n), coordinates, n)
        cross_blocks(Block(coordinates, n, rest, n), by_rows, products, rest)
        for i in range(n):
            for k in range(rest):
                self.T[i * p + others[k]] = products[i * rest + k]
            for k in range(n):
                self.T[i * p + at[k]] = i == k

        cdef Py_ssize_t slot, first, width
        for k in range(rest):
            j = others[k]
            self.d[j] -= blas.dot(n, coordinates + k * n, coordinates + k * n)
            if self.blocks:
                slot = self.working.slot_of[j]
                first = self.working.starts[slot]
                width = self.working.starts[slot + 1] - first
                for i in range(width):
                    self.blocks[self.block_starts[slot] + (j - first) * width + i] -= blas.dot(
                        n, coordinates + k * n, coordinates + (k + first + i - j) * n)
        return dependent

    cdef int start_blocks(self) except -1 nogil:
        cdef Py_ssize_t a, b, slot, first, width
        cdef Py_ssize_t* at = self.scratch.indices(self.working.widest)
        cdef double* block
        cdef double weight = self.equality_weight
        for slot in range(self.working.slots):
            first, block = self.working.starts[slot], self.blocks + self.block_starts[slot]
            width = self.working.starts[slot + 1] - first
            if self.row_of[first] >= 0:
                clear(width * width, block)
                continue
            for a in range(width):
                at[a] = first + a
            self.gram.among(at, width, block)
            for a in range(width):
                for b in range(width if self.working.equalities else 0):
                    block[a * width + b] += weight * self.working.coupling(at[a], at[b])
                if self.working.ridge:
                    block[a * width + a] += self.working.ridge[at[a]]
        return 0

    cdef void update_distances(self, double weight, const double* row) noexcept nogil:
        cdef Py_ssize_t a, b, j, slot, first, width
        cdef double* d = self.d
        cdef double* block = self.blocks
        for j in range(self.working.size):
            d[j] += weight * row[j] * row[j]
        for slot in range(self.working.slots if block else 0):
            first = self.working.starts[slot]
            width = self.working.starts[slot + 1] - first
            for a in range(width):
                for b in range(width):
                    block[a * width + b] += weight * row[first + a] * row[first + b]
            block += width * width

    cdef int fetch(self, Py_ssize_t first, Py_ssize_t last) except -1 nogil:
        """Compute the rows of the Gram matrix that adding these positions will need."""
        cdef Py_ssize_t j
        cdef Py_ssize_t* at = self.scratch.indices(last - first)
        for j in range(first, last):
            at[j - first] = j
        return self.gram.fetch(at, last - first)

    cdef int add(self, Py_ssize_t j) except -1 nogil:
        """Bring in position j, whose distance must be positive."""
        cdef Py_ssize_t i, r, n = self.size, p = self.working.size, sides = self.working.sides
        self.reserve(n + 1)
        cdef Py_ssize_t stride = self.capacity
        cdef double* t = self.scratch.doubles(2 * n)
        cdef double* row = self.T + n * p
        cdef double pivot = self.d[j], scale = 1 / pivot, correlation
        # row = (H[j] - H[j, S] @ T) / pivot
        self.hessian_row(j, row)
        for i in range(n):
            t[i], t[n + i] = self.T[i * p + j], row[self.members[i]]
        for i in range(n):
            blas.axpy(p, -t[n + i], self.T + i * p, row)
        for i in range(p):
            row[i] *= scale
        for i in range(n):
            row[self.members[i]] = 0
        row[j] = 1
        # T -= outer(t, row); inverse += outer(t, t) / pivot, with a new border
        for i in range(n):
            blas.axpy(p, -t[i], row, self.T + i * p)
            blas.axpy(n, t[i] * scale, t, self.inverse + i * stride)
            self.inverse[i * stride + n] = self.inverse[n * stride + i] = -t[i] * scale
        self.inverse[n * stride + n] = scale
        for r in range(sides):
            correlation = self.c[r * p + j]
            self.x[n * sides + r] = correlation * scale
            for i in range(n):
                self.x[i * sides + r] -= correlation * scale * t[i]
            blas.axpy(p, -correlation, row, self.c + r * p)
        self.update_distances(-pivot, row)
        self.d[j], self.members[n], self.row_of[j], self.size = 0, j, n, n + 1
        return 0

    cdef void drop(self, Py_ssize_t j) noexcept nogil:
        """Take position j out of the fit. The last member moves to the place that is left."""
        cdef Py_ssize_t i, r, k = self.row_of[j], last = self.size - 1, stride = self.capacity
        cdef Py_ssize_t p = self.working.size, sides = self.working.sides
        cdef double share, weight = 1 / self.inverse[k * stride + k]
        cdef double* row = self.T + k * p
        for i in range(self.size):
            if i != k:
                share = weight * self.inverse[i * stride + k]
                blas.axpy(p, -share, row, self.T + i * p)
                blas.axpy(self.size, -share, self.inverse + k * stride, self.inverse + i * stride)
                for r in range(sides):
                    self.x[i * sides + r] -= share * self.x[k * sides + r]
        for r in range(sides):
            blas.axpy(p, weight * self.x[k * sides + r], row, self.c + r * p)
        self.update_distances(weight, row)
        if k != last:
            copy(p, self.T + last * p, row)
            copy(self.size, self.inverse + last * stride, self.inverse + k * stride)
            copy(sides, self.x + last * sides, self.x + k * sides)
            for i in range(last):
                self.inverse[i * stride + k] = self.inverse[i * stride + last]
        self.members[k], self.row_of[self.members[last]] = self.members[last], k
        self.row_of[j], self.size = -1, last
