# `at` lists `count` positions. If it is null, they are all meant. Vectors follow one another.

cdef class Columns:
    cdef list owner
    cdef readonly Py_ssize_t rows, cols
    cdef readonly Py_ssize_t most_factored
    cdef readonly double column_work

    cdef int times(self, const Py_ssize_t* at, Py_ssize_t count, const double* X,
                   Py_ssize_t vectors, double* out) except -1 nogil
    cdef int adjoint(self, const Py_ssize_t* at, Py_ssize_t count, const double* V,
                     Py_ssize_t vectors, double* out) except -1 nogil
    cdef int squares(self, const Py_ssize_t* at, Py_ssize_t count, const double* weights,
                     double* out) except -1 nogil
    cdef int gram(self, const Py_ssize_t* at, Py_ssize_t count, const double* weights,
                  bint among_themselves, double* out) except -1 nogil
