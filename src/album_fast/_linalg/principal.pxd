cdef class PrincipalCholesky:
    cdef list owner
    cdef Py_ssize_t n, count
    cdef Py_ssize_t* chosen
    cdef double* units
    cdef double* root
    cdef double* work

    cdef bint factor_free(self, const double* H, const double* shift, const char* fixed,
                          double jitter, double least_pivot) noexcept nogil
    cdef void solve_free(self, const double* rhs, double* out) noexcept nogil
