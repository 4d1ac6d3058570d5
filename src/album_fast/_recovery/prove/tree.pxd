from libc.stdint cimport int8_t

from album_fast._core.clock cimport Clock
from album_fast._recovery.prove.householder cimport Reduction
from album_fast._recovery.prove.incumbents cimport Incumbents


cdef enum Role:  # as node.py has them
    OUT = 0
    FREE = 1
    FIXED = 2


cdef class Tree:
    cdef public long long visited
    cdef Incumbents incumbents
    cdef Clock clock
    cdef Reduction fitter
    cdef list owner
    cdef const double* data
    cdef const double* ridge
    cdef Py_ssize_t rows, count, depth, fixed
    cdef int8_t* roles
    cdef int8_t* stacked_roles
    cdef double* stacked_bounds
    cdef Py_ssize_t* support
    cdef double work_left, next_look

    cdef int expand(self, double bound) except -1 nogil
    cdef int push(self, double bound) except -1 nogil
    cdef int branch(self, Py_ssize_t column, double bound) except -1 nogil
    cdef double fit(self, Py_ssize_t size) except -1 nogil
    cdef int consider(self, Py_ssize_t size) except -1 nogil
    cdef int may_go_on(self) except -1 nogil


cdef inline double sum_of_largest(double* values, Py_ssize_t n, Py_ssize_t count) noexcept nogil:
    # Moves the `count` largest values to the front, in falling order, and returns their sum.
    cdef Py_ssize_t i, place
    cdef double value, total = 0
    count = min(count, n)
    for i in range(n if count else 0):
        value, place = values[i], min(i, count - 1)
        if i >= count:
            if value <= values[place]:
                continue
            values[i] = values[place]
        while place and values[place - 1] < value:
            values[place] = values[place - 1]
            place -= 1
        values[place] = value
    for i in range(count):
        total += values[i]
    return total
