"""Conversion of a small CSR matrix to an array, where SciPy's checks would take most time."""

import numpy as np

cimport numpy as cnp

from album_fast._core.buffers cimport entries

cnp.import_array()


def dense_if_valid(matrix, Py_ssize_t m, Py_ssize_t n):
    """``matrix.toarray()`` for a valid m × n CSR matrix of doubles, and None for anything else."""
    if getattr(matrix, "format", None) != "csr" or matrix.shape != (m, n):
        return None
    if matrix.data.dtype != np.float64:
        return None
    cdef cnp.ndarray values = np.require(matrix.data, requirements="CA")
    cdef cnp.ndarray pointers = np.array(matrix.indptr, np.intp, order="C")
    cdef cnp.ndarray indices = np.array(matrix.indices, np.intp, order="C")
    cdef Py_ssize_t i, k, stored = cnp.PyArray_SIZE(values)
    if cnp.PyArray_SIZE(pointers) != m + 1 or cnp.PyArray_SIZE(indices) != stored:
        return None
    cdef const Py_ssize_t* starts = <Py_ssize_t*>cnp.PyArray_DATA(pointers)
    cdef const Py_ssize_t* columns = <Py_ssize_t*>cnp.PyArray_DATA(indices)
    cdef const double* data = entries(values, stored)
    cdef cnp.ndarray result = np.zeros((m, n))
    cdef double* out = entries(result, m * n)
    if starts[0] != 0:
        return None
    for i in range(m):
        if not starts[i] <= starts[i + 1] <= stored:
            return None
        for k in range(starts[i], starts[i + 1]):
            if not 0 <= columns[k] < n:
                return None
            out[i * n + columns[k]] += data[k]
    return result
