"""ALBUM 1 where F is the identity and h is convex, for as long as the problem proves easy.

If f0 is well conditioned where h leaves x free, proximal gradient steps reach a solution sooner
than the multiplier would converge. So descend in u, and then place x so that the next multiplier
is the subgradient that was found.
"""

from album_fast._core.budget import Budget
from album_fast._solver.iterate import Iterate
from album_fast._solver.maps import Constants, PrimalMap
from album_fast._solver.model import Model
from album_fast._solver.spectral_steps import SpectralSteps
from album_fast._solver.subproblem import Subproblem
from album_fast._solver.tolerance import Tolerance

_SHARE_LEFT = 1e-3  # of the residual, by one iteration: each costs an extra value and gradient
_MARGIN = 4  # the steps aim this far under the tolerance, as the other inner solvers do


class ProximalMap:
    """Proximal gradient steps, until they are slow or fail to descend. Then `general` steps."""

    def __init__(
        self, model: Model, general: PrimalMap, mu: float, tolerance: Tolerance, budget: Budget
    ) -> None:
        self._model, self._general, self._mu, self._tolerance = model, general, mu, tolerance
        self._curvature = max(tolerance.scales.most_curvature, tolerance.scales.curvature)
        self._steps = SpectralSteps(model, budget, 1 / self._curvature)
        self._has_handed_over, self._is_spent, self._rho = False, False, 0.0

    def step(self, point: Iterate) -> None:
        self._has_handed_over = self._has_handed_over or not self._descends(point)
        if self._has_handed_over:
            self._general.step(point)

    def constants(self) -> Constants:
        if self._has_handed_over:
            return self._general.constants()
        return self._mu, self._mu + self._curvature + self._rho, 2 * self._mu**2

    def _descends(self, point: Iterate) -> bool:
        """Move the point by proximal steps if that meets condition C1. Returns whether it did."""
        steps, self._rho = self._steps, point.rho
        if self._is_spent:
            return False
        before = steps.u
        steps.descend(_SHARE_LEFT, self._tolerance.dual / _MARGIN)
        self._is_spent = steps.is_slow or steps.u is before
        if steps.u is None:
            return False
        problem = Subproblem(self._model, point, self._mu, True)
        here = problem.at(point.sample)
        there = problem.at(self._model.sample(steps.u + (steps.subgradient - point.y) / point.rho))
        if not (there.value <= here.value + here.noise and problem.differentiate(there)):
            return False
        point.move_to(there.sample)
        point.u[:], point.h = there.u, there.h
        return True
