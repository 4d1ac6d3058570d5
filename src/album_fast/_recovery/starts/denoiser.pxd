from album_fast._recovery.local.working_set cimport WorkingSet

cdef enum:
    COMPONENTS = 3  # enough for signs of one size, or for a bell with heavy tails


cdef class Denoiser:
    cdef WorkingSet working
    cdef list owner
    cdef double* memberships
    cdef double* chances
    cdef double prior_odds, power
    cdef double shares[COMPONENTS]
    cdef double means[COMPONENTS]
    cdef double variances[COMPONENTS]

    cdef void weigh(self, const double* seen, double noise) noexcept nogil
    cdef double denoise(self, const double* seen, double noise, double* x) noexcept nogil
