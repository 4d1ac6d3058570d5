from album_fast._core.scratch cimport Scratch
from album_fast._recovery.local.columns cimport Columns


cdef class Gram:
    cdef Columns columns
    cdef const double* weights
    cdef list owner
    cdef Scratch store, lengths
    cdef Py_ssize_t* place
    cdef Py_ssize_t* missing
    cdef Py_ssize_t known
    cdef bint has_diagonal
    cdef readonly bint is_complete

    cdef void reweigh(self, const double* weights) noexcept nogil
    cdef const double* diagonal(self) except NULL nogil
    cdef Py_ssize_t list_missing(self, const Py_ssize_t* at, Py_ssize_t count) noexcept nogil
    cdef int fetch(self, const Py_ssize_t* at, Py_ssize_t count) except -1 nogil
    cdef const double* row(self, Py_ssize_t j) except NULL nogil
    cdef int among(self, const Py_ssize_t* at, Py_ssize_t count, double* out) except -1 nogil
    cdef const double* complete(self) except NULL nogil
    cdef int inherit(self, Gram old, const Py_ssize_t* kept, Py_ssize_t count) except -1 nogil
