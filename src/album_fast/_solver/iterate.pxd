cdef class Iterate:
    cdef readonly object x, u, y, Fx
    cdef double[::1] x_view, u_view, y_view, Fx_view
    cdef public double rho, f0, h, step_squared, stationarity
    cdef public object sample
    cdef public bint escaped
    cdef readonly double coupling, gap_squared
