from album_fast._core.scratch cimport Scratch
from album_fast._recovery.local.gram cimport Gram
from album_fast._recovery.local.working_set cimport WorkingSet


cdef class Sweep:
    cdef WorkingSet working
    cdef Gram gram
    cdef list owner
    cdef Scratch rows, room, scratch
    cdef double equality_weight
    cdef Py_ssize_t size, capacity
    cdef Py_ssize_t* members
    cdef Py_ssize_t* row_of
    cdef Py_ssize_t* block_starts
    cdef double* T
    cdef double* inverse
    cdef double* x
    cdef double* c
    cdef double* d
    cdef double* blocks
    cdef double* weights

    cdef int reserve(self, Py_ssize_t capacity) except -1 nogil
    cdef int hessian_row(self, Py_ssize_t j, double* out) except -1 nogil
    cdef Py_ssize_t start(self, const Py_ssize_t* at, Py_ssize_t count, const double* x,
                          const double* descent, const double* diagonal) except -1 nogil
    cdef int start_blocks(self) except -1 nogil
    cdef void update_distances(self, double weight, const double* row) noexcept nogil
    cdef int fetch(self, Py_ssize_t first, Py_ssize_t last) except -1 nogil
    cdef int add(self, Py_ssize_t j) except -1 nogil
    cdef void drop(self, Py_ssize_t j) noexcept nogil
