"""The dense Newton system, by a Cholesky factorisation that leaves SciPy's BLAS threads asleep.

These solves alternate with the caller's functions, which use NumPy's own BLAS. Two pools of
spinning threads would take turns at starving each other.
"""

import numpy as np

cimport numpy as cnp

from album_fast._core.buffers cimport entries
from album_fast._linalg.principal cimport PrincipalCholesky

cnp.import_array()

cdef enum:
    FEW_PRODUCTS = 20000  # up to here a loop forms JᵀWJ sooner than NumPy could be asked to


cdef class DenseSystem:
    """A dense solver that tries each of `jitters` in turn, as a relative diagonal shift."""

    cdef PrincipalCholesky cholesky
    cdef tuple jitters

    def __init__(self, Py_ssize_t n, tuple jitters not None):
        self.cholesky, self.jitters = PrincipalCholesky(n), jitters

    def solve(self, cnp.ndarray B not None, cnp.ndarray shift not None, J, cnp.ndarray w not None,
              cnp.ndarray free not None, cnp.ndarray rhs not None):
        """Solve with ``B + diag(shift) + J.T @ diag(w) @ J`` on the free variables. Others get 0.

        The result is None if no jitter makes that matrix positive definite.
        """
        cdef cnp.npy_intp i, n = self.cholesky.n
        cdef cnp.ndarray whole = penalised(B, J, w, n)
        cdef cnp.ndarray result = cnp.PyArray_ZEROS(1, &n, cnp.NPY_DOUBLE, False)
        cdef cnp.ndarray flags = cnp.PyArray_Cast(free, cnp.NPY_BOOL)  # a contiguous copy
        if cnp.PyArray_SIZE(flags) != n:
            raise ValueError(f"free must have {n} entries")
        cdef char* fixed = <char*>cnp.PyArray_DATA(flags)
        for i in range(n):
            fixed[i] = not fixed[i]
        cdef const double* H = entries(whole, n * n)
        for jitter in self.jitters:
            if self.cholesky.factor_free(H, entries(shift, n), fixed, jitter, 0):
                self.cholesky.solve_free(entries(rhs, n), entries(result, n))
                return result
        return None


cdef cnp.ndarray penalised(cnp.ndarray B, J, cnp.ndarray w, Py_ssize_t n):
    # B + J.T @ diag(w) @ J, or at least its lower triangle
    cdef Py_ssize_t i, j, k, m = len(w)
    if m * n * n > FEW_PRODUCTS or not cnp.PyArray_Check(J):
        rows = np.flatnonzero(w)
        active = J[rows] if isinstance(J, np.ndarray) else J[rows].toarray()
        return np.ascontiguousarray(B + active.T * w[rows] @ active)
    cdef cnp.ndarray result = cnp.PyArray_NewCopy(B, cnp.NPY_CORDER)
    cdef cnp.ndarray by_rows = cnp.PyArray_FROM_OTF(J, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)
    cdef double* H = entries(result, n * n)
    cdef const double* row = entries(by_rows, m * n)
    cdef const double* weights = entries(w, m)
    for k in range(m):
        for i in range(n if weights[k] else 0):
            for j in range(i + 1):
                H[i * n + j] += weights[k] * row[k * n + i] * row[k * n + j]
    return result
