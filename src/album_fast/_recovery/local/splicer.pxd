from album_fast._core.scratch cimport Scratch
from album_fast._recovery.local.point cimport Point
from album_fast._recovery.local.pricer cimport Pricer


cdef class Splicer(Pricer):
    cdef Scratch room
    cdef double* gains
    cdef double* entries

    cdef int measure(self, Point point) except -1 nogil
    cdef int price_entries(self, Point point) except -1 nogil
    cdef Py_ssize_t count_promising(self, Py_ssize_t useful) except -1 nogil
