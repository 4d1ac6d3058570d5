"""The Lagrangian's Hessian as the caller gives it: an array, a sparse matrix or an operator."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from album_fast._core import checks
from album_fast._core.types import Floats
from album_fast._linalg.operators import dense
from album_fast._linalg.saddle import SaddleSolver
from album_fast._solver.newton import dense_system
from album_fast._solver.subproblem import Subproblem, Trial

_DENSE_ORDER = 100  # variables up to which a full matrix is quicker than any other kind
_JITTERS = (1e-15,)  # no more than rounding: a larger one would hide negative curvature
_REFINEMENTS = 2  # repair what a sparse factorisation loses by not pivoting
_ACCURACY = 1e-3  # of an iterative solve. A Newton step then gains about three digits


class ExactCurvature:
    """It may be indefinite. `diagonal` is a guess at it, which preconditions an operator.

    `hessian` takes x and a multiplier. That is the last model's, as in sequential quadratic
    programming: the subproblem's own also holds ρ times the error of the linearisation.
    """

    def __init__(self, hessian: Callable[[Floats, Floats], Any], diagonal: Floats) -> None:
        self._hessian, self._guess = hessian, diagonal
        self._multiplier: Floats | None = None
        self._saddle = SaddleSolver()
        self.solves_exactly = True

    def move_to(self, here: Trial) -> None:
        H = self._hessian(here.x, here.multiplier if self._multiplier is None else self._multiplier)
        if isinstance(H, np.ndarray) or len(here.x) <= _DENSE_ORDER:
            H = np.ascontiguousarray(dense(H))
        elif checks.issparse(H):
            self._diagonal, self._below = H.diagonal(), scipy.sparse.tril(H, -1, format="csr")
        self._H, self.solves_exactly = H, isinstance(H, np.ndarray) or checks.issparse(H)
        if self.solves_exactly and not np.isfinite(H.sum()):  # as that of x^1.5 is at 0
            self._H = scipy.sparse.diags_array(self._guess)
            self._diagonal, self._below = self._guess, None

    def times(self, v: Floats) -> Floats:
        return np.array(self._H @ v, float)

    def solve(
        self, shift: Floats, J: object, w: Floats, free: NDArray[np.bool_], rhs: Floats
    ) -> Floats | None:
        if isinstance(self._H, np.ndarray):
            return dense_system.solve(self._H, shift, J, w, free, rhs, _JITTERS)
        diagonal, below = (
            (self._diagonal, self._below) if self.solves_exactly else (self._guess, None)
        )
        if not self._saddle.factor(diagonal + shift, J, w, free, below):
            return None
        steps = _REFINEMENTS if self.solves_exactly else len(rhs)
        return self._saddle.solve_nearby(lambda v: self.times(v) + shift * v, rhs, _ACCURACY, steps)

    def learn(self, problem: Subproblem, here: Trial, there: Trial, multiplier: Floats) -> None:
        self._multiplier = multiplier

    def forget(self) -> bool:
        had_learnt, self._multiplier = self._multiplier is not None, None
        return had_learnt
