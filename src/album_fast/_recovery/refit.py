"""The best coefficients on a fixed set of columns, by Newton's method.

With a penalty or bounds, each Newton step follows a proximal gradient step, which shows which
coefficients are held at a kink, and the penalty's slope and curvature at the others.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from album_fast._core.budget import Budget
from album_fast._core.types import Array, Floats
from album_fast._linalg import definite
from album_fast._linalg.conjugate_gradients import conjugate_gradients
from album_fast._linalg.vectors import inner, rows_times, squared_sizes
from album_fast._recovery.objective import Objective, State

_MOST_STEPS = 200
_FACTORED_ORDER = 400  # for sparse columns; dense ones pay as much for a few products
_DENSE_FACTORED_ORDER = 2500


def is_factored(objective: Objective) -> bool:
    """Whether its Hessian is worth forming."""
    W, order = objective.W, len(objective.columns)
    is_dense = W.size == W.shape[0] * order
    return W.has_entries and order <= (_DENSE_FACTORED_ORDER if is_dense else _FACTORED_ORDER)


def violation(objective: Objective, state: State, descent: Array) -> float:
    """The largest entry of the gradient that neither the penalty nor a bound accounts for."""
    if not objective.is_smooth:
        steps = objective.possible_steps(1e-3)
        descent = (
            objective.clip(objective.shrink(state.x + steps * descent, steps)) - state.x
        ) / steps
    return float(np.sqrt(squared_sizes(descent).max(initial=0)))


def _lengths(first_wall: float) -> Iterator[float]:
    """Steps to try: a few that the walls bend, and then straight ones."""
    yield from (t for t in (1, 1 / 4, 1 / 16) if t > first_wall)
    yield from (min(first_wall, 1) / 3**k for k in range(25))


class Refit:
    """It stops once the `violation` is within `tol`, or a step offers under `share` of the value.

    It gives up as soon as it seems unable to get below `to_beat`.
    """

    def __init__(
        self,
        objective: Objective,
        tol: float,
        share: float,
        budget: Budget | None,
        to_beat: float = np.inf,
    ) -> None:
        self._objective, self._tol, self._share = objective, tol, share
        self._budget, self._to_beat = budget, to_beat
        self._is_factored, self._step = is_factored(objective), 1.0
        self._damping = 0.1
        self._H: Array | None = None

    def run(self, x: Array) -> State:
        """From this start."""
        objective = self._objective
        state = objective.at(objective.clip(x))
        if state.value == np.inf:
            state = objective.at(objective.clip(objective.zeros()))
        is_quadratic = objective.is_smooth and objective.task.loss is None
        idle = 0
        for _ in range(_MOST_STEPS if len(x) else 0):
            descent = objective.descent(state)
            if violation(objective, state, descent) <= self._tol:
                break
            before = state.value
            state, offered = self._newton(*self._identify(state, descent))
            gained = before - state.value
            idle = idle + 1 if gained <= 1e-15 * abs(before) else 0
            if idle == (1 if self._share else 4) or not self._may_go_on():
                break
            if self._share and is_quadratic and (gained < 0.999 * before or not self._is_factored):
                break
            hope = max(gained, offered)
            if hope <= self._share * abs(state.value) or state.value - 2 * hope > self._to_beat:
                break
        return state

    def _may_go_on(self) -> bool:
        return self._budget is None or self._budget.allows_work()

    def _identify(self, state: State, descent: Array) -> tuple[State, Array, Any, Any]:
        """A state no worse, the whole negative gradient there, and the free entries and bends."""
        objective = self._objective
        if objective.is_smooth:
            return state, descent, np.ones(len(descent), bool), np.zeros(len(descent))
        self._step = min(2 * self._step, 1 / objective.hessian_diagonal(state).max())
        while True:
            steps = objective.possible_steps(self._step)
            v = state.x + steps * descent
            u = objective.shrink(v, steps)
            moved = objective.at(objective.clip(u))
            d = moved.x - state.x
            bound = state.smooth - 2 * inner(descent, d) + inner(d, d / steps)
            if moved.smooth <= bound + 1e-14 * abs(bound) + 1e-30 or self._step < 1e-30:
                break
            self._step /= 4
        free, descent = moved.x == u, objective.descent(moved)
        if objective.penalty is None:
            return moved, descent, free, np.zeros(len(free))
        further = v + np.copysign(1e-6 * abs(v) + 1e-100, v)
        slopes = (objective.shrink(further, steps) - u) / (further - v)
        free &= slopes > 1e-6
        bend = np.where(
            free & (abs(slopes - 1) > 1e-8), (1 / np.where(free, slopes, 1) - 1) / steps, 0
        )
        return moved, descent - (v - u) / steps, free, bend

    def _newton(self, state: State, descent: Array, free: Any, bend: Any) -> tuple[State, float]:
        """A state no worse, and twice the gain that the model offered."""
        objective, offered = self._objective, 0.0
        lower, upper = self._walls(state.x)
        if state.curvature is not None:
            # Where a loss is flat, as it is for classes that are nearly separated, the model would
            # send x far beyond where it holds. Damping by the gradient fades as that does.
            bend = bend + self._damping * float(abs(descent * free).max())
        for _ in range(len(free)):
            d = self._direction(state, rows_times(free, descent), free, bend)
            gain = inner(descent, d)
            offered = offered or gain
            if not gain > 0:
                break
            limits: Any = np.inf
            if lower is not None:
                walls = np.where(d > 0, upper, lower)
                limits = np.where(d != 0, (walls - state.x) / d, np.inf)
            first, noise = float(np.min(limits)), 1e-14 * abs(state.value) + 1e-30
            image = objective.W.times(d)
            for t in _lengths(first):
                x = state.x + t * d
                if t >= first:
                    x = np.where(limits <= t, walls, x)
                trial = objective.at(x, None if t > first else state.fitted + t * image)
                if trial.value <= state.value - 1e-2 * t * gain + noise * (t <= first):
                    break
            else:
                break
            if t <= first:
                self._damping *= 1 / 3 if t == min(first, 1) else min(3 / t, 100)
            if t < first:
                return trial, offered
            # A wall was met: hold what met it, and solve again for the rest.
            free, moved = free & (limits > t), trial.x - state.x
            descent = descent - objective.hessian_times(state, moved) - bend * moved
            state = trial
            if not self._may_go_on():
                break
        return state, offered

    def _walls(self, x: Floats) -> tuple[Any, Any]:
        """The bounds, and 0 for a coefficient that pays a penalty, which has a kink there."""
        objective = self._objective
        if objective.penalty is None:
            return objective.lower, objective.upper
        lower = np.where(objective.pays & (x > 0), 0, -np.inf)
        upper = np.where(objective.pays & (x < 0), 0, np.inf)
        return objective.clip(lower), objective.clip(upper)

    def _direction(self, state: State, descent: Array, free: Any, bend: Any) -> Array:
        solve = self._by_factors if self._is_factored else self._by_products
        d = solve(state, descent, free, bend, False) if (bend < 0).any() else None
        if d is None:
            d = solve(state, descent, free, np.maximum(bend, 0), True)
        return descent if d is None else d

    def _by_factors(
        self, state: State, descent: Array, free: Any, bend: Floats, is_convex: bool
    ) -> Array | None:
        objective = self._objective
        if self._H is None or state.curvature is not None:
            self._H = objective.hessian_rows(state, objective, np.arange(len(free)))
        if objective.is_smooth:
            return definite.solve(self._H + np.diag(bend) if bend.any() else self._H, descent)
        H = self._H[free][:, free] + np.diag(bend[free])
        if (
            solved := (definite.solve if is_convex else definite.solve_if_definite)(
                H, descent[free]
            )
        ) is None:
            return None
        d = np.zeros_like(descent)
        d[free] = solved
        return d

    def _by_products(
        self, state: State, descent: Array, free: Any, bend: Floats, is_convex: bool
    ) -> Array | None:
        objective, squared = self._objective, float(squared_sizes(descent).sum())
        is_quadratic = objective.is_smooth and state.curvature is None
        enough = max(self._tol**2 / 4, (1e-24 if is_quadratic else 1e-4) * squared)
        left = abs(state.value)

        def product(v: Array) -> Array:
            image = objective.hessian_times(state, v)
            return image if is_quadratic else free * (image + bend * v)

        def is_done(residual: float, gain: float) -> bool:
            nonlocal left
            left -= gain if gain < np.inf else 0
            return residual <= enough or gain < self._share * left / 4 or not self._may_go_on()

        diagonal = objective.hessian_diagonal(state) + np.maximum(bend, 0)
        scaling = 1 / np.maximum(diagonal, 1e-9 * diagonal.max())
        return conjugate_gradients(product, descent, is_done, 500, scaling)
