from album_fast._core.scratch cimport Scratch
from album_fast._recovery.local.point cimport Point
from album_fast._recovery.local.pricer cimport Move, Pricer
from album_fast._recovery.local.sweep cimport Sweep


cdef struct Vacancy:  # what dropping a slot does: c += z.T @ U and the distances grow by U.T @ U
    Py_ssize_t width
    const double* U
    const double* z
    double weight, cost  # U and z are yet to be multiplied by the root of the weight


cdef class Tableau(Pricer):
    cdef Sweep sweep
    cdef Scratch vacancy_room, entry_room, list_room
    cdef double floor, coarseness
    cdef bint is_simple
    cdef const double* charges
    cdef double* held
    cdef double* gains
    cdef double* work
    cdef double* listed
    cdef Py_ssize_t* best_listed

    cdef int price_drops(self) except -1 nogil
    cdef int vacate(self, Py_ssize_t slot, bint with_rows, Vacancy* out) except -1 nogil
    cdef int price_entries(self, const Vacancy* vacancy) except -1 nogil
    cdef double price_group(self, Py_ssize_t slot, const Vacancy* vacancy,
                            double* room) noexcept nogil
    cdef double penalised_gain(self, Py_ssize_t j, double c, double d,
                               double* step) except? -1 nogil
    cdef int best_entry(self, const Vacancy* vacancy, Move* move) except -1 nogil
    cdef int best_penalised_addition(self, Move* move) except -1 nogil
    cdef int best_exchange(self, Move* move) except -1 nogil
    cdef int apply(self, Move move) except -1 nogil
    cdef int write(self, Point out) except -1 nogil
    cdef int drop_to(self, Py_ssize_t sparsity) except -1 nogil
    cdef int pursue(self, Py_ssize_t size) except -1 nogil
    cdef bint is_accurate(self, double value, double error, double first_value) noexcept nogil
    cdef double least_gain(self, Point point, bint is_addition) noexcept nogil
