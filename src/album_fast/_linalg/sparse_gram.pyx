"""Products of sparse columns whose result is dense."""

import numpy as np


def sparse_gram(left, const double[::1] weights not None, right):
    """(left.T * weights @ right).toarray(), for a CSC and a CSR array of our own making."""
    if not left.shape[0] == right.shape[0] == weights.shape[0]:
        raise ValueError("the factors differ in their rows")
    cdef const Py_ssize_t[::1] left_starts = np.asarray(left.indptr, np.intp)
    cdef const Py_ssize_t[::1] right_starts = np.asarray(right.indptr, np.intp)
    cdef const Py_ssize_t[::1] rows = np.asarray(left.indices, np.intp)
    cdef const Py_ssize_t[::1] columns = np.asarray(right.indices, np.intp)
    cdef const double[::1] left_values = left.data, right_values = right.data
    result = np.zeros((left.shape[1], right.shape[1]))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t j, k, p
    cdef double factor
    with nogil:
        for j in range(out.shape[0]):
            for k in range(left_starts[j], left_starts[j + 1]):
                factor = left_values[k] * weights[rows[k]]
                for p in range(right_starts[rows[k]], right_starts[rows[k] + 1]):
                    out[j, columns[p]] += factor * right_values[p]
    return result
