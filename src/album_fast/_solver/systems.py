"""Solving with hess + μI + ρFᵀF: by a factorisation that lasts until ρ changes, or by CG."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.linalg.lapack import dpotrf, dpotrs
from scipy.sparse.linalg import splu

from album_fast._core import checks
from album_fast._core.budget import Budget
from album_fast._core.types import Floats
from album_fast._linalg.conjugate_gradients import conjugate_gradients
from album_fast._linalg.jacobian import Jacobian
from album_fast._linalg.operators import dense


class Factored:
    """Sparse if both matrices are. None stands for a zero Hessian, and for F = I."""

    def __init__(self, hess: Any, F: Any, n: int) -> None:
        self._is_sparse = all(A is None or checks.issparse(A) for A in (hess, F))
        self._identity: Any = scipy.sparse.eye_array(n) if self._is_sparse else np.eye(n)
        if F is not None and not checks.issparse(F):
            F = dense(F)
        parts = (
            0 * self._identity if hess is None else hess,
            self._identity if F is None else F.T @ F,
        )
        self._hess: Any
        self._gram: Any
        self._hess, self._gram = parts if self._is_sparse else map(dense, parts)
        self._shifts: tuple[float, float] | None = None
        self._factors: Any = None

    def solve(self, rho: float, mu: float, v: Floats) -> Floats:
        if (rho, mu) != self._shifts:
            H = self._hess + mu * self._identity + rho * self._gram
            self._shifts, self._factors = (rho, mu), self._factor(H)
        if self._factors is None:
            return np.full_like(v, np.nan)
        return np.asarray(
            self._factors.solve(v) if self._is_sparse else dpotrs(self._factors, v)[0]
        )

    def _factor(self, H: Any) -> Any:
        if not self._is_sparse:
            root, failed = dpotrf(H)
            return None if failed else root
        try:  # with diagonal pivots, their signs are those of the eigenvalues
            factors = splu(H.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        except RuntimeError:
            return None
        return factors if (factors.U.diagonal() > 0).all() else None


class ConjugateGradients:
    """It needs only products."""

    def __init__(self, hess: Jacobian | None, F: Jacobian, rtol: float, budget: Budget) -> None:
        self._hess, self._F, self._rtol, self._budget = hess, F, rtol, budget

    def solve(self, rho: float, mu: float, v: Floats) -> Floats:
        enough = self._rtol**2 * float(v @ v)

        def product(d: Floats) -> Floats:
            image = mu * d + rho * self._F.transposed(self._F.times(d))
            return image + self._hess.times(d) if self._hess else image

        def is_done(squared: float, _: float) -> bool:
            return squared <= enough or not self._budget.allows_work()

        x = conjugate_gradients(product, v, is_done, 10 * len(v) + 100)
        return np.full_like(v, np.nan) if x is None else x
