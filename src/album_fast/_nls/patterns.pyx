"""Loops over a sparse Jacobian's pattern. The caller has checked that indices are in range."""

import numpy as np


def fill_gram(const Py_ssize_t[::1] row_starts, const Py_ssize_t[::1] columns,
              const double[::1] values, const Py_ssize_t[::1] column_starts,
              const Py_ssize_t[::1] rows, const Py_ssize_t[::1] places,
              const Py_ssize_t[::1] gram_starts, const Py_ssize_t[::1] gram_rows,
              double[::1] out):
    """Write triu(J.T @ J) to `out`, in the CSC pattern `gram_starts`, `gram_rows`.

    J is given by rows, with sorted columns. Column j has the entries values[places[k]] in
    rows[k], for k from column_starts[j].
    """
    cdef Py_ssize_t j, k, entry
    cdef double[::1] sums = np.zeros(column_starts.shape[0] - 1)
    cdef double value
    with nogil:
        for j in range(sums.shape[0]):
            for k in range(column_starts[j], column_starts[j + 1]):
                value = values[places[k]]
                for entry in range(row_starts[rows[k]], places[k] + 1):
                    sums[columns[entry]] += value * values[entry]
            for k in range(gram_starts[j], gram_starts[j + 1]):
                out[k], sums[gram_rows[k]] = sums[gram_rows[k]], 0


def group_columns(const Py_ssize_t[::1] row_starts, const Py_ssize_t[::1] columns,
                  const Py_ssize_t[::1] column_starts, const Py_ssize_t[::1] rows):
    """Return a group for each column, such that the columns of a group share no row."""
    cdef Py_ssize_t j, k, entry, n = column_starts.shape[0] - 1
    result = np.zeros(n, np.intp)
    cdef Py_ssize_t[::1] groups = result, barred_for = np.full(n + 1, -1, np.intp)
    with nogil:
        for j in range(n):
            for k in range(column_starts[j], column_starts[j + 1]):
                for entry in range(row_starts[rows[k]], row_starts[rows[k] + 1]):
                    if columns[entry] < j:
                        barred_for[groups[columns[entry]]] = j
            while barred_for[groups[j]] == j:
                groups[j] += 1
    return result


def independent_blocks(const Py_ssize_t[::1] column_starts, const Py_ssize_t[::1] rows,
                       const Py_ssize_t[::1] order, Py_ssize_t m, Py_ssize_t largest):
    """Put columns into blocks that share no row, greedily in the given `order`.

    A column joins the last block if they have the same rows, and starts a new one if none of its
    rows is taken. Returns the block of each column and of each row, or -1.
    """
    cdef Py_ssize_t i, j, k, first, end, block = -1, size = 0, length = -1
    cdef bint is_new, is_same
    result = np.full(order.shape[0], -1, np.intp), np.full(m, -1, np.intp)
    cdef Py_ssize_t[::1] of_column = result[0], of_row = result[1]
    with nogil:
        for i in range(order.shape[0]):
            j = order[i]
            first, end = column_starts[j], column_starts[j + 1]
            is_new, is_same = True, end - first == length and size < largest
            for k in range(first, end):
                is_new &= of_row[rows[k]] < 0
                is_same &= of_row[rows[k]] == block
            if is_same:
                of_column[j], size = block, size + 1
            elif is_new:
                block, size, length = block + 1, 1, end - first
                of_column[j] = block
                for k in range(first, end):
                    of_row[rows[k]] = block
    return result
