"""The derivative of a vector or matrix function by differences, and the power method on it."""

import math

import numpy as np

cimport numpy as cnp
from libc.math cimport isfinite

from album_fast._core.buffers cimport empty, entries, from_array

from album_fast._core import checks
from album_fast._linalg.operators import dense
from album_fast._linalg.spectral import svd
from album_fast._linalg.vectors import inner, norm, with_length

cnp.import_array()

cdef double LEAST_RISE = 1e-6  # a relative gain in slope under which the power method has settled
cdef double ASYMMETRY = 1e-3  # a relative mismatch that differences can explain
cdef double MOST_STEP = 0.125  # of the radius, so that most of the ball is left to search
cdef double REACH = 2.01  # `uphill` nests two differences, and rounding must not leave the ball


cdef class Slopes:
    """Finds the directions d in which ‖fn′(x)[d]‖ is largest, and in which it rises with x.

    That norm is the largest ⟨W, fn′(x)[d]⟩ over W of unit dual norm. The constructor shrinks the
    region by the length of the differences, so that fn is called only inside the original ball.
    """

    cdef object fn
    cdef tuple shape
    cdef Py_ssize_t size
    cdef double h
    cdef bint is_matrix, is_symmetric

    def __init__(self, fn, region):
        first = checks.numeric_array("the result of fn", dense(fn(region.centre.copy())))
        self.fn, self.shape, self.size = fn, first.shape, first.size
        self.is_matrix = first.ndim == 2 and first.shape != region.centre.shape
        eps, size = checks.precision(first), float(abs(region.centre).max())
        self.h = min(max(eps**0.25 * region.radius, eps**0.5 * size), MOST_STEP * region.radius)
        region.radius -= REACH * self.h
        self.is_symmetric = self.looks_symmetric(region)

    def steepest_direction(self, x, d, int steps):
        """Return the slope and the direction that the power method reaches from d."""
        cdef double slope, steeper
        slope, W = self.dual(self.derivative(x, d))
        for _ in range(steps if slope else 0):
            turned = with_length(self.pullback(x, W), 1)
            steeper, W = self.dual(self.derivative(x, turned))
            if steeper <= slope * (1 + LEAST_RISE):
                break
            slope, d = steeper, turned
        return slope, d

    def uphill(self, x, d):
        """Return the direction in which moving x makes the slope along d rise."""
        _, W = self.dual(self.derivative(x, d))
        return np.asarray(self.pullback(x + self.h * d, W) - self.pullback(x - self.h * d, W))

    cdef int evaluate(self, x, double* out) except -1:
        cdef Py_ssize_t i
        result = self.fn(np.asarray(x))
        if type(result) is not np.ndarray or result.shape != self.shape or result.dtype != float:
            result = checks.returned("fn", dense(result), self.shape)
        from_array(self.size, result, out)
        for i in range(self.size):
            if not isfinite(out[i]):
                checks.finite("fn, within the ball,", result)
        return 0

    cdef object derivative(self, x, d):
        # (fn(x + h * d) - fn(x - h * d)) / (2 * h)
        cdef Py_ssize_t i
        cdef cnp.ndarray result = empty(self.size), other = empty(self.size)
        cdef double* ahead = entries(result, self.size)
        cdef double* behind = entries(other, self.size)
        step = self.h * d
        self.evaluate(x + step, ahead)
        self.evaluate(x - step, behind)
        for i in range(self.size):
            ahead[i] = (ahead[i] - behind[i]) / (2 * self.h)
        return result.reshape(self.shape)

    cdef tuple dual(self, change):
        # The norm of a change in fn, and the W that attains it: for a matrix, as two factors.
        if not self.is_matrix:
            return norm(change), with_length(change, 1)
        U, s, Vt = svd(change)
        return float(s[0]), (U[:, 0], Vt[0])

    cdef object pullback(self, x, W):
        # The gradient of ⟨W, fn(x)⟩. For a gradient or a Jacobian, symmetry makes it cheap.
        if self.is_symmetric and self.is_matrix:
            return np.reshape(W[0] @ self.derivative(x, W[1].reshape(x.shape)), x.shape)
        if self.is_symmetric:
            return self.derivative(x, W.reshape(x.shape)).reshape(x.shape)
        weights, gradient = np.outer(*W) if self.is_matrix else W, np.empty(x.size)
        for j in range(x.size):
            gradient[j] = inner(weights, self.derivative(x, np.eye(1, x.size, j).reshape(x.shape)))
        return gradient.reshape(x.shape)

    cdef bint looks_symmetric(self, region) except -1:
        if (self.shape[1] if self.is_matrix else self.size) != region.centre.size:
            return False
        for x in region.samples(4)[1:]:
            a, b = region.direction(), region.direction()
            along_a = self.derivative(x, a).reshape(-1, x.size)
            along_b = self.derivative(x, b).reshape(-1, x.size)
            mismatch = norm(along_a @ b.ravel() - along_b @ a.ravel())
            if mismatch * math.sqrt(x.size) > ASYMMETRY * (norm(along_a) + norm(along_b)):
                return False
        return True
