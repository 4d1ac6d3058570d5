cdef struct Rho:
    double value, slope, bend  # ρ, ρ′ and ρ″

ctypedef Rho (*formula)(double z) noexcept nogil


cdef class Loss:
    cdef formula builtin
    cdef object function
    cdef double scale
    cdef Py_ssize_t m
    cdef list owner
    cdef double* rho

    cdef int evaluate(self, const double* f) except -1 nogil
    cdef double cost(self, const double* f) except? -1 nogil
    cdef int reweigh(self, const double* f, double* weights, double* r) except -1 nogil
