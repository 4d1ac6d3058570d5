"""Lengths of contiguous float64 vectors, quickly enough for a loop over small problems."""

cimport numpy as cnp
from libc.math cimport INFINITY, sqrt

from album_fast._core cimport blas
from album_fast._core.buffers cimport entries

from album_fast._linalg.vectors import UNDERFLOW, norm

cnp.import_array()

cdef double underflow = UNDERFLOW


def length(cnp.ndarray v not None):
    """norm(v)"""
    cdef Py_ssize_t n = cnp.PyArray_SIZE(v)
    cdef const double* values = entries(v, n)
    cdef double squares = blas.dot(n, values, values)
    return sqrt(squares) if underflow < squares < INFINITY else norm(v)


def distance(cnp.ndarray a not None, cnp.ndarray b not None):
    """norm(a - b)"""
    cdef Py_ssize_t i, n = cnp.PyArray_SIZE(a)
    cdef const double* p = entries(a, n)
    cdef const double* q = entries(b, n)
    cdef double squares = 0
    for i in range(n):
        squares += (p[i] - q[i]) * (p[i] - q[i])
    return sqrt(squares) if underflow < squares < INFINITY else norm(a - b)
