"""BFGS models of the Lagrangian's Hessian. They are `diagonal` until they have learnt something."""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, sqrt

from album_fast._core cimport blas
from album_fast._core.buffers cimport empty, entries, to_array
from album_fast._linalg.limited_memory cimport LimitedMemory
from album_fast._solver.subproblem cimport Subproblem, Trial

from album_fast._linalg.bfgs import damped, flatten_along, product, update
from album_fast._linalg.saddle import SaddleSolver
from album_fast._solver.newton.dense_system import DenseSystem

cnp.import_array()

cdef enum:
    MEMORY = 8  # pairs; each adds two steps of conjugate gradients to a solve

JITTERS = (1e-15, 1e-12, 1e-8, 1e-4, 1.0)  # B is definite, so only rounding needs to be overcome
# The most that the first step, and a later one, may lower the level of unexplored curvature.
cdef double FIRST_FALL = 100, FALL = 4
cdef double NEW_SHARE = 1e-8  # of a step's squared length: an unexplored part under it is rounding
cdef double ROUGH = 1e-2  # the residual that an iterative solve may leave; the next corrects it
cdef double WANTED_SHARE = 0.2  # of the modelled curvature: under it, the update would be damped
cdef double BORROWED_SHARE = 0.1  # of ρ: so little that the step still closes the gap


cdef class QuasiNewton:
    """The base of both BFGS models, which turns a step into a secant pair."""

    cdef Py_ssize_t n
    cdef cnp.ndarray diagonal
    cdef readonly bint solves_exactly

    def __init__(self, cnp.ndarray diagonal not None):
        self.n, self.diagonal = len(diagonal), diagonal
        self.forget()

    def move_to(self, problem, here):
        """B changes only by learning."""

    def learn(self, Subproblem problem not None, Trial here not None, Trial there not None,
              cnp.ndarray multiplier not None):
        """Take in the step, and how the Lagrangian's gradient changed over it."""
        new, old = there.sample, here.sample
        cdef cnp.ndarray step = there.x - here.x, change = new.gradient - old.gradient, across
        if not problem.model.linear:
            change += new.J.transposed(multiplier) - old.J.transposed(multiplier)
        # Curvature that is missing across the active rows can be borrowed from the penalty.
        cdef double missing = WANTED_SHARE * dot(step, self.times(step)) - dot(step, change)
        if missing > 0:
            across = (multiplier != 0) * old.J.times(step)
            if dot(across, across):
                missing = min(missing / dot(across, across), BORROWED_SHARE * problem.rho)
                change += missing * old.J.transposed(across)
        self.take_pair(step, change, dot(multiplier, multiplier) > 0)

    cdef int take_pair(self, cnp.ndarray step, cnp.ndarray change, bint is_active) except -1:
        raise NotImplementedError

    cdef double weighted_squares(self, cnp.ndarray v, bint inversely) except? -1:
        # v @ (diagonal * v), or v @ (v / diagonal)
        cdef Py_ssize_t i
        cdef const double* d = entries(self.diagonal, self.n)
        cdef const double* values = entries(v, self.n)
        cdef double total = 0
        for i in range(self.n):
            total += values[i] * (values[i] / d[i] if inversely else values[i] * d[i])
        return total

    cdef double level_of(self, cnp.ndarray step, cnp.ndarray change) except? -1:
        # The multiple of the diagonal that would change the gradient by as much.
        return sqrt(self.weighted_squares(change, True) / self.weighted_squares(step, False))


cdef class DenseCurvature(QuasiNewton):
    """A `Curvature` that is a full BFGS matrix.

    BFGS corrects one direction at a time. Left at a first guess that is far too soft, the others
    would make every step too long until all n had been explored. So they follow the level of
    curvature that the last step met. While no row of F is active, cutting a long step does no
    harm, and BFGS mends a soft guess far sooner than a stiff one. The level then only falls.
    """

    cdef cnp.ndarray B, unexplored
    cdef object system
    cdef double level, restart_level
    cdef bint has_learnt, may_fall

    def __init__(self, cnp.ndarray diagonal not None):
        self.system, self.restart_level = DenseSystem(len(diagonal), JITTERS), 1
        self.solves_exactly = True
        super().__init__(diagonal)

    def times(self, cnp.ndarray v not None):
        return product(self.B, v)

    def solve(self, shift, J, w, free, rhs):
        return self.system.solve(self.B, shift, J, w, free, rhs)

    cdef int take_pair(self, cnp.ndarray step, cnp.ndarray change, bint is_active) except -1:
        cdef Py_ssize_t size = self.n * self.n
        cdef double level = self.level_of(step, change)
        if not level < INFINITY:
            return 0
        cdef double squared = self.weighted_squares(step, False)
        cdef double seen = dot(step, change) / (squared or INFINITY)
        cdef double fall = FIRST_FALL if not self.has_learnt else FALL if self.may_fall else 1
        level = max(level if is_active else min(seen, self.level), self.level / fall)
        blas.axpy(size, level - self.level, entries(self.unexplored, size), entries(self.B, size))
        self.level, self.has_learnt = level, True
        # Flattening along the step itself is the same, but magnifies every earlier rounding error.
        cdef cnp.ndarray new_part = product(self.unexplored, step) / self.diagonal
        if flatten_along(self.unexplored, new_part, NEW_SHARE * squared) is None:
            self.may_fall = False  # B no longer holds all of that part, and could turn indefinite
        if seen > 0:
            self.restart_level = min(FIRST_FALL * seen, 1)  # the first guess may be too steep
        update(self.B, step, change)
        return 0

    def forget(self):
        had_learnt, self.has_learnt, self.may_fall = self.has_learnt, False, True
        self.unexplored, self.level = np.diag(self.diagonal), self.restart_level
        self.B = self.level * self.unexplored
        return had_learnt


cdef class LimitedCurvature(QuasiNewton):
    """A `Curvature` that is an L-BFGS matrix, so that memory follows J's nonzeros."""

    cdef LimitedMemory B
    cdef object saddle

    def __init__(self, cnp.ndarray diagonal not None):
        self.B, self.saddle = LimitedMemory(len(diagonal), MEMORY), SaddleSolver()
        super().__init__(diagonal)

    def times(self, cnp.ndarray v not None):
        cdef cnp.ndarray result = empty(self.n)
        self.B.multiply(entries(v, self.n), entries(result, self.n))
        return result

    def solve(self, shift, J, w, free, rhs):
        # The factors leave out only B's terms of low rank, so few iterations are needed.
        diagonal = 1 / to_array(self.n, self.B.inverse_diagonal) + shift
        if not self.saddle.factor(diagonal, J, w, free):
            return None
        steps = 2 * self.B.count + 2
        return self.saddle.solve_nearby(lambda v: self.times(v) + shift * v, rhs, ROUGH, steps)

    cdef int take_pair(self, cnp.ndarray step, cnp.ndarray change, bint is_active) except -1:
        change = damped(step, change, self.times(step))
        if self.B.remember(entries(step, self.n), entries(change, self.n)):
            self.set_level(self.level_of(step, change))
        return 0

    cdef int set_level(self, double level) except -1:
        cdef Py_ssize_t i
        cdef const double* diagonal = entries(self.diagonal, self.n)
        for i in range(self.n):
            self.B.inverse_diagonal[i] = 1 / (level * diagonal[i])
        return 0

    def forget(self):
        had_learnt, self.B.count = self.B.count > 0, 0
        self.set_level(1)
        return had_learnt


cdef double dot(cnp.ndarray a, cnp.ndarray b) except? -1:
    return blas.dot(len(a), entries(a, len(a)), entries(b, len(a)))
