"""The losses, as functions of ``fitted = W @ x`` for standardised columns W.

Values are doubled, so that the squared loss is a sum of squares.
"""

import numpy as np

cimport numpy as cnp
from libc.math cimport exp, expm1, fabs, log

from album_fast._core cimport blas
from album_fast._core.buffers cimport doubles, entries, held_doubles, to_array
from album_fast._core.kernels cimport logistic

cnp.import_array()

# Huber's straight parts get this share of the curvature of the parabola that touches them, so
# that a Newton step always exists.
cdef double STRAIGHT_CURVATURE = 1e-2
cdef double CANCELLING = 0.03  # nearer 0, exp(t) − 1 − t loses over three digits without expm1
cdef double LARGEST_EXPONENT = 600  # keeps a row finite, so that a weight of 0 can cancel it


cdef class Loss:
    """`sides` right-hand sides of `rows` entries. A fit is exact below a `negligible` value.

    A curvature has `curvature_size` numbers. The first `rows` are a diagonal model of the Hessian,
    for every side, on which moves are priced. It is the Hessian itself unless the loss
    `couples_rows` or `couples_sides`, and then the other numbers are the loss's own.
    """

    cdef double evaluate(self, const double* fitted, double* residual,
                         double* curvature) noexcept nogil:
        """The value. Writes half its negative gradient, and unless quadratic half its curvature."""
        return 0

    cdef void hessian_times(self, const double* curvature, double* v) noexcept nogil:
        """Multiply v in place by half the Hessian. It has all the sides, if they are coupled."""
        cdef Py_ssize_t i
        for i in range(self.rows):
            v[i] *= curvature[i]

    cdef void pair_weights(self, const double* curvature, Py_ssize_t first, Py_ssize_t second,
                           double* out) noexcept nogil:
        """For each row, minus half the Hessian's entry between two sides that are coupled."""


cdef class Squared(Loss):
    """‖b − fitted‖², where b has a row for each right-hand side."""

    cdef const double* b

    def __init__(self, b):
        self.owner, self.is_quadratic = [], True
        self.sides, self.rows = b.shape
        self.b = held_doubles(self.owner, b)

    cdef double evaluate(self, const double* fitted, double* residual,
                         double* curvature) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.sides * self.rows):
            residual[i] = self.b[i] - fitted[i]
        return blas.dot(self.sides * self.rows, residual, residual)


cdef class LinkedLoss(Loss):
    """A weighted sum that is convex in the linear predictor η, less its least value.

    Once `standardise` has been called, η = base + length * fitted / root, where root² are the
    weights, and the sum is divided by length² times a typical curvature.
    """

    def standardise(self, base, root, double length, double typical):
        self.base, self.root = held_doubles(self.owner, base.T), held_doubles(self.owner, root)
        self.length, self.typical = length, typical

    def slopes(self, eta):
        """The gradient for each unit of a row's weight, in the caller's units."""
        raise NotImplementedError

    cdef void predict(self, const double* fitted) noexcept nogil:
        """Compute the linear predictor `eta` from the fitted values."""
        cdef Py_ssize_t i, r, m = self.rows
        cdef double length = self.length
        cdef const double* root = self.root
        cdef const double* base = self.base
        cdef double* eta = self.eta
        for r in range(self.sides):
            for i in range(m):  # a row of weight 0 has fitted = 0
                eta[r * m + i] = base[r * m + i] + length * (fitted[r * m + i] / (root[i] + 1e-300))


cdef class RowLoss(LinkedLoss):
    """A loss that is a sum of functions of each row's own η."""

    cdef const double* b
    cdef double* excess

    def __init__(self, b):
        self.owner, self.sides, self.rows = [], 1, len(b)
        self.b, self.curvature_size = held_doubles(self.owner, b), self.rows
        self.eta, self.excess = doubles(self.owner, self.rows), doubles(self.owner, self.rows)

    def slopes(self, eta):
        return self.derivatives(eta)[0]

    def derivatives(self, eta):
        """The loss's first and second derivatives for each row, in the caller's units."""
        slope, curvature = to_array(self.rows, self.b), to_array(self.rows, self.b)
        self.by_rows(entries(eta, self.rows), entries(slope, self.rows),
                     entries(curvature, self.rows))
        return slope, curvature

    def on_rows(self, rows):
        """The same loss on some of the rows."""
        return type(self)(to_array(self.rows, self.b)[rows])

    def errors(self, eta):
        """Each row's fitted mean less its b. With the usual link, that is the slope."""
        return self.slopes(eta)

    def excesses(self, eta):
        """Each row's value above its least, in the caller's units."""
        self.derivatives(eta)
        return to_array(self.rows, self.excess)

    cdef void by_rows(self, const double* eta, double* slope, double* curvature) noexcept nogil:
        """Write the derivatives, and each row's value above its least to `excess`."""

    cdef double evaluate(self, const double* fitted, double* residual,
                         double* curvature) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total = 0, length = self.length, flatness = 1 / self.typical
        cdef double pull = -flatness / length
        cdef const double* root = self.root
        cdef double* eta = self.eta
        self.predict(fitted)
        self.by_rows(eta, residual, curvature)
        for i in range(self.rows):
            residual[i] *= pull * root[i]
            curvature[i] *= flatness
            eta[i] = root[i] * root[i]
        total = blas.dot(self.rows, eta, self.excess)
        return 2 * flatness * (total / length / length)


cdef class Logistic(RowLoss):
    """``log(1 + exp(η)) − b·η``, whose least values are `floor`."""

    cdef const double* floor

    def __init__(self, b, floor):
        RowLoss.__init__(self, b)
        self.floor = held_doubles(self.owner, floor)

    def on_rows(self, rows):
        return Logistic(to_array(self.rows, self.b)[rows], to_array(self.rows, self.floor)[rows])

    cdef void by_rows(self, const double* eta, double* slope, double* curvature) noexcept nogil:
        cdef Py_ssize_t i
        logistic(eta, self.b, self.rows, self.excess, slope, curvature)
        for i in range(self.rows):
            self.excess[i] -= self.floor[i]


cdef class Poisson(RowLoss):
    """``exp(η) − b·η``."""

    cdef double* logs

    def __init__(self, b):
        RowLoss.__init__(self, b)
        cdef Py_ssize_t i
        self.logs = doubles(self.owner, self.rows)
        for i in range(self.rows):
            self.logs[i] = log(self.b[i]) if self.b[i] > 0 else 0

    cdef void by_rows(self, const double* eta, double* slope, double* curvature) noexcept nogil:
        cdef Py_ssize_t i
        cdef double error
        for i in range(self.rows):
            error = eta[i] - self.logs[i]
            if self.b[i] > 0 and fabs(error) < 0.5:  # nothing may cancel near a good fit
                slope[i] = self.b[i] * expm1(error)
                curvature[i] = self.b[i] + slope[i]
            else:
                curvature[i] = exp(eta[i])
                slope[i] = curvature[i] - self.b[i]
            self.excess[i] = slope[i] - self.b[i] * error


cdef class Gamma(RowLoss):
    """``η + b·exp(−η)``."""

    cdef const double* logs

    def __init__(self, b):
        RowLoss.__init__(self, b)
        self.logs = held_doubles(self.owner, np.log(b))

    def errors(self, eta):
        return np.exp(eta) - to_array(self.rows, self.b)

    cdef void by_rows(self, const double* eta, double* slope, double* curvature) noexcept nogil:
        cdef Py_ssize_t i
        cdef double error
        for i in range(self.rows):
            error = min(self.logs[i] - eta[i], LARGEST_EXPONENT)  # which lets NaN through
            curvature[i] = exp(error)
            slope[i] = 1 - curvature[i] if fabs(error) > CANCELLING else -expm1(error)
            self.excess[i] = -slope[i] - error


cdef class Huber(RowLoss):
    """``r²/2`` for a residual r up to `delta`, and straight beyond."""

    cdef public double delta

    def __init__(self, b, double delta):
        RowLoss.__init__(self, b)
        self.delta = delta

    def on_rows(self, rows):
        return Huber(to_array(self.rows, self.b)[rows], self.delta)

    def errors(self, eta):
        return eta - to_array(self.rows, self.b)

    cdef void by_rows(self, const double* eta, double* slope, double* curvature) noexcept nogil:
        cdef Py_ssize_t i
        cdef double error, size, inside, delta = self.delta
        for i in range(self.rows):
            error = eta[i] - self.b[i]
            size = fabs(error)
            inside = min(size, delta)
            self.excess[i] = inside * (size - inside / 2)
            slope[i] = max(min(error, delta), -delta)
            curvature[i] = 1 if size <= delta else STRAIGHT_CURVATURE * delta / size
