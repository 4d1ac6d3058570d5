cdef class Loss:
    cdef list owner
    cdef readonly Py_ssize_t rows, sides
    cdef Py_ssize_t curvature_size
    cdef readonly bint is_quadratic
    cdef bint couples_rows, couples_sides
    cdef public double negligible

    cdef double evaluate(self, const double* fitted, double* residual,
                         double* curvature) noexcept nogil
    cdef void hessian_times(self, const double* curvature, double* v) noexcept nogil
    cdef void pair_weights(self, const double* curvature, Py_ssize_t first, Py_ssize_t second,
                           double* out) noexcept nogil


cdef class LinkedLoss(Loss):
    cdef const double* base
    cdef const double* root
    cdef double* eta
    cdef double length, typical

    cdef void predict(self, const double* fitted) noexcept nogil
