cdef class Loss:
    cdef list owner
    cdef readonly Py_ssize_t rows, sides
    cdef readonly bint is_quadratic
    cdef public double negligible

    cdef double evaluate(self, const double* fitted, double* residual,
                         double* curvature) noexcept nogil
