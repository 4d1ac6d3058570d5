"""Robust losses: the cost is ½ Σ scale² ρ(f² / scale²)."""

import numpy as np

cimport numpy as cnp
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport atan, log1p, sqrt

from album_fast._core.buffers cimport doubles, from_array, to_array

from album_fast._core import checks

cnp.import_array()

# An outlier's true curvature is 0 or less, which leaves the model with no minimum when all are
# outliers. Using ρ′ as the curvature converges slowly. A floor of this share of ρ′ avoids both.
cdef double LEAST_CURVATURE = 0.1


cdef Rho huber(double z) noexcept nogil:
    cdef double size = sqrt(z)
    return Rho(z, 1, 0) if z <= 1 else Rho(2 * size - 1, 1 / size, -0.5 / size / z)


cdef Rho soft_l1(double z) noexcept nogil:
    cdef double root = sqrt(1 + z)
    return Rho(2 * z / (root + 1), 1 / root, -0.5 / root / (1 + z))


cdef Rho cauchy(double z) noexcept nogil:
    return Rho(log1p(z), 1 / (1 + z), -1 / (1 + z) / (1 + z))


cdef Rho arctan(double z) noexcept nogil:
    cdef double slope = 1 / (1 + z * z)
    return Rho(atan(z), slope, -2 * z * slope * slope)


cdef class Loss:
    """One of SciPy's losses by name, or a function from z to the rows ρ, ρ′ and ρ″."""

    def __init__(self, loss, double scale, Py_ssize_t m):
        self.scale, self.m, self.owner = scale, m, []
        self.rho = doubles(self.owner, 3 * m)
        if callable(loss):
            self.function = loss
        else:
            name = checks.choice("loss", loss, ("linear", "huber", "soft_l1", "cauchy", "arctan"))
            self.builtin = (
                huber if name == "huber" else soft_l1 if name == "soft_l1"
                else cauchy if name == "cauchy" else arctan
            )

    cdef int evaluate(self, const double* f) except -1 nogil:
        cdef Py_ssize_t i, m = self.m
        cdef Rho rho
        if self.builtin == NULL:
            with gil:
                result = self.function(np.square(to_array(m, f) / self.scale))
                return from_array(3 * m, checks.returned("loss", result, (3, m)), self.rho)
        for i in range(m):
            rho = self.builtin((f[i] / self.scale) * (f[i] / self.scale))
            self.rho[i], self.rho[m + i], self.rho[2 * m + i] = rho.value, rho.slope, rho.bend
        return 0

    cdef double cost(self, const double* f) except? -1 nogil:
        cdef Py_ssize_t i
        cdef double total = 0
        self.evaluate(f)
        for i in range(self.m):
            total += self.rho[i] + 0 * f[i]  # a bounded loss must not hide an infinite residual
        return total * self.scale * self.scale / 2

    cdef int reweigh(self, const double* f, double* weights, double* r) except -1 nogil:
        # Set weights and r so that ½‖weights · Jp + r‖² has the cost's gradient and curvature.
        cdef Py_ssize_t i, m = self.m
        cdef double slope, curvature
        self.evaluate(f)
        for i in range(m):
            slope = self.rho[m + i]
            curvature = slope + 2 * self.rho[2 * m + i] * (f[i] / self.scale) * (f[i] / self.scale)
            weights[i] = sqrt(max(curvature, LEAST_CURVATURE * abs(slope), DBL_MIN))
            r[i] = slope * f[i] / weights[i]
        return 0

    def reported_weights(self, const double[::1] f not None):
        """Return the factor by which SciPy scales each row of the Jacobian in a result."""
        if f.shape[0] != self.m:
            raise ValueError(f"expected {self.m} residuals")
        self.evaluate(&f[0])
        _, slope, bend = to_array(3 * self.m, self.rho).reshape(3, -1)
        z = np.square(np.divide(f, self.scale))
        return np.sqrt(np.maximum(slope + 2 * bend * z, DBL_EPSILON))
