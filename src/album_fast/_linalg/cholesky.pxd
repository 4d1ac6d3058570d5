# U is upper triangular, with U.T @ U = H, and its n columns follow one another.

cdef Py_ssize_t factor(Py_ssize_t n, double* H, double floor, double substitute) noexcept nogil
cdef void solve_transposed(Py_ssize_t n, const double* U, double* v) noexcept nogil
cdef void solve(Py_ssize_t n, const double* U, double* v) noexcept nogil
cdef void invert(Py_ssize_t n, double* U) noexcept nogil
