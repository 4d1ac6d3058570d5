"""The point that ALBUM moves, and the arithmetic that every primal map shares."""

import numpy as np

from libc.math cimport INFINITY


cdef class Iterate:
    """(x, u, y) and ρ, with the scalars that the Lyapunov function is made of.

    The arrays are updated in place. A primal map sets `u`, `x`, `Fx`, `f0`, `h` and
    `step_squared` = ‖Δx‖². Where F is the identity, `Fx` is `x` itself.
    """

    def __init__(self, x, y, double rho, Fx=None):
        self.x_view = self.x = np.array(x, dtype=float)
        self.Fx_view = self.Fx = self.x if Fx is None else np.array(Fx, dtype=float)
        self.u_view = self.u = self.Fx.copy()
        self.y_view = self.y = np.array(y, dtype=float)
        if len(self.y) != len(self.u):
            raise ValueError(f"y has {len(self.y)} entries, but F(x) has {len(self.u)}")
        self.rho = rho
        self.h = INFINITY

    def load_prox_argument(self):
        """u = F(x) + y / rho"""
        cdef Py_ssize_t i
        cdef double step = 1 / self.rho
        cdef double* u = &self.u_view[0]
        cdef const double* y = &self.y_view[0]
        cdef const double* Fx = &self.Fx_view[0]
        for i in range(self.u_view.shape[0]):
            u[i] = Fx[i] + step * y[i]

    def update_multiplier(self):
        """gap = F(x) - u; y += rho * gap; coupling = y @ gap; gap_squared = gap @ gap"""
        cdef Py_ssize_t i
        cdef double gap, coupling = 0, gap_squared = 0, rho = self.rho
        cdef double* y = &self.y_view[0]
        cdef const double* u = &self.u_view[0]
        cdef const double* Fx = &self.Fx_view[0]
        for i in range(self.u_view.shape[0]):
            gap = Fx[i] - u[i]
            y[i] += rho * gap
            coupling += y[i] * gap
            gap_squared += gap * gap
        self.coupling, self.gap_squared = coupling, gap_squared
