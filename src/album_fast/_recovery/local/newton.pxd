from album_fast._core.clock cimport Clock
from album_fast._core.scratch cimport Scratch
from album_fast._recovery.local.point cimport Point
from album_fast._recovery.local.working_set cimport WorkingSet


cdef class NewtonSystem:
    cdef WorkingSet working
    cdef Clock clock
    cdef Point point
    cdef Scratch hessian, root, listed, vectors, border
    cdef Py_ssize_t order
    cdef const double* bend
    cdef bint is_factored, has_hessian, has_root
    cdef double tol, share, reduction

    cdef void forget(self) noexcept nogil
    cdef int diagonal(self, double* out) except -1 nogil
    cdef int prepare(self, const Py_ssize_t* is_free, const double* bend,
                     bint must_be_definite) except -1 nogil
    cdef int step(self, const double* descent, double* out) except -1 nogil
    cdef int solve(self, double* v) except -1 nogil
    cdef int solve_by_products(self, double* v) except -1 nogil
