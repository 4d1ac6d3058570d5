"""The point that ALBUM moves, and the arithmetic that every primal map shares."""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, NAN

from album_fast._core.buffers cimport copy, empty, entries

cnp.import_array()


cdef class Iterate:
    """(x, u, y) and ρ, with the scalars that the Lyapunov function is made of.

    The arrays are updated in place. A primal map sets `u`, `x`, `Fx`, `f0`, `h` and
    `step_squared` = ‖Δx‖². Where F is the identity, `Fx` is `x` itself. `sample` holds the
    caller's functions at x, and `escaped` says that the map ran away and had to turn back.
    """

    def __init__(self, x, y, double rho, Fx=None):
        self.x_view = self.x = np.array(x, dtype=float)
        self.Fx_view = self.Fx = self.x if Fx is None else np.array(Fx, dtype=float)
        self.u_view = self.u = self.Fx.copy()
        self.y_view = self.y = np.array(y, dtype=float)
        if len(self.y) != len(self.u):
            raise ValueError(f"y has {len(self.y)} entries, but F(x) has {len(self.u)}")
        self.rho = rho
        self.h, self.stationarity = INFINITY, NAN

    def move_to(self, sample):
        """Take x, F(x) and f0 from a sample, and measure the step."""
        cdef Py_ssize_t i, n = self.x_view.shape[0]
        cdef const double* new = entries(sample.x, n)
        cdef double* x = &self.x_view[0]
        cdef double step_squared = 0
        for i in range(n):
            step_squared += (new[i] - x[i]) * (new[i] - x[i])
            x[i] = new[i]
        n = self.Fx_view.shape[0]
        copy(n, entries(sample.Fx, n), entries(self.Fx, self.u_view.shape[0]))
        self.sample, self.f0, self.step_squared = sample, sample.f0, step_squared
        self.stationarity = NAN

    def next_multiplier(self):
        """y + rho * (F(x) - u)"""
        cdef Py_ssize_t i, m = self.u_view.shape[0]
        cdef cnp.ndarray result = empty(m)
        cdef double* out = <double*>cnp.PyArray_DATA(result)
        for i in range(m):
            out[i] = self.y_view[i] + self.rho * (self.Fx_view[i] - self.u_view[i])
        return result

    def load_prox_argument(self):
        """u = F(x) + y / rho"""
        cdef Py_ssize_t i
        cdef double step = 1 / self.rho
        cdef double* u = entries(self.u, self.u_view.shape[0])
        cdef const double* y = entries(self.y, self.u_view.shape[0])
        cdef const double* Fx = entries(self.Fx, self.u_view.shape[0])
        for i in range(self.u_view.shape[0]):
            u[i] = Fx[i] + step * y[i]

    def update_multiplier(self):
        """gap = F(x) - u; y += rho * gap; coupling = y @ gap; gap_squared = gap @ gap"""
        cdef Py_ssize_t i
        cdef double gap, coupling = 0, gap_squared = 0, rho = self.rho
        cdef double* y = entries(self.y, self.u_view.shape[0])
        cdef const double* u = entries(self.u, self.u_view.shape[0])
        cdef const double* Fx = entries(self.Fx, self.u_view.shape[0])
        for i in range(self.u_view.shape[0]):
            gap = Fx[i] - u[i]
            y[i] += rho * gap
            coupling += y[i] * gap
            gap_squared += gap * gap
        self.coupling, self.gap_squared = coupling, gap_squared
