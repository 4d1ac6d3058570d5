from album_fast._core.clock cimport Clock
from album_fast._recovery.local.point cimport Point
from album_fast._recovery.local.working_set cimport WorkingSet


cdef enum Trust:
    GUESSES  # the prices come from a model of the objective
    CEILINGS  # no move gains more than its price
    EXACT


cdef struct Move:
    Py_ssize_t leaving, entering  # slots, or -1
    double gain


cdef class Pricer:
    cdef WorkingSet working
    cdef Clock clock
    cdef list owner
    cdef double tol, value, next_gain
    cdef Trust trust
    cdef bint is_settled
    cdef Py_ssize_t chosen
    cdef Py_ssize_t* slots
    cdef Py_ssize_t* is_chosen
    cdef double* costs
    cdef double* correlations
    cdef double* descent
    cdef double* diagonal
    cdef double* spread

    cdef int load(self, Point point) except -1 nogil
    cdef Py_ssize_t propose(self, Point point, Py_ssize_t sparsity, Py_ssize_t most_moves,
                            Point out) except -1 nogil
    cdef bint has_settled_at(self, Point point, double first_value) noexcept nogil
    cdef int shed(self, Point point, Py_ssize_t sparsity) except -1 nogil
    cdef int list_moves(self, Point point, Py_ssize_t sparsity, bint all_of_them) except -1 nogil
    cdef bint next_move(self, Move* move) noexcept nogil
    cdef int make(self, Point point, Move move, bint refits_others, Point out) except -1 nogil

    cdef int take_gradient(self, Point point, double equality_weight) except -1 nogil
    cdef void join(self, Py_ssize_t slot) noexcept nogil
    cdef void leave(self, Py_ssize_t slot) noexcept nogil
