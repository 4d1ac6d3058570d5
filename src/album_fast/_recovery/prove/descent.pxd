from album_fast._core.scratch cimport Scratch
from album_fast._recovery.prove.householder cimport Reduction
from album_fast._recovery.prove.tree cimport Tree


cdef struct Prices:  # a pivot on column j changes the value by numerators[j]**2 / pivots[j]
    double* numerators
    double* pivots


cdef struct Level:  # a node of the descent
    Py_ssize_t added, dropped  # how many columns it has fixed and left out since the start
    double value, bound  # of the fit on its fixed columns, and of that on its free ones as well
    Prices adding, dropping


cdef class Descent(Tree):
    cdef Scratch matrices, vectors, lists
    cdef Py_ssize_t order
    cdef const Py_ssize_t* names
    cdef Py_ssize_t* free
    cdef double* gram
    cdef double* inverse
    cdef double* additions
    cdef double* removals
    cdef double* levels
    cdef double* weights
    cdef double* row
    cdef double curvature, allowance
    cdef Level root

    cdef int prepare(self, Reduction reduction, Py_ssize_t first,
                     Py_ssize_t order) except -1 nogil
    cdef int descend(self, Level node, Py_ssize_t top) except -1 nogil
    cdef Py_ssize_t largest_reachable(self, const Level* node, Py_ssize_t top) noexcept nogil
    cdef Py_ssize_t costliest(self, const Prices* dropping, Py_ssize_t count) noexcept nogil
    cdef int try_each(self, const Level* node) except -1 nogil
    cdef void pivot(self, const double* matrix, double* factor, Py_ssize_t known, Py_ssize_t j,
                    Prices old, Prices new) noexcept nogil
