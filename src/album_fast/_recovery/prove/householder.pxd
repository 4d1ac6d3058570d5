from album_fast._core.clock cimport Clock
from album_fast._core.scratch cimport Scratch


cdef class Reduction:
    cdef Clock clock
    cdef Scratch entries, numbers, lengths
    cdef double* M
    cdef double* b
    cdef double* squares
    cdef Py_ssize_t* columns
    cdef Py_ssize_t rows, count, rank
    cdef double floor, work

    cdef int start(self, Py_ssize_t rows, Py_ssize_t count) except -1 nogil
    cdef int reduce(self, Py_ssize_t first, Py_ssize_t stop) except -1 nogil
    cdef void reflect(self, Py_ssize_t place) noexcept nogil
    cdef void swap(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil
    cdef double remainder(self, const double* u, const double* v) noexcept nogil

    cdef inline double* column(self, Py_ssize_t place) noexcept nogil:
        return self.M + place * self.rows
