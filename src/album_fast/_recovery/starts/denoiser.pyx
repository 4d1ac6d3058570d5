"""The posterior mean of sparse coefficients that are seen through Gaussian noise."""

cimport numpy as cnp
from libc.math cimport exp, log, sqrt

from album_fast._core.buffers cimport doubles
from album_fast._recovery.local.working_set cimport WorkingSet

cnp.import_array()

cdef double LEAST_VARIANCE = 1e-3  # of the nonzeros' mean square: no component may collapse
cdef double LEAST_COUNT = 1e-9  # keeps a component that no entry belongs to defined
cdef double FIRST_MEAN = 0.8  # times the nonzeros' typical size, for the two outer components


cdef class Denoiser:
    """A slot is 0, or each of its entries comes from a mixture of Gaussians.

    Every call also takes a step of expectation-maximisation on the mixture. `energy` is a guess at
    the sum of the coefficients' squares. Vectors have each side in turn.
    """

    def __init__(self, WorkingSet working not None, Py_ssize_t sparsity, double energy):
        cdef Py_ssize_t k, entries = working.sides * working.size
        self.working, self.owner = working, []
        self.memberships = doubles(self.owner, COMPONENTS * entries)
        self.chances = doubles(self.owner, working.slots)
        self.prior_odds = log(sparsity / (working.slots - sparsity + 0.5))
        self.power = energy * working.slots / (entries * sparsity)
        for k in range(COMPONENTS):
            self.shares[k] = 1.0 / COMPONENTS
            self.means[k] = (k - 1) * FIRST_MEAN * sqrt(self.power)
            self.variances[k] = self.power if k == 1 else self.power / 2

    cdef void weigh(self, const double* seen, double noise) noexcept nogil:
        """Find each slot's chance of being nonzero and, if it is, each entry's `memberships`."""
        cdef Py_ssize_t i, j, k, r, p = self.working.size
        cdef double heights[COMPONENTS]
        cdef double widths[COMPONENTS]
        cdef double* logs
        cdef double highest, total
        for k in range(COMPONENTS):
            widths[k] = 0.5 / (self.variances[k] + noise)
            heights[k] = log(self.shares[k] * sqrt(2 * noise * widths[k]))
        for i in range(self.working.slots):
            self.chances[i] = self.prior_odds
        for r in range(self.working.sides):
            for j in range(self.working.forced, p):
                i, highest, total = r * p + j, -1e300, 0
                logs = self.memberships + COMPONENTS * i
                for k in range(COMPONENTS):
                    logs[k] = heights[k] - widths[k] * (seen[i] - self.means[k])**2
                    highest = max(highest, logs[k])
                for k in range(COMPONENTS):
                    logs[k] = exp(logs[k] - highest)
                    total += logs[k]
                for k in range(COMPONENTS):
                    logs[k] /= total
                self.chances[self.working.slot_of[j]] += (
                    highest + log(total) + seen[i] * seen[i] / (2 * noise)
                )
        for i in range(self.working.slots):
            self.chances[i] = 1 / (1 + exp(-self.chances[i]))

    cdef double denoise(self, const double* seen, double noise, double* x) noexcept nogil:
        """Set x, for noise of this variance. Returns the mean derivative of x by `seen`."""
        cdef Py_ssize_t i, j, k, r, p = self.working.size
        cdef double gains[COMPONENTS]
        cdef double counts[COMPONENTS]
        cdef double sums[COMPONENTS]
        cdef double squares[COMPONENTS]
        cdef double chance, mean, square, everyone = 0
        cdef double doubt = self.working.sides * self.working.forced * noise
        self.weigh(seen, noise)
        for k in range(COMPONENTS):
            gains[k] = self.variances[k] / (self.variances[k] + noise)
            counts[k], sums[k], squares[k] = LEAST_COUNT, 0, 0
        for r in range(self.working.sides):
            for j in range(p):
                i = r * p + j
                x[i] = seen[i] if j < self.working.forced else 0
                for k in range(COMPONENTS if j >= self.working.forced else 0):
                    chance = (self.chances[self.working.slot_of[j]]
                              * self.memberships[COMPONENTS * i + k])
                    mean = self.means[k] + gains[k] * (seen[i] - self.means[k])
                    square = chance * (mean * mean + gains[k] * noise)
                    counts[k] += chance
                    sums[k] += chance * mean
                    squares[k] += square
                    x[i] += chance * mean
                    doubt += square
                doubt -= x[i] * x[i] if j >= self.working.forced else 0
        for k in range(COMPONENTS):
            everyone += counts[k]
        for k in range(COMPONENTS):
            self.shares[k], self.means[k] = counts[k] / everyone, sums[k] / counts[k]
            self.variances[k] = max(squares[k] / counts[k] - self.means[k]**2,
                                    LEAST_VARIANCE * self.power)
        return doubt / (self.working.sides * p * noise)
