ctypedef int (*callback)(int n, double* x, int m, double* out, void* data) noexcept nogil


cdef class Function:
    cdef readonly str name
    cdef readonly tuple shape
    cdef Py_ssize_t n, rows, size
    cdef object function
    cdef callback pointer
    cdef void* data

    cdef int evaluate(self, const double* x, double* out) except -1 nogil
