"""The quadratic models for a Jacobian that is a sparse matrix or a linear operator."""

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, lsmr

from album_fast._core import checks
from album_fast._core.types import Floats, LinearMap, Mask, Unchecked
from album_fast._linalg.blocks import squared_norm
from album_fast._linalg.operators import as_linear_operator, weigh_rows
from album_fast._nls.model import Model
from album_fast._nls.normal_equations import NormalEquations
from album_fast._nls.types import JacobianFunction, LsmrOptions

_PROBES = 8  # random products, which estimate an operator's column norms to about a quarter
_LSMR_TOLERANCE = 1e-8  # the accuracy that the dense model asks of a step
_LSMR_SWEEPS = 4  # iterations for each variable: one would do if there were no rounding
_LSMR_EXTRA = 20  # further iterations, which matter only if the variables are few


class IterativeModel(Model):
    """Finds a step by LSMR, which needs only products with the Jacobian."""

    matrix: LinearMap  # the Jacobian at the last point
    _J: LinearMap  # the same matrix, with its rows weighted for a robust loss

    def __init__(
        self,
        jacobian: JacobianFunction,
        m: int,
        n: int,
        options: LsmrOptions | None = None,
    ) -> None:
        super().__init__(m, n)
        self._jacobian = jacobian
        self._options: LsmrOptions = {
            "atol": _LSMR_TOLERANCE,
            "btol": _LSMR_TOLERANCE,
            "conlim": 0,
            "maxiter": _LSMR_SWEEPS * n + _LSMR_EXTRA,
            **(options or {}),
        }

    def _linearise(
        self, x: Floats, f: Floats, weights: Floats | None, r: Floats
    ) -> tuple[Floats, Floats]:
        self.matrix = self._checked(self._jacobian(x, f))
        self._J = self.matrix if weights is None else weigh_rows(self.matrix, weights)
        self._r, self._shift, self._own_gradient = r, 0.0, self._J.T @ r
        return self._own_gradient, self._column_norms()

    def _checked(self, J: Unchecked) -> LinearMap:
        if not hasattr(J, "matvec"):
            return checks.sparse_matrix("jac", J, (self.m, self.n))
        checks.returned_shape("jac", J.shape, (self.m, self.n))
        return as_linear_operator(J)

    def _column_norms(self) -> Floats:
        if isinstance(J := self._J, scipy.sparse.csr_array):
            return np.sqrt(np.bincount(J.indices, np.square(J.data), self.n))
        # Only scaling and the stopping tests use these, so an estimate will do.
        random = np.random.default_rng(0)
        probes = (self._J.T @ random.standard_normal(self.m) for _ in range(_PROBES))
        return np.asarray(np.sqrt(sum(map(np.square, probes)) / _PROBES))

    def _regularise(self, curvature: float) -> None:
        self._shift = curvature

    def _curvature(self, p: Floats) -> float:
        return squared_norm(self._J @ p) + self._shift * squared_norm(p)

    def _solve(self, damping: float, D: Floats, free: Mask, g: Floats, p: Floats) -> Floats:
        # Solve for q = Dp, with the diagonal terms as further rows of the least-squares problem.
        J, m, scale = self._J, self.m, free / D
        root = np.sqrt(damping + self._shift / D**2)
        stacked = LinearOperator(
            (m + self.n, self.n),
            matvec=lambda q: np.concatenate([J @ (scale * q), root * q]),
            rmatvec=lambda w: scale * (J.T @ w[:m]) + root * w[m:],
            dtype=float,
        )
        rhs = np.concatenate([self._r + J @ p, scale * (g - self._own_gradient) / root])
        q = lsmr(stacked, rhs, **self._options)[0]
        return np.asarray(p - scale * q)


class SparseModel(IterativeModel):
    """Finds a step from the normal equations, by a sparse Cholesky factorisation."""

    _J: scipy.sparse.csr_array

    def __init__(self, jacobian: JacobianFunction, m: int, n: int) -> None:
        super().__init__(jacobian, m, n)
        self._equations = NormalEquations(n)

    def _checked(self, J: Unchecked) -> LinearMap:
        self._is_current = False  # JᵀJ waits for a solve, since the final point needs none
        return checks.sparse_matrix("jac", J, (self.m, self.n))

    def _solve(self, damping: float, D: Floats, free: Mask, g: Floats, p: Floats) -> Floats:
        if not self._is_current:
            self._equations.update(self._J)
            self._is_current = True
        scale, shift = free / D, np.where(free, damping + self._shift / D**2, 1)
        rhs = g + self._J.T @ (self._J @ p) if p.any() else g
        return np.asarray(p - scale * self._equations.solve(scale, shift, scale * rhs))
