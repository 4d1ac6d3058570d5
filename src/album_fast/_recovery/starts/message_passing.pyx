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

cdef double SHIFT = 1e-2  # directions weaker than this, among unit columns, hold mostly noise
cdef double STEP = 0.85  # of the way to each new estimate: whole steps can oscillate
cdef double STEEPEST = 0.98  # slope of either half, whose correction divides by 1 less that
cdef double SOLVED = 1e-5  # of the nonzeros' mean square: less noise leaves the support plain
cdef double HEADWAY = 0.9  # the fall in the noise that counts as progress
cdef Py_ssize_t PATIENCE = 40  # iterations without any; a run often lingers before it succeeds
cdef Py_ssize_t MOST_ITERATIONS = 300


cdef class LinearStep:
    """Ridge regression on a residual. `slope` is the mean derivative of its result by the truth."""

    cdef WorkingSet working
    cdef ShiftedSolver solver
    cdef list owner
    cdef const double* b
    cdef double* residual
    cdef double* step
    cdef double slope

    def __init__(self, WorkingSet working not None):
        cdef Py_ssize_t size = working.sides * working.size, rows = working.sides * working.W.rows
        self.working, self.solver, self.owner = working, shifted_solver(working), []
        self.b = held_doubles(self.owner, working.held.b)
        self.residual, self.step = zeros(self.owner, rows), zeros(self.owner, size)
        # One vector of signs gives the trace closely, since nearly all the eigenvalues are near 1.
        signs = np.random.default_rng(0).choice([-1.0, 1.0], rows)
        cdef const double* probe = held_doubles(self.owner, signs)
        with nogil:
            self.solver.set_shift(SHIFT)
            self.regress(probe)
            working.W.times(NULL, working.size, self.step, working.sides, self.residual)
        self.slope = min(max(blas.dot(rows, probe, self.residual) / size, 1.0 / size), STEEPEST)

    cdef int regress(self, const double* v) except -1 nogil:
        """step = solve(W.T @ W + SHIFT * I, W.T @ v)"""
        self.working.W.adjoint(NULL, self.working.size, v, self.working.sides, self.step)
        return self.solver.solve(self.step)

    cdef double take(self, const double* x) except -1 nogil:
        """Set `step` from x. Returns an estimate of the squared distance from x to the truth."""
        cdef Py_ssize_t i, sides = self.working.sides, size = sides * self.working.size
        self.working.W.times(NULL, self.working.size, x, sides, self.residual)
        for i in range(sides * self.working.W.rows):
            self.residual[i] = self.b[i] - self.residual[i]
        self.regress(self.residual)
        return blas.dot(size, self.step, self.step) / self.slope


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
    cdef double distance = linear.take(passed), deviation = 0, share = 1, slope
    cdef double least = INFINITY, record = INFINITY
    cdef Denoiser denoiser = Denoiser(working, sparsity, distance)
    with nogil:
        for iteration in range(MOST_ITERATIONS):
            for i in range(size):
                seen[i] += share * (passed[i] + linear.step[i] / linear.slope - seen[i])
            deviation += share * (sqrt(distance / size * (1 / linear.slope - 1)) - deviation)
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
            distance = linear.take(passed)
    return to_array(size, best).reshape(working.sides, -1)
