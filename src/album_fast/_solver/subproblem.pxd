cimport numpy as cnp


cdef class Trial:
    cdef readonly object sample
    cdef readonly cnp.ndarray x, u, multiplier, gradient, free_gradient
    cdef readonly double value, h, gap, step, residual, noise


cdef class Subproblem:
    cdef readonly object model
    cdef readonly cnp.ndarray centre, y
    cdef readonly double rho, mu
    cdef readonly bint is_joint, escaped
    cdef readonly double scatter
    cdef double most_scatter
    cdef cnp.ndarray fixed_u, box_lower, box_upper
    cdef double fixed_h, widest_gap
    cdef Py_ssize_t m, n

    cdef int prox_in_place(self, cnp.ndarray v) except -1
    cpdef Trial coupled(self, cnp.ndarray Fx)
    cpdef Trial at(self, sample)
    cpdef bint differentiate(self, Trial trial) except -1
    cpdef Trial along(self, Trial here, cnp.ndarray direction, double t, cnp.ndarray bend=*)
    cpdef Trial search(self, Trial here, cnp.ndarray direction, cnp.ndarray bend=*, Trial first=*)
    cdef bint finds_scatter(self, Trial here, Trial there, double promised) except -1
    cdef double slope_towards(self, Trial at, Trial start, Trial end) except? -1
