"""Cholesky factorisations of Gram matrices."""

import numpy as np

from libc.math cimport sqrt

from album_fast._core cimport blas

from album_fast._linalg.blocks import cross

cdef Py_ssize_t PANEL = 48
cdef str INDEFINITE = "the shifted Gram matrix is not positive definite"


cdef class ShiftedCholesky:
    """Solves with G + shift * I, for a positive semidefinite G and a shift that can change."""

    cdef object gram
    cdef double[::1, :] factor
    cdef blas.blas_int n

    def __init__(self, gram):
        self.gram = gram
        self.n = blas.checked(len(gram))
        self.factor = np.empty((self.n, self.n), order="F")

    def set_shift(self, double shift):
        cdef Py_ssize_t j
        if self.n > 3 * PANEL:
            return self.factor_by_panels(shift)
        np.copyto(self.factor.base, self.gram)
        for j in range(self.n):
            self.factor[j, j] += shift
        if self.n and not blas.potrf(self.n, &self.factor[0, 0], self.n):
            raise ArithmeticError(INDEFINITE)

    cdef factor_by_panels(self, double shift):
        # So that nearly all the work is in our own product kernel and on our threads.
        # The shift keeps each diagonal block well enough conditioned to be inverted.
        cdef Py_ssize_t k, end
        cdef Balanced block
        U = np.asarray(self.factor)
        for k in range(0, self.n, PANEL):
            end = min(k + PANEL, self.n)
            panel = np.array(self.gram[k:end, k:], order="F")
            if k:
                panel -= cross(U[:k, k:end], U[:k, k:])
            block = Balanced(panel[:, :end - k] + shift * np.eye(end - k), 0)
            if not block.is_definite:
                raise ArithmeticError(INDEFINITE)
            U[k:end, k:end] = block.root / block.scales
            if end < self.n:
                inverse = np.asfortranarray(block.inverse_root().T)
                U[k:end, end:] = cross(inverse, panel[:, end - k:])

    def solve(self, double[::1] v not None):
        """v[:] = inv(G + shift * I) @ v"""
        if v.shape[0] != self.n:
            raise ValueError(f"expected {self.n} entries, got {v.shape[0]}")
        with nogil:
            blas.trsv(True, self.n, &self.factor[0, 0], self.n, &v[0])
            blas.trsv(False, self.n, &self.factor[0, 0], self.n, &v[0])


def independent_columns(gram, double floor):
    """Choose columns that are each further than sqrt(floor) from the span of those before.

    Returns their positions, and an upper triangular R with R @ R.T the inverse of their Gram
    matrix.
    """
    cdef blas.blas_int i, j, rank = 0, n = blas.checked(len(gram))
    factor, pivots = np.array(gram, order="F"), np.empty(n, np.intc)
    cdef double[::1, :] U = factor
    cdef blas.blas_int[::1] order = pivots
    cdef double[::1] work = np.empty(2 * n)
    if n:
        with nogil:
            rank = blas.pstrf(n, &U[0, 0], n, floor, &order[0], &work[0])
            blas.trtri(rank, &U[0, 0], n)
            for j in range(rank):
                for i in range(j + 1, rank):
                    U[i, j] = 0
    return pivots[:rank].astype(np.intp) - 1, factor[:rank, :rank]


cdef class Balanced:
    """The factor of a symmetric H, scaled to a diagonal of 1 + jitter. Check `is_definite`."""

    cdef object root, scales
    cdef double[::1, :] U
    cdef double[::1] s
    cdef blas.blas_int n
    cdef readonly bint is_definite

    def __init__(self, const double[:, :] H not None, double jitter):
        cdef Py_ssize_t i, j, n = H.shape[0]
        cdef double floor = 1e-300
        if H.shape[1] != n:
            raise ValueError("expected a square matrix")
        self.n = blas.checked(n)
        self.U = self.root = np.zeros((n, n), order="F")
        self.s = self.scales = np.empty(n)
        with nogil:
            for i in range(n):
                floor = max(floor, 1e-30 * H[i, i])
            for j in range(n):
                self.s[j] = 1 / sqrt(max(H[j, j], floor))
                for i in range(j):
                    self.U[i, j] = self.s[i] * H[i, j] * self.s[j]
                self.U[j, j] = 1 + jitter
            self.is_definite = n == 0 or blas.potrf(self.n, &self.U[0, 0], self.n)

    def solve(self, v):
        """inv(H) @ v"""
        result = self.scales * v
        cdef double[::1] x = result
        if self.n:
            blas.trsv(True, self.n, &self.U[0, 0], self.n, &x[0])
            blas.trsv(False, self.n, &self.U[0, 0], self.n, &x[0])
        result *= self.scales
        return result

    def inverse_root(self):
        """R with R.T @ R = inv(H), and contiguous columns. It uses up the factor."""
        if self.n:
            with nogil:
                blas.trtri(self.n, &self.U[0, 0], self.n)
        return np.asfortranarray(self.root.T * self.scales)
