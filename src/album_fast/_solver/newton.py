"""Steps on a model that keeps h exact, linearises F, and learns the Lagrangian's curvature.

The model is minimised without calling the caller's functions, so that a large ρ costs few
evaluations, and a step is much like one of sequential quadratic programming.
"""

from typing import Any

import numpy as np
from scipy.optimize import brentq

from album_fast._core.types import Floats
from album_fast._linalg.vectors import norm
from album_fast._solver.curvature import Curvature
from album_fast._solver.subproblem import Subproblem, Trial

_ACCURACY = 1e-6  # the share of the model's gain that may be left
_LONGEST_STEP = 2  # in each variable, relative to its size


class Newton:
    """For an h that acts on each entry alone, and a Jacobian that has entries."""

    def __init__(self, curvature: Curvature, widths: Floats, most_solves: int) -> None:
        self._curvature, self._widths, self._most_solves = curvature, widths, most_solves

    def forget(self) -> bool:
        return self._curvature.forget()

    def advance(self, problem: Subproblem, here: Trial) -> Trial | None:
        model, J = _Model(problem, here, self._curvature), here.sample.J
        step, multiplier = model.minimise(here.sample.Fx, 0 * here.x, self._most_solves)
        stride = float((abs(step) / np.maximum(abs(here.x), self._widths)).max()) / _LONGEST_STEP
        if stride > 1:
            step /= stride
        first, bend = problem.along(here, step, 1), None
        if first is None:
            return None
        if (
            stride <= 1
            and not problem.model.linear
            and here.value - model.gain / 4 < first.value < np.inf
        ):
            # Follow curved constraints: solve again with the error that was seen in F.
            corrected, _ = model.minimise(first.sample.Fx - J.times(step), step, self._most_solves)
            if norm(corrected - step) < norm(step):
                bend = corrected - step
                second = problem.along(here, step, 1, bend)
                if second is not None and second.value < first.value:
                    first = second
                elif first.value < here.value:
                    bend = None
                else:
                    first = second
        there = problem.search(here, step, bend, first)
        if there is not None:
            new, old = there.sample, here.sample
            change = new.gradient - old.gradient
            if not problem.model.linear:
                change += new.J.transposed(multiplier) - J.transposed(multiplier)
            moved = there.x - here.x
            # Curvature that is missing across the active rows can be borrowed from the penalty.
            missing = moved @ self._curvature.times(moved) / 5 - moved @ change
            across = (multiplier != 0) * J.times(moved)
            if missing > 0 and across.any():
                change += min(missing / (across @ across), problem.rho / 10) * J.transposed(across)
            self._curvature.learn(moved, change)
        return there


class _Model:
    """g·d + ½ dᵀ(B + μI)d + the subproblem's terms in F at ``Fx + J @ d``, within the bounds."""

    def __init__(self, problem: Subproblem, here: Trial, curvature: Curvature) -> None:
        self._problem, self._curvature = problem, curvature
        self._J = here.sample.J
        self._g = here.sample.gradient + problem.mu * (here.x - problem.centre)
        lower, upper = problem.model.lower, problem.model.upper
        self._lower = -np.inf if lower is None else lower - here.x
        self._upper = np.inf if upper is None else upper - here.x
        self._share = _ACCURACY if curvature.solves_exactly else _ACCURACY**0.5
        self.gain = 0.0

    def minimise(self, Fx: Floats, d: Floats, most_solves: int) -> tuple[Floats, Floats]:
        """Semismooth Newton from d. Returns the minimiser and its multiplier."""
        value, terms, z = self._evaluate(Fx, d)
        self.gain = enough = 0.0
        for _ in range(most_solves):
            smooth = self._g + self._times(d)
            gradient = smooth + self._J.transposed(terms.multiplier)
            size = norm(np.where(self._held(d, gradient), 0, gradient))
            enough = enough or _ACCURACY**1.5 * size
            if size <= enough:
                break
            p = self._direction(d, gradient, self._stiffness(z, terms.u))
            promised = -float(gradient @ p)
            if not promised > self._share * self.gain:
                break
            moved = self._move(Fx, d, p, smooth, value - promised / 4 + terms.noise * 1e-15)
            d, (new_value, terms, z) = moved
            self.gain += max(value - new_value, 0) or promised / 2
            value = new_value
        return d, terms.multiplier

    def _evaluate(self, Fx: Floats, d: Floats) -> tuple[float, Trial, Floats]:
        terms = self._problem.coupled(z := Fx + self._J.times(d))
        return float(d @ (self._g + self._times(d) / 2)) + terms.value, terms, z

    def _times(self, d: Floats) -> Floats:
        return self._curvature.times(d) + self._problem.mu * d

    def _stiffness(self, z: Floats, u: Floats) -> Floats:
        """ρ(1 − the slope of the prox), from a difference away from the nearest kink."""
        problem = self._problem
        if not problem.is_joint:
            return np.full(len(z), problem.rho)
        v = z + problem.y / problem.rho
        further = v + np.copysign(1e-9 * (abs(v) + abs(u)) + 1e-100, v - u)
        slopes = (problem.model.h.at_prox(further, 1 / problem.rho) - u) / (further - v)
        return np.asarray(problem.rho * np.where(slopes > 1 - 1e-6, 0, 1 - np.maximum(slopes, 0)))

    def _held(self, d: Floats, gradient: Floats) -> Any:
        return ((d <= self._lower) & (gradient >= 0)) | ((d >= self._upper) & (gradient <= 0))

    def _direction(self, d: Floats, gradient: Floats, stiffness: Floats) -> Floats:
        at_lower, at_upper = d <= self._lower, d >= self._upper
        free = ~self._held(d, gradient)
        for _ in range(4):
            p = self._curvature.solve(self._problem.mu, self._J.matrix, stiffness, free, -gradient)
            leaving = (at_lower & (p < 0)) | (at_upper & (p > 0))
            if not leaving.any():
                break
            free &= ~leaving
        return np.where(leaving, 0, p)

    def _move(
        self, Fx: Floats, d: Floats, p: Floats, smooth: Floats, enough: float
    ) -> tuple[Floats, tuple[float, Trial, Floats]]:
        """The whole step if it gains enough. Otherwise the best along it, bent by the bounds."""
        whole = np.clip(d + p, self._lower, self._upper)
        if (outcome := self._evaluate(Fx, whole))[0] <= enough:
            return whole, outcome

        # Not a closure: brentq keeps its function in a cycle, until the collector comes.
        line: tuple[Any, ...] = (
            self._problem,
            Fx + self._J.times(d),
            self._J.times(p),
            smooth @ p,
            p @ self._times(p),
        )
        t = 1.0
        if _slope(0, *line) < 0 < _slope(1, *line):
            t = brentq(_slope, 0, 1, line, xtol=1e-300, rtol=1e-12, maxiter=60, disp=False)
        sides = np.where(p > 0, self._upper, self._lower)
        limits = np.where(p != 0, (sides - d) / p, np.inf)
        nearest = min(t, float(limits.min()))
        lengths = [nearest] if nearest == t else [nearest, *(t / 4**k for k in range(4))]
        points = [
            np.where(limits <= each, sides, d + each * p) for each in lengths if each >= nearest
        ]
        return min(((x, self._evaluate(Fx, x)) for x in points), key=lambda pair: pair[1][0])


def _slope(
    t: float, problem: Subproblem, z: Floats, Jp: Floats, linear: float, quadratic: float
) -> float:
    """The model's derivative along a line on which the linearised F is ``z + t * Jp``."""
    return float(linear + t * quadratic + problem.coupled(z + t * Jp).multiplier @ Jp)
