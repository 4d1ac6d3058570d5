"""The multiplier that best balances the objective's gradient at a point."""

import numpy as np

from album_fast._core import checks
from album_fast._core.types import Floats
from album_fast._linalg.saddle import SaddleSolver
from album_fast._solver.newton.dense_system import DenseSystem
from album_fast._solver.subproblem import Subproblem, Trial

# The fit is regularised by 1 / this, for rows of unit length. Singular values down to 1e-4 then
# count in full, and rounding still leaves the multiplier six digits.
_WEIGHT = 1e10
_JITTERS = (0.0, 1e-12)  # the matrix is definite, but with that weight rounding can hide it


class LeastSquaresMultiplier:
    """Finds the y on the active rows that minimises ‖∇f0 + Jᵀy‖ on the free variables.

    The subproblem's own multiplier includes ρ(F(x) − u). Far from the constraints that has any size
    and sign, and makes the Lagrangian's Hessian far from convex. The least-squares multiplier does
    not depend on ρ, and the two agree at the subproblem's minimum.
    """

    def __init__(self, n: int, is_small: bool) -> None:
        self._ones, self._saddle = np.ones(n), SaddleSolver()
        self._dense = DenseSystem(n, _JITTERS) if is_small else None

    def at(self, problem: Subproblem, here: Trial) -> Floats:
        """Return the multiplier, moved to a subgradient of h so that its signs are right."""
        J, gradient = here.sample.J, here.sample.gradient
        free, lengths = here.free_gradient == here.gradient, J.row_norms()
        box = problem.model.h.box
        is_equality = box is not None and box[0] == box[1]  # active even if it is met exactly
        is_active = ((here.multiplier != 0) | is_equality) & (lengths > 0)
        if not is_active.any():
            return here.multiplier
        w = _WEIGHT / np.where(is_active, lengths, np.inf) ** 2
        step: Floats | None = None
        if self._dense is not None and not checks.issparse(J.matrix):
            zero = np.zeros((len(free), len(free)))
            step = self._dense.solve(zero, self._ones, J.matrix, w, free, -gradient)
        elif self._saddle.factor(self._ones, J.matrix, w, free):
            step = self._saddle.solve(-gradient)
        if step is None:
            return here.multiplier
        allowed = problem.coupled(here.u + (w * J.times(step) - problem.y) / problem.rho)
        return allowed.multiplier if allowed.value < np.inf else here.multiplier
