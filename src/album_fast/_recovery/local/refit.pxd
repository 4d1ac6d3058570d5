from album_fast._core.clock cimport Clock
from album_fast._core.scratch cimport Scratch
from album_fast._recovery.local.newton cimport NewtonSystem
from album_fast._recovery.local.point cimport Point
from album_fast._recovery.local.working_set cimport WorkingSet


cdef struct Effort:
    double share  # of the value: stop after a step that offers less. With 0, go on to `tol`
    double to_beat  # give up once the value exceeds this by more than
    double caution  # this many times what the last step offered


cdef class Refit:
    cdef WorkingSet working
    cdef Clock clock
    cdef NewtonSystem system
    cdef Point point, trial
    cdef Scratch room
    cdef double tol, prox_step, damping
    cdef double hopeless  # a start with a greater loss gives way to 0
    cdef bint is_linear
    cdef Py_ssize_t* is_free
    cdef double* descent
    cdef double* direction
    cdef double* slopes
    cdef double* bends
    cdef double* spare
    cdef double* image

    cdef int run(self, Point point, Effort effort) except -1 nogil
    cdef double stationarity(self, Point point) except -1 nogil
    cdef int begin(self, Point point) except -1 nogil
    cdef int refine(self) except -1 nogil
    cdef int descend(self) except -1 nogil
    cdef double pull(self, Py_ssize_t i) noexcept nogil
    cdef double violation(self) except -1 nogil
    cdef void free_from_bounds(self, bint is_first) noexcept nogil
    cdef int free_from_kinks(self) except -1 nogil
    cdef int find_direction(self) except -1 nogil
    cdef double wall(self, Py_ssize_t i, double direction) noexcept nogil
    cdef double newton_step(self) except -1 nogil
    cdef double search_line(self, double gain, double first) except -1 nogil
