"""Some columns of a checked CSR or CSC matrix, in double precision and in CSC order.

SciPy's indexing does the same, but its checks take longer than a small solve's arithmetic.
"""

import numpy as np

cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t

cnp.import_array()


cdef struct Stored:
    const void* values
    const void* indices
    const void* starts
    bint is_single, is_wide


cdef Stored stored(A):
    return Stored(cnp.PyArray_DATA(A.data), cnp.PyArray_DATA(A.indices),
                  cnp.PyArray_DATA(A.indptr), A.data.itemsize == 4, A.indices.itemsize == 8)


cdef inline Py_ssize_t index_at(Stored A, const void* indices, Py_ssize_t k) noexcept nogil:
    return (<const int64_t*>indices)[k] if A.is_wide else (<const int32_t*>indices)[k]


cdef inline double value_at(Stored A, Py_ssize_t k) noexcept nogil:
    return (<const float*>A.values)[k] if A.is_single else (<const double*>A.values)[k]


def from_csc(matrix, const Py_ssize_t[::1] columns not None):
    """The `data`, `indices` and `indptr` of ``matrix[:, columns]``."""
    cdef Stored A = stored(matrix)
    cdef Py_ssize_t i, k, first, count = columns.shape[0], cols = matrix.shape[1]
    cdef Py_ssize_t[::1] starts = np.zeros(count + 1, np.intp)
    for i in range(count):
        if not 0 <= columns[i] < cols:
            raise IndexError(columns[i])
        starts[i + 1] = (starts[i] + index_at(A, A.starts, columns[i] + 1)
                         - index_at(A, A.starts, columns[i]))
    cdef double[::1] values = np.empty(starts[count])
    cdef int32_t[::1] rows = np.empty(starts[count], np.int32)
    with nogil:
        for i in range(count):
            first = index_at(A, A.starts, columns[i]) - starts[i]
            for k in range(starts[i], starts[i + 1]):
                values[k] = value_at(A, first + k)
                rows[k] = <int32_t>index_at(A, A.indices, first + k)
    return values.base, rows.base, starts.base


def from_csr(matrix, const Py_ssize_t[::1] columns not None, const Py_ssize_t[::1] found not None):
    """The `data`, `indices` and `indptr` of ``matrix[:, columns]``, for distinct columns.

    `found` is what `kernels.find_entries` gives for those columns.
    """
    cdef Stored A = stored(matrix)
    cdef Py_ssize_t i, k, row = 0, count = columns.shape[0], total = found.shape[0]
    cdef Py_ssize_t[::1] place_of = np.empty(matrix.shape[1], np.intp)
    place_of.base[columns] = np.arange(count)
    for i in range(count):
        if columns[i] < 0 or place_of[columns[i]] != i:
            raise ValueError("the columns must be distinct, and counted from 0")
    cdef Py_ssize_t[::1] places = np.empty(total, np.intp), starts = np.zeros(count + 2, np.intp)
    cdef double[::1] values = np.empty(total)
    cdef int32_t[::1] rows = np.empty(total, np.int32)
    with nogil:  # a counting sort by column
        for k in range(total):
            places[k] = place_of[index_at(A, A.indices, found[k])]
            starts[places[k] + 2] += 1
        for i in range(count):
            starts[i + 2] += starts[i + 1]
        for k in range(total):
            while index_at(A, A.starts, row + 1) <= found[k]:
                row += 1
            i = starts[places[k] + 1]
            values[i], rows[i], starts[places[k] + 1] = value_at(A, found[k]), <int32_t>row, i + 1
    return values.base, rows.base, starts.base[:count + 1]


def rows_rise(const int32_t[::1] rows not None, const Py_ssize_t[::1] starts not None):
    """Whether the rows rise strictly within every column, so that no entry is repeated."""
    cdef Py_ssize_t i, k
    cdef bint falls = False
    for i in range(starts.shape[0] - 1):
        for k in range(starts[i] + 1, starts[i + 1]):
            falls |= rows[k] <= rows[k - 1]
    return not falls
