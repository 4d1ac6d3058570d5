# x, v and steps have an entry for each of `count` positions, listed in `at`, or if that is null
# for the first `count`.

cdef class Penalty:
    cdef readonly bint is_convex, takes_any_step
    cdef list owner
    cdef const double* factors
    cdef double unit

    cdef double value(self, const Py_ssize_t* at, Py_ssize_t count,
                      const double* x) except? -1 nogil
    cdef int prox(self, const Py_ssize_t* at, Py_ssize_t count, const double* v, double* steps,
                  double* out) except -1 nogil
