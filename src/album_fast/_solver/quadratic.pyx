"""ALBUM 2's x-step where F is the identity and f0 is a sum of squares."""

import numpy as np

from album_fast._solver.iterate cimport Iterate

from album_fast._solver.maps import exact_constants


cdef class QuadraticStep:
    """Minimises L + μ/2 ‖x − xᵏ‖² exactly, for f0 = ½‖Wx − b‖².

    The linear system depends on ρ only through ρ + μ. So it is factored with room to spare, and
    μ gives way as ρ rises, down to `least_mu`: one factorisation serves until ρ has doubled.
    """

    cdef object solver, buffer
    cdef const double[::1] Wtb
    cdef double[::1] solution
    cdef double btb, least_mu, shift
    cdef double mu

    def __init__(self, solver, Wtb, double btb, double least_mu):
        self.solver, self.Wtb, self.btb, self.least_mu = solver, Wtb, btb, least_mu
        self.solution = self.buffer = np.empty(len(Wtb))

    def constants(self):
        return exact_constants(self.mu)

    def minimise(self, Iterate point not None):
        cdef Py_ssize_t i, n = self.Wtb.shape[0]
        if point.x_view.shape[0] != n or point.u_view.shape[0] != n:
            raise ValueError(f"expected a point with {n} entries")
        cdef double rho = point.rho
        if rho + self.least_mu > self.shift:
            self.shift = 2 * rho + self.least_mu
            self.solver.set_shift(self.shift)
        cdef double mu = self.shift - rho
        cdef const double* Wtb = &self.Wtb[0]
        cdef const double* u = &point.u_view[0]
        cdef const double* y = &point.y_view[0]
        cdef double* x = &point.x_view[0]
        cdef double* new = &self.solution[0]

        for i in range(n):
            new[i] = Wtb[i] + rho * u[i] - y[i] + mu * x[i]
        self.solver.solve(self.buffer)

        # The step's optimality condition gives ∇f0, and with it f0, for no further product.
        cdef double step, gradient, step_squared = 0, twice_f0 = self.btb
        for i in range(n):
            step = new[i] - x[i]
            gradient = -(y[i] + rho * (new[i] - u[i]) + mu * step)
            twice_f0 += new[i] * (gradient - Wtb[i])
            step_squared += step * step
            x[i] = new[i]
        self.mu, point.f0, point.step_squared = mu, twice_f0 / 2, step_squared
