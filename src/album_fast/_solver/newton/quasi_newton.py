"""BFGS models of the Lagrangian's Hessian. They are `diagonal` until they have learnt something."""

import math

import numpy as np
from numpy.typing import NDArray

from album_fast._core.types import Floats
from album_fast._linalg.bfgs import damped, flatten_along, update
from album_fast._linalg.saddle import SaddleSolver
from album_fast._solver.newton import dense_system
from album_fast._solver.newton.curvature import Curvature
from album_fast._solver.subproblem import Subproblem, Trial

_MEMORY = 8
_JITTERS = (1e-15, 1e-12, 1e-8, 1e-4, 1.0)  # B is definite, so only rounding needs to be overcome
_FIRST_FALL, _FALL = 100, 4  # the most that one step may lower the level of unexplored curvature
_NEW_SHARE = 1e-8  # of a step's squared length: an unexplored part under it is rounding
_ROUGH = 1e-2  # the residual that an iterative solve may leave; the next solve corrects it


def _secant_pair(
    B: Curvature, problem: Subproblem, here: Trial, there: Trial, multiplier: Floats
) -> tuple[Floats, Floats]:
    """The step, and how the Lagrangian's gradient changed over it."""
    new, old, step = there.sample, here.sample, there.x - here.x
    change = new.gradient - old.gradient
    if not problem.model.linear:
        change += new.J.transposed(multiplier) - old.J.transposed(multiplier)
    # Curvature that is missing across the active rows can be borrowed from the penalty.
    missing = step @ B.times(step) / 5 - step @ change
    if missing > 0 and (across := (multiplier != 0) * old.J.times(step)).any():
        change += min(missing / (across @ across), problem.rho / 10) * old.J.transposed(across)
    return step, change


def _level(diagonal: Floats, step: Floats, change: Floats) -> float:
    """The multiple of the diagonal that would change the gradient by as much."""
    return float(np.sqrt(change @ (change / diagonal) / (step @ (diagonal * step))))


class DenseCurvature:
    """A full matrix.

    BFGS corrects one direction at a time. Left at a first guess that is far too soft, the others
    would make every step too long until all n had been explored. So they follow the level of
    curvature that the last step met.
    """

    solves_exactly = True

    def __init__(self, diagonal: Floats) -> None:
        self._diagonal, self._restart_level, self._is_new = diagonal, 1.0, True
        self.forget()

    def move_to(self, here: Trial) -> None:
        """B changes only by learning."""

    def times(self, v: Floats) -> Floats:
        return self._B @ v

    def solve(
        self, shift: Floats, J: object, w: Floats, free: NDArray[np.bool_], rhs: Floats
    ) -> Floats | None:
        return dense_system.solve(self._B, shift, J, w, free, rhs, _JITTERS)

    def learn(self, problem: Subproblem, here: Trial, there: Trial, multiplier: Floats) -> None:
        step, change = _secant_pair(self, problem, here, there, multiplier)
        lowest = self._level / (_FIRST_FALL if self._is_new else _FALL)
        if not (level := max(_level(self._diagonal, step, change), lowest)) < math.inf:
            return
        self._B += (level - self._level) * self._unexplored
        self._level, self._is_new = level, False
        squared = float(step @ (self._diagonal * step))
        flatten_along(self._unexplored, step, _NEW_SHARE * squared)
        if (seen := float(step @ change) / (squared or math.inf)) > 0:
            self._restart_level = min(_FIRST_FALL * seen, 1)  # the first guess may be too steep
        update(self._B, step, change)

    def forget(self) -> bool:
        had_learnt, self._is_new = not self._is_new, True
        self._unexplored, self._level = np.diag(self._diagonal), self._restart_level
        self._B = self._level * self._unexplored
        return had_learnt


class LimitedCurvature:
    """A diagonal and the last few steps, so that memory is proportional to J's nonzeros."""

    solves_exactly = False

    def __init__(self, diagonal: Floats) -> None:
        self._first = diagonal
        self._saddle = SaddleSolver()
        self._pairs: list[tuple[Floats, Floats]] = []
        self.forget()

    def move_to(self, here: Trial) -> None:
        """B changes only by learning."""

    def times(self, v: Floats) -> Floats:
        return np.asarray(self._diagonal * v + (self._signs * (self._factors @ v)) @ self._factors)

    def solve(
        self, shift: Floats, J: object, w: Floats, free: NDArray[np.bool_], rhs: Floats
    ) -> Floats | None:
        # The factors leave out only B's terms of low rank, so few iterations are needed.
        if not self._saddle.factor(self._diagonal + shift, J, w, free):
            return None
        steps = len(self._factors) + 2
        return self._saddle.solve_nearby(lambda v: self.times(v) + shift * v, rhs, _ROUGH, steps)

    def learn(self, problem: Subproblem, here: Trial, there: Trial, multiplier: Floats) -> None:
        step, change = _secant_pair(self, problem, here, there, multiplier)
        change = damped(step, change, self.times(step))
        if not step @ change > 0:
            return
        self._pairs = [*self._pairs[1 - _MEMORY :], (step, change)]
        self._diagonal = self._first * _level(self._first, step, change)
        factors = np.zeros((2 * len(self._pairs), len(step)))
        signs = np.tile([1.0, -1.0], len(self._pairs))
        for k, (s, y) in enumerate(self._pairs):
            self._factors, self._signs = factors[: 2 * k], signs[: 2 * k]
            expected = self.times(s)
            if (modelled := s @ expected) > 0:
                factors[2 * k], factors[2 * k + 1] = y / np.sqrt(s @ y), expected / modelled**0.5
        self._factors, self._signs = factors, signs

    def forget(self) -> bool:
        had_learnt = bool(self._pairs)
        self._pairs, self._diagonal = [], self._first
        self._factors, self._signs = np.zeros((0, len(self._first))), np.zeros(0)
        return had_learnt
