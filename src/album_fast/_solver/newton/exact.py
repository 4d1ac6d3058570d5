"""The Lagrangian's Hessian as the caller gives it: an array, a sparse matrix or an operator."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from album_fast._core.types import Floats, LinearMap, Mask
from album_fast._linalg.operators import dense
from album_fast._linalg.saddle import SaddleSolver
from album_fast._solver.newton.dense_system import DenseSystem
from album_fast._solver.newton.multipliers import LeastSquaresMultiplier
from album_fast._solver.subproblem import Subproblem, Trial

_DENSE_ORDER = 100  # variables up to which a full matrix is quicker than any other kind
_JITTERS = (1e-15,)  # no more than rounding: a larger one would hide negative curvature
_REFINEMENTS = 2  # repair what a sparse factorisation loses by not pivoting
_ACCURACY = 1e-3  # of an iterative solve. A Newton step then gains about three digits


class ExactCurvature:
    """A `Curvature` that is the caller's Hessian, and so may be indefinite.

    `hessian` takes x and a multiplier. It is given the least-squares multiplier until a line search
    fails, and then for one step the subproblem's own, which is right where the rows are dependent.
    `diagonal` is a guess at the Hessian's diagonal, which preconditions an operator.
    """

    def __init__(self, hessian: Callable[[Floats, Floats], LinearMap], diagonal: Floats) -> None:
        self._hessian, self._guess, n = hessian, diagonal, len(diagonal)
        self._multiplier = LeastSquaresMultiplier(n, n <= _DENSE_ORDER)
        self._saddle, self._dense = SaddleSolver(), cache(partial(DenseSystem, n, _JITTERS))
        self._below: scipy.sparse.csr_array | None = None
        self.solves_exactly = self._fits_multiplier = True

    def move_to(self, problem: Subproblem, here: Trial) -> None:
        fits = self._fits_multiplier and not problem.model.linear
        H = self._hessian(here.x, self._multiplier.at(problem, here) if fits else here.multiplier)
        if isinstance(H, np.ndarray) or len(here.x) <= _DENSE_ORDER:
            H = np.ascontiguousarray(dense(H))
        elif not isinstance(H, LinearOperator):
            self._diagonal, self._below = H.diagonal(), _strictly_lower(H)
        self._H: LinearMap | scipy.sparse.dia_array = H
        self.solves_exactly = not isinstance(H, LinearOperator)
        if not (isinstance(H, LinearOperator) or np.isfinite(H.sum())):  # as for x^1.5 at 0
            self._H = scipy.sparse.diags_array(self._guess)
            self._diagonal, self._below = self._guess, None

    def times(self, v: Floats) -> Floats:
        return np.array(self._H @ v, float)

    def solve(
        self, shift: Floats, J: LinearMap, w: Floats, free: Mask, rhs: Floats
    ) -> Floats | None:
        if isinstance(self._H, np.ndarray):
            return self._dense().solve(self._H, shift, J, w, free, rhs)
        diagonal, below = (
            (self._diagonal, self._below) if self.solves_exactly else (self._guess, None)
        )
        if not self._saddle.factor(diagonal + shift, J, w, free, below):
            return None
        steps = _REFINEMENTS if self.solves_exactly else len(rhs)
        return self._saddle.solve_nearby(lambda v: self.times(v) + shift * v, rhs, _ACCURACY, steps)

    def learn(self, problem: Subproblem, here: Trial, there: Trial, multiplier: Floats) -> None:
        self._fits_multiplier = True

    def forget(self) -> bool:
        did_fit, self._fits_multiplier = self._fits_multiplier, False
        return did_fit


def _strictly_lower(H: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
    """``tril(H, -1)``, without SciPy's round trip through coordinates."""
    is_below = H.indices < np.repeat(np.arange(H.shape[0]), np.diff(H.indptr))
    starts = np.concatenate([[0], np.cumsum(is_below)])[H.indptr]
    return scipy.sparse.csr_array((H.data[is_below], H.indices[is_below], starts), H.shape)
