"""Another package's use of album_fast.capi."""

import numpy as np

from libc.math cimport INFINITY, exp

from album_fast.capi cimport Coder, LeastSquares, Operator, Report, coder, least_squares, operator


cdef class NonnegativeL1(Operator):
    """sum(x) where x >= 0."""

    cdef int apply(self, const double* v, double* out, Py_ssize_t n, double step) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(n):
            out[i] = max(v[i] - step, 0)
        return 0

    cdef double value(self, const double* x, Py_ssize_t n) except? -1 nogil:
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(n):
            total += x[i] if x[i] >= 0 else INFINITY
        return total


def shrink(h, double[::1] v, double step):
    """Replace v by its prox, and return the value there."""
    cdef Operator compiled = operator(h)
    cdef double value
    with nogil:
        compiled.apply(&v[0], &v[0], v.shape[0], step)
        value = compiled.value(&v[0], v.shape[0])
    return value


cdef int residuals(int n, double* x, int m, double* out, void* data) noexcept nogil:
    cdef int t
    for t in range(m):
        out[t] = x[0] * exp(-x[1] * t) - (<double*>data)[t]
    return 0


cdef int jacobian(int n, double* x, int m, double* out, void* data) noexcept nogil:
    cdef int t
    for t in range(m):
        out[2 * t], out[2 * t + 1] = exp(-x[1] * t), -t * x[0] * exp(-x[1] * t)
    return 0


def fit_decay(double[::1] y, **options):
    """The size and the rate of an exponential decay, and the solver's report."""
    cdef LeastSquares solver = least_squares(residuals, jacobian, &y[0], 2, y.shape[0], options)
    cdef double[2] x = [1, 1]
    cdef Report report
    with nogil:
        solver.solve(x, &report)
    return x, report


def sparse_codes(A, const double[:, ::1] signals, **options):
    """The dense code of each row, and half its residual's sum of squares."""
    cdef Coder compiled = coder(A, options)
    cdef Py_ssize_t k, i, count = signals.shape[0]
    cdef Py_ssize_t[:, ::1] atoms = np.empty((count, compiled.capacity), np.intp)
    cdef Py_ssize_t[::1] sizes = np.empty(count, np.intp)
    cdef double[:, ::1] values = np.empty((count, compiled.capacity))
    cdef double[:, ::1] codes = np.zeros((count, A.shape[1]))
    cdef double[::1] fun = np.empty(count)
    assert signals.shape[1] == compiled.length
    with nogil:
        compiled.code(&signals[0, 0], count, &atoms[0, 0], &values[0, 0], &sizes[0], &fun[0], NULL)
        for k in range(count):
            for i in range(sizes[k]):
                codes[k, atoms[k, i]] = values[k, i]
    return codes, fun
