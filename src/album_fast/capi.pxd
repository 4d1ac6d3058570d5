# The interface for other Cython packages. docs/backend.md has an example.
#
# Making an object needs the GIL. Its cdef methods do not, and raise by returning -1.

# Writes m residuals, or their Jacobian by rows, to `out`. It leaves x alone and returns 0.
ctypedef int (*vector_function)(int n, double* x, int m, double* out, void* data) noexcept nogil

cdef struct Report:
    int status  # as in least_squares: above 0 is a success
    double cost
    Py_ssize_t nfev, njev, nit


cdef class Operator:
    # Subclass it and write both methods to get an h that every solver takes. `out` may be v.
    cdef int apply(self, const double* v, double* out, Py_ssize_t n, double step) except -1 nogil
    cdef double value(self, const double* x, Py_ssize_t n) except? -1 nogil


cdef class LeastSquares:
    # It can be run again and again, by one thread at a time.
    cdef object solver
    cdef int solve(self, double* x, Report* report) except -1 nogil


cdef class Coder:
    # recover_many for real signals. Several threads may use one at once.
    cdef object batch_coder
    cdef readonly Py_ssize_t length, capacity
    # B holds `count` signals of `length` entries, one after another. Signal k gets sizes[k] atoms
    # in rising order, and their values, from place k * capacity on. `intercepts` may be NULL.
    cdef int code(self, const double* B, Py_ssize_t count, Py_ssize_t* atoms, double* values,
                  Py_ssize_t* sizes, double* fun, double* intercepts) except -1 nogil


cdef Operator operator(h)
cdef LeastSquares least_squares(vector_function fun, vector_function jac, void* data, int n, int m,
                                options=*)
cdef Coder coder(A, options)
