from album_fast._core.clock cimport Clock
from album_fast._core.scratch cimport Scratch
from album_fast._recovery.local.point cimport Point
from album_fast._recovery.local.pricer cimport Pricer
from album_fast._recovery.local.refit cimport Refit
from album_fast._recovery.local.splicer cimport Splicer
from album_fast._recovery.local.tableau cimport Tableau
from album_fast._recovery.local.working_set cimport WorkingSet


cdef struct Standing:  # what decides which of two points is better
    double violation, value, noise
    Py_ssize_t chosen
    bint is_exact


cdef class Moves:
    cdef readonly WorkingSet working
    cdef Clock clock
    cdef Refit refit
    cdef Pricer pricer
    cdef Tableau tableau
    cdef Splicer splicer
    cdef Point point, trial
    cdef Scratch scratch
    cdef public Py_ssize_t sparsity
    cdef double tol, share
    cdef double slow_progress, refit_overhead, guessing_work, thorough_work, largest_tableau
    cdef Py_ssize_t fewest_guesses, most_guesses
    cdef bint is_priced, is_thorough, is_exhausted

    cdef int choose_pricer(self, Point point) except -1 nogil
    cdef int load(self) except -1 nogil
    cdef int settle(self, Point point, double to_beat) except -1 nogil
    cdef bint beats(self, Standing new, Standing old) noexcept nogil
    cdef int take_if_better(self) except -1 nogil
    cdef int descend(self) except -1 nogil
    cdef int slide(self, bint exchanges) except -1 nogil
    cdef int stride(self) except -1 nogil
    cdef int drop_idle(self) except -1 nogil
    cdef double refit_work(self, Py_ssize_t count) noexcept nogil
    cdef int try_single_moves(self) except -1 nogil
    cdef int try_every_subset(self) except -1 nogil
