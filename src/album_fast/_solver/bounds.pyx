"""The projection of a gradient for bounds on x."""

cimport numpy as cnp

from album_fast._core.buffers cimport empty, entries, from_array

cnp.import_array()


def project_gradient(cnp.ndarray point not None, gradient, cnp.ndarray lower not None,
                     cnp.ndarray upper not None):
    """where((x <= lower) & (gradient > 0) | (x >= upper) & (gradient < 0), 0, gradient)"""
    cdef Py_ssize_t i, n = cnp.PyArray_SIZE(point)
    cdef const double* x = entries(point, n)
    cdef const double* low = entries(lower, n)
    cdef const double* high = entries(upper, n)
    cdef cnp.ndarray result = empty(n)
    cdef double* g = entries(result, n)
    from_array(n, gradient, g)
    for i in range(n):
        if x[i] <= low[i] and g[i] > 0 or x[i] >= high[i] and g[i] < 0:
            g[i] = 0
    return result
