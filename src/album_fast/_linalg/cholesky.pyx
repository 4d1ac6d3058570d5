"""Cholesky factorisations of Gram matrices."""

import numpy as np

from album_fast._core cimport blas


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
        cdef Py_ssize_t i
        np.copyto(np.asarray(self.factor), self.gram)
        with nogil:
            for i in range(self.n):
                self.factor[i, i] += shift
            if not blas.potrf(self.n, &self.factor[0, 0], self.n):
                raise ArithmeticError("the shifted Gram matrix is not positive definite")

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
    cdef blas.blas_int rank = 0, n = blas.checked(len(gram))
    factor, pivots = np.array(gram, order="F"), np.empty(n, np.intc)
    cdef double[::1, :] U = factor
    cdef blas.blas_int[::1] order = pivots
    cdef double[::1] work = np.empty(2 * n)
    if n:
        with nogil:
            rank = blas.pstrf(n, &U[0, 0], n, floor, &order[0], &work[0])
            blas.trtri(rank, &U[0, 0], n)
    return pivots[:rank].astype(np.intp) - 1, np.asfortranarray(np.triu(factor[:rank, :rank]))
