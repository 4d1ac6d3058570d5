from album_fast._nls.model cimport Model


cdef class Step:
    cdef Model model
    cdef Py_ssize_t n
    cdef list owner
    cdef bint bounded, is_free
    cdef double length, slope, gain
    cdef const double* x
    cdef double* g
    cdef double* D  # the scale of each variable
    cdef double* lower
    cdef double* upper
    cdef double* p
    cdef double* cut_short  # the step, stopped at the first bound that it meets
    cdef char* active  # the variables that the gradient presses against a bound
    cdef char* fixed  # the active variables, and those that the step has put on a bound

    cdef void start_at(self, const double* x) noexcept nogil
    cdef double scaled_norm(self, const double* v) noexcept nogil
    cdef double solve(self, double damping) except -1 nogil
    cdef int finish(self, double damping) except -1 nogil
    cdef int measure(self) except -1 nogil
    cdef bint respect_bounds(self, double damping) except -1 nogil
    cdef double clipped(self, Py_ssize_t j) noexcept nogil
    cdef double feasible_share(self) noexcept nogil
    cdef bint solve_with_bounds_fixed(self, double damping, bint only_touching) except -1 nogil
    cdef void take(self, double* trial) noexcept nogil
