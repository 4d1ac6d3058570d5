"""Solving with hess + μI + ρFᵀF: by a factorisation that lasts until ρ changes, or by CG."""

from typing import Any

import numpy as np
import scipy.sparse

from album_fast._core import checks
from album_fast._core.budget import Budget
from album_fast._core.types import Floats, LinearMap
from album_fast._linalg.conjugate_gradients import conjugate_gradients
from album_fast._linalg.jacobian import Jacobian
from album_fast._linalg.operators import dense
from album_fast._linalg.principal import PrincipalCholesky
from album_fast._linalg.sparse_ldl import SparseLdl

# Exact arithmetic needs n steps of CG. Rounding needs more, above all on a small, hard system.
_STEPS_PER_VARIABLE, _SPARE_STEPS = 10, 100


class Factored:
    """A `System` that is factored whenever ρ or μ changes: sparsely if both matrices are sparse.

    None stands for a zero Hessian, and for F = I.
    """

    def __init__(self, hess: LinearMap | None, F: LinearMap | None, n: int) -> None:
        self._is_sparse = all(A is None or checks.issparse(A) for A in (hess, F))
        self._identity = scipy.sparse.eye_array(n) if self._is_sparse else np.eye(n)
        if F is not None and not checks.issparse(F):
            F = dense(F)
        parts = (
            0 * self._identity if hess is None else hess,
            self._identity if F is None else F.T @ F,  # type: ignore[operator]
        )
        # Both are sparse or both dense, as `_factors` is, which the stubs cannot follow.
        self._hess: Any = parts[0] if self._is_sparse else dense(parts[0])
        self._gram: Any = parts[1] if self._is_sparse else dense(parts[1])
        self._shifts: tuple[float, float] | None = None
        self._factors = SparseLdl() if self._is_sparse else PrincipalCholesky(n)
        self._is_definite = False

    def solve(self, rho: float, mu: float, v: Floats) -> Floats:
        if (rho, mu) != self._shifts:
            self._shifts, self._is_definite = (rho, mu), self._factor(rho, mu)
        return self._factors.solve(v) if self._is_definite else np.full_like(v, np.nan)

    def _factor(self, rho: float, mu: float) -> bool:
        H = self._hess + mu * self._identity + rho * self._gram
        if isinstance(self._factors, PrincipalCholesky):
            return self._factors.factor(np.ascontiguousarray(H, float))
        if not H.diagonal().min() > 0:
            return False
        return bool(self._factors.factor(scipy.sparse.triu(H, format="csc")) == H.shape[0])


class ConjugateGradients:
    """A `System` that is solved by conjugate gradients, and so needs only products."""

    def __init__(self, hess: Jacobian | None, F: Jacobian, rtol: float, budget: Budget) -> None:
        self._hess, self._F, self._rtol, self._budget = hess, F, rtol, budget

    def solve(self, rho: float, mu: float, v: Floats) -> Floats:
        enough = self._rtol**2 * float(v @ v)

        def product(d: Floats) -> Floats:
            image = mu * d + rho * self._F.transposed(self._F.times(d))
            return image + self._hess.times(d) if self._hess else image

        def is_done(squared: float) -> bool:
            return squared <= enough or not self._budget.allows_work()

        x = conjugate_gradients(product, v, is_done, _STEPS_PER_VARIABLE * len(v) + _SPARE_STEPS)
        return np.full_like(v, np.nan) if x is None else x
