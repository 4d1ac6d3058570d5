# What other compiled modules may call. Only `kernels` links csrc/.

cdef Py_ssize_t best_gain(const double* c, const double* d, const double* t, Py_ssize_t n,
                          double a, double b, double floor, double* best) noexcept nogil
