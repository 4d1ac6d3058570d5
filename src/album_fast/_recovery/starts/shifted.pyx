"""Solving with WᵀW + weight·CᵀC + shift·I, for each side, in the way that suits a working set."""

import numpy as np

cimport numpy as cnp

from album_fast._core cimport blas
from album_fast._core.buffers cimport copy, doubles, held_doubles, to_array, zeros
from album_fast._linalg cimport cholesky
from album_fast._recovery.local.columns cimport Columns
from album_fast._recovery.local.working_set cimport WorkingSet

from album_fast._linalg.blocks import outer_gram
from album_fast._recovery.local.columns import DenseColumns

cnp.import_array()

cdef Py_ssize_t MOST_PRODUCTS = 10  # conjugate gradients go on from the last solution, and stop
cdef double REDUCTION = 1e-3  # once the squared residual has fallen by this factor


def shifted_solver(WorkingSet working not None):
    """The cheapest solver that applies to this working set."""
    cdef object W = working.W
    system = working.task.system
    if working.suits_complete_gram():
        return ByColumns(working)
    if isinstance(W, DenseColumns) and W.rows <= W.most_factored:
        if working.equalities:
            C = to_array(working.equalities * W.cols, working.C).reshape(-1, W.cols)
            W = DenseColumns(np.asfortranarray(np.vstack([W.array, EQUALITY_WEIGHT**0.5 * C])))
        if working.held.outer_gram is None:
            working.held.outer_gram = outer_gram(W.array)
        return ByRows(working, W, working.held.outer_gram, 0)
    frame = getattr(system.matrix, "frame", None)
    if frame and system.root is None and W.cols == system.shape[1] and not working.equalities:
        return ByRows(working, W, None, frame * system.scales[0]**2)
    return ByProducts(working)


cdef class ShiftedSolver:
    def __init__(self, WorkingSet working not None):
        self.working, self.owner = working, []

    cdef int set_shift(self, double shift) except -1 nogil:
        """Prepare for solves at this shift. It may cost a factorisation."""
        self.shift = shift
        return 0

    cdef int solve(self, double* v) except -1 nogil:
        """Replace the right-hand sides v by their solutions."""
        raise NotImplementedError

    cdef int regress(self, const double* v, double* out) except -1 nogil:
        """out = the solution for ``v @ W``, where there are no equalities"""
        self.working.W.adjoint(NULL, self.working.size, v, self.working.sides, out)
        return self.solve(out)


cdef class ByColumns(ShiftedSolver):
    """Solves by a Cholesky factor of the Gram matrix."""

    cdef double* root

    def __init__(self, WorkingSet working not None):
        ShiftedSolver.__init__(self, working)
        self.root = doubles(self.owner, working.size * working.size)

    cdef int set_shift(self, double shift) except -1 nogil:
        cdef Py_ssize_t i, j, p = self.working.size
        copy(p * p, self.working.gram.complete(), self.root)
        for j in range(p):
            for i in range(j + 1 if self.working.equalities else 0):
                self.root[j * p + i] += EQUALITY_WEIGHT * self.working.coupling(i, j)
            self.root[j * p + j] += shift
        cholesky.factor(p, self.root, 0, 1)
        return 0

    cdef int solve(self, double* v) except -1 nogil:
        cdef Py_ssize_t r
        for r in range(self.working.sides):
            cholesky.solve(self.working.size, self.root, v + r * self.working.size)
        return 0


cdef class ByRows(ShiftedSolver):
    """Solves by Woodbury's identity, given WWᵀ or that it is `frame` times a projection."""

    cdef Columns W
    cdef const double* outer
    cdef double* root
    cdef double* image
    cdef double* back
    cdef double frame

    def __init__(self, WorkingSet working not None, Columns W not None, outer, double frame):
        ShiftedSolver.__init__(self, working)
        self.W, self.frame = W, frame
        self.image = doubles(self.owner, working.sides * W.rows)
        self.back = doubles(self.owner, working.sides * W.cols)
        if outer is not None:
            self.outer = held_doubles(self.owner, outer)
            self.root = doubles(self.owner, W.rows * W.rows)

    cdef int set_shift(self, double shift) except -1 nogil:
        cdef Py_ssize_t i, m = self.W.rows
        self.shift = shift
        if self.outer:
            copy(m * m, self.outer, self.root)
            for i in range(m):
                self.root[i * m + i] += shift
            cholesky.factor(m, self.root, 0, 1)
        return 0

    cdef int solve(self, double* v) except -1 nogil:
        cdef Py_ssize_t i, r, m = self.W.rows, p = self.W.cols, sides = self.working.sides
        cdef double share = 1 if self.outer else 1 / (self.frame + self.shift)
        cdef double scale = 1 / self.shift
        self.W.times(NULL, p, v, sides, self.image)
        for r in range(sides if self.outer else 0):
            cholesky.solve(m, self.root, self.image + r * m)
        self.W.adjoint(NULL, p, self.image, sides, self.back)
        for i in range(sides * p):
            v[i] = scale * (v[i] - share * self.back[i])
        return 0

    cdef int regress(self, const double* v, double* out) except -1 nogil:
        cdef Py_ssize_t i, r, m = self.W.rows, sides = self.working.sides
        for i in range(sides * m):
            self.image[i] = v[i] if self.outer else v[i] / (self.frame + self.shift)
        for r in range(sides if self.outer else 0):
            cholesky.solve(m, self.root, self.image + r * m)
        return self.W.adjoint(NULL, self.W.cols, self.image, sides, out)


cdef class ByProducts(ShiftedSolver):
    """Solves roughly, by a few steps of conjugate gradients from the last solution."""

    cdef double* last
    cdef double* direction
    cdef double* product
    cdef double* image

    def __init__(self, WorkingSet working not None):
        ShiftedSolver.__init__(self, working)
        cdef Py_ssize_t size = working.sides * working.size
        self.last = zeros(self.owner, 3 * size + working.sides * working.W.rows)
        self.direction, self.product = self.last + size, self.last + 2 * size
        self.image = self.last + 3 * size

    cdef int multiply(self, const double* x) except -1 nogil:
        cdef Py_ssize_t e, p = self.working.size, sides = self.working.sides
        cdef const double* C = self.working.C
        self.working.W.times(NULL, p, x, sides, self.image)
        self.working.W.adjoint(NULL, p, self.image, sides, self.product)
        blas.axpy(sides * p, self.shift, x, self.product)
        for e in range(self.working.equalities):
            blas.axpy(p, EQUALITY_WEIGHT * blas.dot(p, C + e * p, x), C + e * p, self.product)
        return 0

    cdef int solve(self, double* v) except -1 nogil:
        cdef Py_ssize_t i, _, n = self.working.sides * self.working.size
        cdef double length, before
        self.multiply(self.last)
        blas.axpy(n, -1, self.product, v)
        copy(n, v, self.direction)
        cdef double size = blas.dot(n, v, v), enough = REDUCTION * size
        for _ in range(MOST_PRODUCTS):
            if not size > enough:
                break
            self.multiply(self.direction)
            length = size / blas.dot(n, self.direction, self.product)
            blas.axpy(n, length, self.direction, self.last)
            blas.axpy(n, -length, self.product, v)
            before, size = size, blas.dot(n, v, v)
            for i in range(n):
                self.direction[i] = v[i] + size / before * self.direction[i]
        copy(n, self.last, v)
        return 0
