cdef class LimitedMemory:
    cdef list owner
    cdef Py_ssize_t n, memory, newest
    cdef readonly Py_ssize_t count
    cdef bint has_images
    cdef double* inverse_diagonal
    cdef double* steps
    cdef double* changes
    cdef double* images
    cdef double* products
    cdef double* image_products
    cdef double* shares

    cdef Py_ssize_t place(self, Py_ssize_t age) noexcept
    cdef double remember(self, const double* step, const double* change) noexcept
    cdef void solve(self, double* v) noexcept
    cdef int multiply(self, const double* v, double* out) except -1
    cdef void multiply_by_oldest(self, Py_ssize_t pairs, const double* v, double* out) noexcept
