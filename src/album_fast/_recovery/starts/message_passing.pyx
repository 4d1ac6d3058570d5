"""Vector approximate message passing, for many nonzeros among incoherent columns.

A linear step fits the data, and a denoiser applies the prior. Each passes on its estimate less the
part that it took from the other, so that the error looks to the other like independent noise. The
linear step whitens the rows, which makes it indifferent to means and to conditioning.
"""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, sqrt

from album_fast._core cimport blas
from album_fast._core.buffers cimport held_doubles, to_array, zeros
from album_fast._core.clock cimport Clock
from album_fast._recovery.local.working_set cimport WorkingSet
from album_fast._recovery.starts.denoiser cimport Denoiser
from album_fast._recovery.starts.shifted cimport ShiftedSolver

from album_fast._recovery.starts.shifted import shifted_solver

cnp.import_array()

cdef double FIRST_SHIFT = 1e-2  # directions weaker than this, among unit columns, may be noise
cdef double LEAST_SHIFT = 1e-9  # keeps the factor accurate when there is no noise
cdef double SHIFT_RATIO = 3  # a shift that is wrong by less is not worth a factorisation
cdef double OVERSHOOT = 3  # a power on MacKay's step, which alone stops far above the best shift
cdef double LONGEST_RATIO = 100  # by which the shift falls at once
cdef Py_ssize_t BETWEEN_SHIFTS = 2  # iterations
cdef double BOLDNESS = 0.85  # of the estimated noise: at the limit, 88% succeed and not 80%
cdef double STEP = 0.85  # of the way to each new estimate: whole steps can oscillate
cdef double STEEPEST = 0.98  # slope of either half, whose correction divides by 1 less that
cdef double SOLVED = 1e-5  # of the nonzeros' mean square: less noise leaves the support plain
cdef double HEADWAY = 0.9  # the fall in the noise that counts as progress
cdef Py_ssize_t PATIENCE = 40  # iterations without any; a run often lingers before it succeeds
cdef Py_ssize_t MOST_ITERATIONS = 300


cdef class LinearStep:
    """Ridge regression on a residual. `slope` is the mean derivative of its result by the truth.

    The ridge, `shift`, is learnt: it is the variance of the noise in b over that of the error in x.
    """

    cdef WorkingSet working
    cdef ShiftedSolver solver
    cdef list owner
    cdef Py_ssize_t size, rows
    cdef const double* b
    cdef const double* signs
    cdef double* residual
    cdef double* fitted
    cdef double* step
    cdef double shift, slope

    def __init__(self, WorkingSet working not None):
        self.size, self.rows = working.sides * working.size, working.sides * working.W.rows
        self.working, self.solver, self.owner = working, shifted_solver(working), []
        self.b = held_doubles(self.owner, working.held.b)
        self.signs = held_doubles(self.owner, np.random.default_rng(0).choice([-1, 1], self.rows))
        self.residual, self.fitted = zeros(self.owner, self.rows), zeros(self.owner, self.rows)
        self.step = zeros(self.owner, self.size)
        with nogil:
            self.set_shift(FIRST_SHIFT)

    cdef int set_shift(self, double shift) except -1 nogil:
        """Estimate the slope, which is a trace, from one vector of random signs.

        One is enough, since most eigenvalues are near 0 or 1.
        """
        self.shift = shift
        self.solver.set_shift(shift)
        self.solver.regress(self.signs, self.step)
        self.working.W.times(NULL, self.working.size, self.step, self.working.sides, self.fitted)
        cdef double trace = max(blas.dot(self.rows, self.signs, self.fitted), 1)
        self.slope = min(trace / self.size, STEEPEST)
        return 0

    cdef double take(self, const double* x, bint learns) except? -1 nogil:
        """Set `step` from x. Returns an estimate of the squared distance from x to the truth."""
        cdef Py_ssize_t i
        self.working.W.times(NULL, self.working.size, x, self.working.sides, self.residual)
        for i in range(self.rows):
            self.residual[i] = self.b[i] - self.residual[i]
        self.solver.regress(self.residual, self.step)
        if learns and self.learn_shift():
            self.solver.regress(self.residual, self.step)
        return blas.dot(self.size, self.step, self.step) / self.slope

    cdef int learn_shift(self) except -1 nogil:
        """Update the shift by MacKay's rule. Return whether it has changed."""
        cdef double determined = self.slope * self.size, freedom = self.rows - determined
        if freedom < 1 + self.working.sides:  # every direction is fitted, so no noise shows
            return 0
        self.working.W.times(NULL, self.working.size, self.step, self.working.sides, self.fitted)
        blas.axpy(self.rows, -1, self.residual, self.fitted)
        cdef double noise = blas.dot(self.rows, self.fitted, self.fitted) / freedom
        cdef double ratio = noise * determined / blas.dot(self.size, self.step, self.step)
        ratio = (ratio / self.shift)**OVERSHOOT
        if not (ratio > SHIFT_RATIO or (ratio < 1 / SHIFT_RATIO and self.shift > LEAST_SHIFT)):
            return 0
        self.set_shift(self.shift * min(max(ratio, 1 / LONGEST_RATIO), SHIFT_RATIO))
        return 1


def posterior_mean(WorkingSet working not None, Py_ssize_t sparsity, budget):
    """The coefficients, by side and position, at the iteration whose noise was least."""
    cdef Py_ssize_t i, iteration, last_headway = 0, size = working.sides * working.size
    cdef list owner = []
    cdef double* passed = zeros(owner, 4 * size)
    cdef double* seen = passed + size
    cdef double* x = passed + 2 * size
    cdef double* best = passed + 3 * size
    cdef Clock clock = Clock(budget)
    cdef LinearStep linear = LinearStep(working)
    cdef double distance = linear.take(passed, True), deviation = 0, share = 1, slope, noise
    cdef double least = INFINITY, record = INFINITY
    cdef Denoiser denoiser = Denoiser(working, sparsity, distance)
    with nogil:
        for iteration in range(MOST_ITERATIONS):
            for i in range(size):
                seen[i] += share * (passed[i] + linear.step[i] / linear.slope - seen[i])
            noise = BOLDNESS * distance / size * (1 / linear.slope - 1)
            deviation += share * (sqrt(noise) - deviation)
            if not deviation > 0:
                break
            slope = min(denoiser.denoise(seen, deviation * deviation, x), STEEPEST)
            for i in range(size if deviation < least else 0):
                best[i] = x[i]
            least, share = min(least, deviation), STEP
            if deviation * deviation < HEADWAY * record:
                record, last_headway = deviation * deviation, iteration
            if least * least < SOLVED * denoiser.power or iteration - last_headway > PATIENCE:
                break
            if not clock.allows_work():
                break
            for i in range(size):
                passed[i] = (x[i] - slope * seen[i]) / (1 - slope)
            distance = linear.take(passed, iteration % BETWEEN_SHIFTS == 0)
    return to_array(size, best).reshape(working.sides, -1)
