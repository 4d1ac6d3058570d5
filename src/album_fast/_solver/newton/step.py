"""A Newton step on the subproblem: minimise the local model, search, and learn from the result."""

import math

import numpy as np

from album_fast._core.types import Floats
from album_fast._linalg.lengths import distance, length
from album_fast._solver.newton.curvature import Curvature
from album_fast._solver.newton.local_model import LocalModel
from album_fast._solver.subproblem import Subproblem, Trial

_LONGEST_STEP = 2  # in each variable, relative to its size
_SHORT, _LONG = 0.25, 0.6  # shares of the model's step: damping rises under one, falls over one
_MOST_RISE, _FALL = 100, 10  # of the damping, after one step
_FIRST_DAMPING = 1e-4  # for a model that is not convex, relative to the guess at the curvature
_CONVEXIFYING_RISE, _MOST_RISES = 8, 40  # together they span the range of a scaled problem


class Newton:
    """For an h that acts on each entry alone, and a Jacobian that has entries.

    Cutting a step that is much too long also cuts the part that closes the gap. So the next
    model is damped, as in Levenberg-Marquardt, which shortens only the part along the constraints.
    `stiffness` is a guess at the curvature when each variable is measured by its width.
    """

    def __init__(
        self, curvature: Curvature, widths: Floats, stiffness: float, most_solves: int
    ) -> None:
        self._curvature, self._widths, self._most_solves = curvature, widths, most_solves
        self._stiffness, self._damping = stiffness, 0.0

    def forget(self) -> bool:
        self._damping = 0.0
        return self._curvature.forget()

    def advance(self, problem: Subproblem, here: Trial) -> Trial | None:
        sizes = np.maximum(abs(here.x), self._widths)
        self._curvature.move_to(here)
        for _ in range(_MOST_RISES):
            model = LocalModel(problem, here, self._curvature, self._damping / sizes**2)
            if found := model.minimise(here.sample.Fx, np.zeros(len(sizes)), self._most_solves):
                break
            least = _FIRST_DAMPING * self._stiffness
            self._damping = _CONVEXIFYING_RISE * self._damping or least
        else:
            return None
        step, multiplier = found
        stride = float((abs(step) / sizes).max()) / _LONGEST_STEP
        if stride > 1:
            there = problem.search(here, step / stride)
        else:
            there = self._search_with_correction(problem, model, here, step)
        if there is not None:
            share = distance(there.x, here.x) / length(step)
            self._adapt_damping(step, sizes, share)
            self._curvature.learn(problem, here, there, multiplier)
        return there

    def _search_with_correction(
        self, problem: Subproblem, model: LocalModel, here: Trial, step: Floats
    ) -> Trial | None:
        """If the step gains too little, solve again with the error seen in F, and bend the path."""
        first = problem.along(here, step, 1)
        if first is None:
            return None
        if problem.model.linear or not here.value - model.gain / 4 < first.value < math.inf:
            return problem.search(here, step, None, first)
        found = model.minimise(first.sample.Fx - here.sample.J.times(step), step, self._most_solves)
        if found is None or not length(bend := found[0] - step) < length(step):
            return problem.search(here, step, None, first)
        second = problem.along(here, step, 1, bend)
        is_better = second is not None and second.value < first.value
        if first.value < here.value and not is_better:
            return problem.search(here, step, None, first)
        return problem.search(here, step, bend, second)

    def _adapt_damping(self, step: Floats, sizes: Floats, share: float) -> None:
        if share > _LONG:
            self._damping /= _FALL
        elif share < _SHORT:
            own = max(float(step @ self._curvature.times(step)), 0) / length(step / sizes) ** 2
            damping = (own + self._damping) * min(_SHORT / share, _MOST_RISE) - own
            self._damping = damping if damping < math.inf else 0.0
