"""Cholesky factors of Gram matrices that may be singular.

Most of the work goes through our own product kernel, since LAPACK's blocked routines would wake
BLAS's threads.
"""

import numpy as np

from libc.math cimport INFINITY, sqrt

from album_fast._core cimport blas
from album_fast._core.kernels cimport Block, cross_blocks

cdef enum:
    PANEL = 24  # rows of the factor that are found together
    STRIP = 192  # columns of a panel that are updated together
    SHORT = 16  # up to this length a loop is quicker than a call of BLAS

cdef double LEAST_DIAGONAL = 1e-290  # stands in for 0, so that a replaced pivot is positive
cdef double DEPENDENT = 1e-14  # a pivot under this share of its diagonal entry is rounding error


cdef inline double dot(Py_ssize_t n, const double* x, const double* y) noexcept nogil:
    if n > SHORT:
        return blas.dot(n, x, y)
    cdef Py_ssize_t i
    cdef double total = 0
    for i in range(n):
        total += x[i] * y[i]
    return total


cdef Py_ssize_t factor(Py_ssize_t n, double* H, double floor, double substitute) noexcept nogil:
    """Overwrite the upper triangle of H with U, and return how many pivots were replaced.

    A pivot of at most `floor` times its diagonal entry becomes `substitute` times that entry. With
    an infinite substitute, solutions are 0 in the columns that depend on those before them.
    """
    cdef Py_ssize_t i, j, k, top = 0, height, first, width, replaced = 0
    cdef double diagonal[PANEL]
    cdef double reciprocals[PANEL]
    cdef double above[PANEL * STRIP]
    cdef double strip[PANEL * STRIP]
    cdef double pivot, entry
    cdef double* column
    while top < n:
        height = min(<Py_ssize_t>PANEL, n - top)
        for i in range(height):
            diagonal[i] = max(H[(top + i) * (n + 1)], LEAST_DIAGONAL)
        first = top
        while first < n:
            # strip = H[panel, some columns] - U[:top, panel].T @ U[:top, those columns]
            width = min(<Py_ssize_t>STRIP, n - first)
            if top:
                cross_blocks(Block(H + first * n, top, width, n),
                             Block(H + top * n, top, height, n), above, STRIP)
            for i in range(height):
                for j in range(width):
                    strip[i * STRIP + j] = H[(first + j) * n + top + i]
                for j in range(width if top else 0):
                    strip[i * STRIP + j] -= above[i * STRIP + j]
            for i in range(height):
                column = H + (top + i) * n + top
                for k in range(i):
                    entry = strip[k * STRIP + i] if first == top else column[k]
                    for j in range(i if first == top else 0, width):
                        strip[i * STRIP + j] -= entry * strip[k * STRIP + j]
                if first == top:
                    pivot = strip[i * STRIP + i]
                    if not pivot > floor * diagonal[i]:
                        pivot, replaced = substitute * diagonal[i], replaced + 1
                    column[i] = sqrt(pivot)
                    reciprocals[i] = 1 / column[i]
                for j in range(i + 1 if first == top else 0, width):
                    strip[i * STRIP + j] *= reciprocals[i]
                    H[(first + j) * n + top + i] = strip[i * STRIP + j]
            first += width
        top += height
    return replaced


cdef void solve_transposed(Py_ssize_t n, const double* U, double* v) noexcept nogil:
    """v[:] = inv(U.T) @ v"""
    cdef Py_ssize_t j
    for j in range(n):
        v[j] = (v[j] - dot(j, U + j * n, v)) / U[j * n + j]


cdef inline void back_substitute(Py_ssize_t n, const double* U, Py_ssize_t stride,
                                 double* v) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double entry
    for j in range(n - 1, -1, -1):
        entry = v[j] = v[j] / U[j * stride + j]
        if j > SHORT:
            blas.axpy(j, -entry, U + j * stride, v)
        else:
            for i in range(j):
                v[i] -= entry * U[j * stride + i]


cdef void solve(Py_ssize_t n, const double* U, double* v) noexcept nogil:
    """v[:] = inv(H) @ v"""
    solve_transposed(n, U, v)
    back_substitute(n, U, n, v)


cdef void invert(Py_ssize_t n, double* U) noexcept nogil:
    """U = inv(U), with zeros below the diagonal. No pivot may be infinite."""
    cdef Py_ssize_t i, j
    cdef double* column
    for j in range(n - 1, -1, -1):  # from the last, since each needs those before it unchanged
        column = U + j * n
        column[j] = 1 / column[j]
        for i in range(j):
            column[i] *= -column[j]
        back_substitute(j, U, n, column)
        for i in range(j + 1, n):
            column[i] = 0


def upper_root(H):
    """Return the upper Cholesky factor of H. A dependent column leaves a row of zeros."""
    U = np.array(H, float, order="F")
    if U.ndim != 2 or len(U) != len(U.T):
        raise ValueError("expected a square matrix")
    cdef double[::1, :] view = U
    with nogil:
        factor(view.shape[0], &view[0, 0], DEPENDENT, INFINITY)
    return np.triu(np.where(U == INFINITY, 0, U))
