"""The models for Jacobians that are never made dense."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, aslinearoperator, lsmr

from album_fast._core import checks
from album_fast._core.types import Floats
from album_fast._linalg.blocks import squared_norm
from album_fast._linalg.operators import weigh_rows
from album_fast._nls.model import Model
from album_fast._nls.normal_equations import NormalEquations

_PROBES = 8


class IterativeModel(Model):
    """Solves by LSMR, so it needs only products with the Jacobian."""

    def __init__(
        self,
        jacobian: Callable[[Floats, Floats], Any],
        m: int,
        n: int,
        options: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(m, n)
        self._jacobian = jacobian
        self._options: dict[str, Any] = {
            "atol": 1e-8,
            "btol": 1e-8,
            "conlim": 0,
            "maxiter": 4 * n + 20,
        }
        self._options.update(options or {})
        self.matrix: Any = None  # the unweighted Jacobian

    def _linearise(
        self, x: Floats, f: Floats, weights: Floats | None, r: Floats
    ) -> tuple[Floats, Floats]:
        self.matrix = self._checked(self._jacobian(x, f))
        self._J = self.matrix if weights is None else weigh_rows(self.matrix, weights)
        self._r, self._shift, self._own_gradient = r, 0.0, self._J.T @ r
        return self._own_gradient, self._column_norms()

    def _checked(self, J: Any) -> Any:
        if not hasattr(J, "matvec"):
            return checks.sparse_matrix("jac", J, (self.m, self.n))
        checks.returned_shape("jac", J.shape, (self.m, self.n))
        return aslinearoperator(J)

    def _column_norms(self) -> Floats:
        if scipy.sparse.issparse(self._J):
            J: Any = self._J
            return np.sqrt(np.bincount(J.indices, np.square(J.data), self.n))
        # Only scaling and the stopping tests use these, so an estimate will do.
        random = np.random.default_rng(0)
        probes = (self._J.T @ random.standard_normal(self.m) for _ in range(_PROBES))
        return np.asarray(np.sqrt(sum(map(np.square, probes)) / _PROBES))

    def _regularise(self, curvature: float) -> None:
        self._shift = curvature

    def _curvature(self, p: Floats) -> float:
        return squared_norm(self._J @ p) + self._shift * squared_norm(p)

    def _solve(
        self, damping: float, D: Floats, free: NDArray[np.bool_], g: Floats, p: Floats
    ) -> Floats:
        # In q = Dp, with the diagonal terms as further rows of the least-squares problem.
        J, m, scale = self._J, self.m, free / D
        root = np.sqrt(damping + self._shift / D**2)
        stacked: Any = LinearOperator(
            (m + self.n, self.n),
            matvec=lambda q: np.concatenate([J @ (scale * q), root * q]),
            rmatvec=lambda w: scale * (J.T @ w[:m]) + root * w[m:],
            dtype=float,
        )
        rhs = np.concatenate([self._r + J @ p, scale * (g - self._own_gradient) / root])
        q: Any = lsmr(stacked, rhs, **self._options)[0]
        return np.asarray(p - scale * q)


class SparseModel(IterativeModel):
    """Solves the normal equations by a sparse Cholesky factorisation."""

    def __init__(self, jacobian: Callable[[Floats, Floats], Any], m: int, n: int) -> None:
        super().__init__(jacobian, m, n)
        self._equations = NormalEquations(n)

    def _checked(self, J: Any) -> Any:
        self._is_current = False  # JᵀJ is not needed at the last point
        return checks.sparse_matrix("jac", J, (self.m, self.n))

    def _solve(
        self, damping: float, D: Floats, free: NDArray[np.bool_], g: Floats, p: Floats
    ) -> Floats:
        if not self._is_current:
            self._equations.update(self._J)
            self._is_current = True
        scale, shift = free / D, np.where(free, damping + self._shift / D**2, 1)
        rhs = g + self._J.T @ (self._J @ p) if p.any() else g
        return np.asarray(p - scale * self._equations.solve(scale, shift, scale * rhs))
