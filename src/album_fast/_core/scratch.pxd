cdef class Scratch:
    cdef object array
    cdef void* memory
    cdef Py_ssize_t size

    cdef double* doubles(self, Py_ssize_t count) except NULL nogil
    cdef Py_ssize_t* indices(self, Py_ssize_t count) except NULL nogil
    cdef int grow(self, Py_ssize_t size) except -1
