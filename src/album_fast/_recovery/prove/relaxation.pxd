from libc.stdint cimport int8_t


cdef class Relaxation:
    cdef list owner
    cdef const double* gram
    cdef const double* targets
    cdef const double* ridge
    cdef double* roots
    cdef double* x
    cdef double* correlations
    cdef double* scores
    cdef double* ranked
    cdef char* is_whole
    cdef Py_ssize_t count, places
    cdef double total, rounding, shared, work
    cdef double overlap, spread, last_in

    cdef double solve(self, const int8_t* roles, Py_ssize_t room, double limit,
                      Py_ssize_t sweeps) noexcept nogil
    cdef void sweep(self, const int8_t* roles) noexcept nogil
    cdef double divide_room(self, const int8_t* roles, Py_ssize_t room) noexcept nogil
    cdef double bound(self, const int8_t* roles, Py_ssize_t room) noexcept nogil
