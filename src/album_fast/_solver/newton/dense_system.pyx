"""The dense Newton system, by a Cholesky factorisation that leaves SciPy's BLAS threads asleep.

These solves alternate with the caller's functions, which use NumPy's own BLAS. Two pools of
spinning threads would take turns at starving each other.
"""

import numpy as np

cimport numpy as cnp

from album_fast._core cimport blas
from album_fast._core.buffers cimport empty, entries

cnp.import_array()

cdef enum:
    FEW_PRODUCTS = 20000  # up to here a loop forms JᵀWJ sooner than NumPy could be asked to


def solve(cnp.ndarray B not None, cnp.ndarray shift not None, J, cnp.ndarray w not None,
          const cnp.uint8_t[::1] free, cnp.ndarray rhs not None, tuple jitters not None):
    """Solve with ``B + diag(shift) + J.T @ diag(w) @ J`` on the free variables. Others get 0.

    The diagonal is raised by each share in `jitters` in turn, until the matrix is positive
    definite. The result is None if it never is.
    """
    cdef Py_ssize_t i, j, size = 0, n = len(rhs)
    if free.shape[0] != n:
        raise ValueError("free and rhs differ in length")
    cdef cnp.ndarray whole = penalised(B, J, w, n), result = np.zeros(n)
    cdef Py_ssize_t[::1] chosen = np.empty(n, np.intp)
    for i in range(n):
        if free[i]:
            chosen[size], size = i, size + 1
    if size == 0:
        return result

    cdef cnp.ndarray workspace = empty(size * (size + 1))
    cdef double* root = entries(workspace, size * (size + 1))
    cdef double* v = root + size * size
    cdef const double* H = entries(whole, n * n)
    cdef const double* added = entries(shift, n)
    cdef const double* given = entries(rhs, n)
    cdef double* solution = entries(result, n)
    cdef blas.blas_int order = blas.checked(size)
    cdef double jitter
    for jitter in jitters:
        for j in range(size):
            for i in range(j + 1):
                root[j * size + i] = H[chosen[j] * n + chosen[i]]
            root[j * size + j] = (root[j * size + j] + added[chosen[j]]) * (1 + jitter)
            v[j] = given[chosen[j]]
        if blas.potrf(order, root, order):
            blas.trsv(True, order, root, order, v)
            blas.trsv(False, order, root, order, v)
            for j in range(size):
                solution[chosen[j]] = v[j]
            return result
    return None


cdef cnp.ndarray penalised(cnp.ndarray B, J, cnp.ndarray w, Py_ssize_t n):
    # B + J.T @ diag(w) @ J, or at least its lower triangle
    cdef Py_ssize_t i, j, k, m = len(w)
    if m * n * n > FEW_PRODUCTS or not isinstance(J, np.ndarray):
        rows = np.flatnonzero(w)
        active = J[rows] if isinstance(J, np.ndarray) else J[rows].toarray()
        return np.ascontiguousarray(B + active.T * w[rows] @ active)
    cdef cnp.ndarray result = B.copy(), by_rows = np.ascontiguousarray(J, float)
    cdef double* H = entries(result, n * n)
    cdef const double* row = entries(by_rows, m * n)
    cdef const double* weights = entries(w, m)
    for k in range(m):
        for i in range(n if weights[k] else 0):
            for j in range(i + 1):
                H[i * n + j] += weights[k] * row[k * n + i] * row[k * n + j]
    return result
