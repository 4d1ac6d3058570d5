"""Lanczos's recurrence for a symmetric operator, whose products the caller supplies."""

import numpy as np

cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, log, sqrt

from album_fast._core cimport blas
from album_fast._core.buffers cimport copy, doubles, entries, to_array

cnp.import_array()

cdef enum:
    FIRST_ROOM = 64  # steps; it doubles as needed
    BISECTIONS = 60  # enough to narrow an interval to rounding

cdef double GAP_RTOL = 1e-6  # of a distance beyond the top Ritz value
cdef double HUGE = 1e100  # a running product is moved into its logarithm beyond this


cdef class Lanczos:
    """Builds the tridiagonal matrix T of the operator on the Krylov space of a unit `start`.

    Rounding makes the recurrence find an isolated eigenvalue over and over. Staying orthogonal to
    the first `remembered` vectors, which span it, saves those steps.

    `residual` is the length of the part of the last image that lay outside the space.
    """

    cdef list owner
    cdef Py_ssize_t n, remembered, room
    cdef readonly Py_ssize_t steps
    cdef readonly double residual
    cdef double* v
    cdef double* previous
    cdef double* early
    cdef double* diagonal
    cdef double* beside

    def __init__(self, cnp.ndarray start not None, Py_ssize_t remembered):
        self.n, self.remembered, self.owner = len(start), max(remembered, 0), []
        self.v = doubles(self.owner, (2 + self.remembered) * self.n)
        self.previous, self.early = self.v + self.n, self.v + 2 * self.n
        copy(self.n, entries(start, self.n), self.v)
        self.make_room(FIRST_ROOM)

    def vector(self):
        """Return a copy of the unit vector whose product `advance` needs next."""
        return to_array(self.n, self.v)

    def advance(self, image):
        """Extend the recurrence, given the operator's product with `vector()`."""
        cdef Py_ssize_t i, n = self.n, k = self.steps
        cdef cnp.ndarray given = np.ascontiguousarray(image, float)
        cdef const double* product = entries(given, n)
        cdef double* w = self.previous
        if k == self.room:
            self.make_room(2 * k)
        with nogil:
            for i in range(n):
                w[i] = product[i] - self.residual * w[i] if k else product[i]
            self.diagonal[k] = blas.dot(n, self.v, w)
            blas.axpy(n, -self.diagonal[k], self.v, w)
            if k < self.remembered:
                copy(n, self.v, self.early + k * n)
            for i in range(min(k + 1, self.remembered)):
                blas.axpy(n, -blas.dot(n, self.early + i * n, w), self.early + i * n, w)
            self.beside[k] = self.residual = sqrt(blas.dot(n, w, w))
            for i in range(n if self.residual else 0):
                w[i] /= self.residual
        self.previous, self.v, self.steps = self.v, w, k + 1

    def ritz_range(self):
        """Return the least and the largest eigenvalue of T."""
        return -self.largest(-1), self.largest(1)

    def point_of_growth(self, double top, double factor):
        """Return a point above the largest Ritz value `top` > 0, just past where |p| = `factor`.

        p is the polynomial of the operator that takes `start` to `vector()`.
        """
        cdef double middle, low = 4 * DBL_EPSILON * top, high = low, level = log(factor)
        while self.log_growth(top + high) < level:
            low, high = high, 1000 * high
        while high > (1 + GAP_RTOL) * low:
            middle = sqrt(low) * sqrt(high)
            low, high = (middle, high) if self.log_growth(top + middle) < level else (low, middle)
        return top + high

    cdef int make_room(self, Py_ssize_t room) except -1:
        cdef double* both = doubles(self.owner, 2 * room)
        if self.steps:
            copy(self.steps, self.diagonal, both)
            copy(self.steps, self.beside, both + room)
        self.diagonal, self.beside, self.room = both, both + room, room
        return 0

    cdef double largest(self, double sign) noexcept:
        # The top eigenvalue of sign * T, by bisection from Gershgorin's bound.
        cdef Py_ssize_t k
        cdef double middle, high = 0
        for k in range(self.steps):
            high = max(high, fabs(self.diagonal[k]) + self.beside[k] + self.before(k))
        cdef double low = -high
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            low, high = (low, middle) if self.is_above(middle, sign) else (middle, high)
        return high

    cdef double before(self, Py_ssize_t k) noexcept:
        return self.beside[k - 1] if k else 0

    cdef bint is_above(self, double t, double sign) noexcept:
        # Whether t * I - sign * T is positive definite, by its pivots.
        cdef Py_ssize_t k
        cdef double pivot = 1
        for k in range(self.steps):
            pivot = t - sign * self.diagonal[k] - self.before(k) * (self.before(k) / pivot)
            if not pivot > 0:
                return False
        return True

    cdef double log_growth(self, double t) noexcept:
        # log p(t) for t above the spectrum: the pivots of t * I - T, over the residuals.
        cdef Py_ssize_t k
        cdef double pivot = 1, product = 1, total = 0
        for k in range(self.steps):
            pivot = t - self.diagonal[k] - self.before(k) * (self.before(k) / pivot)
            product *= pivot / self.beside[k]
            if not 1 / HUGE < product < HUGE:
                total, product = total + log(product), 1
        return total + log(product)
