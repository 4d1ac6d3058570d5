from album_fast._recovery.local.working_set cimport WorkingSet


cdef enum:
    EQUALITY_WEIGHT = 10  # ALBUM only proposes a support, so they need hold only roughly


cdef class ShiftedSolver:
    cdef WorkingSet working
    cdef list owner
    cdef double shift

    cdef int set_shift(self, double shift) except -1 nogil
    cdef int solve(self, double* v) except -1 nogil
    cdef int regress(self, const double* v, double* out) except -1 nogil
