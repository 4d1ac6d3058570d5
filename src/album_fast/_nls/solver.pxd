from album_fast._nls.control cimport Control
from album_fast._nls.function cimport Function
from album_fast._nls.loss cimport Loss
from album_fast._nls.model cimport Model
from album_fast._nls.step cimport Step

cdef struct Point:
    double* x
    double* f
    double cost


cdef class Solver:
    cdef public double ftol, xtol, gtol, max_time
    cdef public Py_ssize_t max_nfev, max_iter
    cdef public object observer, regulariser
    cdef readonly Py_ssize_t nfev, njev, nit
    cdef Function fun
    cdef Model model
    cdef Loss loss
    cdef Step step
    cdef Control control
    cdef list owner
    cdef Py_ssize_t m, n, history_size
    cdef bint scales_by_jacobian
    cdef Point here, trial
    cdef double* start
    cdef double* weights
    cdef double* r
    cdef double* costs
    cdef double eps, deadline, next_signal_check
    cdef double r_norm  # the norm of the weighted residuals
    cdef double g_norm  # the largest |g[j]| / norms[j] among variables that no bound holds
    cdef double term_size  # the largest norms[j] · |x[j]|, which sets the residuals' rounding error

    cdef int run_in_place(self, double* x, double* cost) except -100 nogil
    cdef int iterate(self, bint evaluated) except -100 nogil
    cdef int begin(self, bint evaluated) except -1 nogil
    cdef double first_radius(self) noexcept nogil
    cdef double cost_of(self, Point point) except? -1 nogil
    cdef double try_step(self) except? -1 nogil
    cdef bint move(self) except -1 nogil
    cdef bint linearise(self) except -1 nogil
    cdef int conclude(self, double ratio) except -100 nogil
    cdef bint is_within(self, double tolerance) noexcept nogil
    cdef bint is_lost_in_rounding(self) noexcept nogil
    cdef double cost_rounding(self) noexcept nogil
    cdef int verdict_when_stuck(self) except -100 nogil
    cdef bint is_least_along(self, Py_ssize_t j, double allowed) except -1 nogil
    cdef double rise_at(self, Py_ssize_t j, double value) except? -1 nogil
    cdef bint within_budget(self) except -1 nogil
