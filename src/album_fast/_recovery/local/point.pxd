from album_fast._core.scratch cimport Scratch
from album_fast._recovery.local.working_set cimport WorkingSet


cdef class Point:
    cdef WorkingSet working
    cdef list owner
    cdef Scratch room
    cdef Py_ssize_t chosen, count
    cdef Py_ssize_t* slots
    cdef Py_ssize_t* at
    cdef double* x
    cdef double* fitted
    cdef double* residual
    cdef double* curvature
    cdef double* errors
    cdef double* multipliers
    cdef double loss, smooth, value, violation, infeasibility, noise
    cdef bint is_rough

    cdef int reserve(self, Py_ssize_t chosen, Py_ssize_t count) except -1 nogil
    cdef int place(self, const Py_ssize_t* slots, Py_ssize_t chosen,
                   const double* spread) except -1 nogil
    cdef void spread(self, double* out) noexcept nogil
    cdef int assign(self, Point other) except -1 nogil
    cdef int evaluate(self, bint has_fitted) except -1 nogil
    cdef void measure_errors(self) noexcept nogil
    cdef void tidy(self) noexcept nogil
    cdef bint is_exact(self) noexcept nogil
