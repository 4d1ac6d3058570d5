cdef class Model:
    cdef readonly Py_ssize_t m, n
    cdef readonly bint solves_cheaply
    cdef list owner
    cdef double* norms

    cdef int linearise(self, const double* x, const double* f, const double* weights,
                       const double* r, double* g) except -1 nogil
    cdef int regularise(self, curvature) except -1
    cdef double curvature(self, const double* p) except? -1 nogil
    cdef int solve(self, double damping, const double* D, const char* fixed, const double* g,
                   double* p) except -1 nogil
