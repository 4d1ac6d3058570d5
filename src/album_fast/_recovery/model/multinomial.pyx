"""The multinomial loss, with a side for each class."""

import numpy as np

cimport numpy as cnp
from libc.math cimport exp, log1p

from album_fast._core.buffers cimport doubles, held_doubles, held_indices, to_array, to_indices
from album_fast._recovery.model.losses cimport LinkedLoss

cnp.import_array()


cdef class Multinomial(LinkedLoss):
    """``log(Σ exp(η)) − η[label]``, summed over the rows with their weights.

    A row's Hessian is ``diag(p) − outer(p, p)`` for its probabilities p. Its diagonal model is the
    mean of the eigenvalues that are not 0, and in `curvature` the probabilities follow that. In
    the caller's terms η has a column for each class.
    """

    cdef const Py_ssize_t* labels
    cdef double* excess

    def __init__(self, labels, Py_ssize_t classes):
        self.owner, self.sides, self.rows = [], classes, len(labels)
        self.couples_sides, self.curvature_size = True, (classes + 1) * self.rows
        self.labels = held_indices(self.owner, labels)
        self.eta = doubles(self.owner, classes * self.rows)
        self.excess = doubles(self.owner, self.rows)

    def on_rows(self, rows):
        """The same loss on some of the rows."""
        return Multinomial(to_indices(self.rows, self.labels)[rows], self.sides)

    def slopes(self, eta):
        if eta.shape != (self.rows, self.sides):
            raise ValueError(f"expected {self.rows} rows of {self.sides} classes")
        owner = []
        cdef double* slope = doubles(owner, self.sides * self.rows)
        self.by_rows(held_doubles(owner, eta.T), slope, doubles(owner, self.curvature_size))
        return np.ascontiguousarray(to_array(eta.size, slope).reshape(self.sides, -1).T)

    def errors(self, eta):
        """The probabilities, less 1 at each row's label."""
        return self.slopes(eta)

    def excesses(self, eta):
        """Each row's value."""
        self.slopes(eta)
        return to_array(self.rows, self.excess)

    cdef void by_rows(self, const double* eta, double* slope, double* curvature) noexcept nogil:
        """Write the derivatives, and each row's value to `excess`."""
        # All is measured from the likeliest class, so that nothing cancels where the fit is sure.
        cdef Py_ssize_t i, r, _, top, own, m = self.rows, size = self.sides * m
        cdef double* p = curvature + m
        cdef double others, inverse, trace
        for i in range(m):
            top, own, others, trace = i, self.labels[i] * m + i, 0, 0
            for r in range(1, self.sides):
                top = r * m + i if eta[r * m + i] > eta[top] else top
            r = top
            for _ in range(self.sides - 1):
                r += m if r + m < size else m - size
                p[r] = exp(eta[r] - eta[top])
                others += p[r]
            inverse, p[top] = 1 / (1 + others), 0
            for r in range(self.sides):
                p[r * m + i] *= inverse
                slope[r * m + i] = p[r * m + i]
                trace += p[r * m + i] * (1 - p[r * m + i])
            p[top] = slope[top] = inverse
            slope[own] = -others * inverse if own == top else p[own] - 1
            curvature[i] = (trace + others * inverse * inverse) / (self.sides - 1)
            self.excess[i] = log1p(others) + (eta[top] - eta[own])

    cdef double evaluate(self, const double* fitted, double* residual,
                         double* curvature) noexcept nogil:
        cdef Py_ssize_t i, r
        cdef double total = 0, flatness = 1 / self.typical, pull = -flatness / self.length
        self.predict(fitted)
        self.by_rows(self.eta, residual, curvature)
        for r in range(self.sides):
            for i in range(self.rows):
                residual[r * self.rows + i] *= pull * self.root[i]
        for i in range(self.rows):
            curvature[i] *= flatness
            total += self.root[i] * self.root[i] * self.excess[i]
        return 2 * flatness * (total / self.length / self.length)

    cdef void hessian_times(self, const double* curvature, double* v) noexcept nogil:
        cdef Py_ssize_t i, r, m = self.rows
        cdef const double* p = curvature + m
        cdef double mean, flatness = 1 / self.typical
        for i in range(m):
            mean = 0
            for r in range(self.sides):
                mean += p[r * m + i] * v[r * m + i]
            for r in range(self.sides):
                v[r * m + i] = flatness * p[r * m + i] * (v[r * m + i] - mean)

    cdef void pair_weights(self, const double* curvature, Py_ssize_t first, Py_ssize_t second,
                           double* out) noexcept nogil:
        cdef Py_ssize_t i, m = self.rows
        cdef const double* p = curvature + m
        cdef double flatness = 1 / self.typical
        for i in range(m):
            out[i] = flatness * p[first * m + i] * p[second * m + i]
