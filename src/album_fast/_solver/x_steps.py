"""The x-steps of ALBUM 2, ADM and ALBUM 3 that do not iterate on the subproblem in Python."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from album_fast._core.budget import Budget
from album_fast._core.types import Floats, LinearMap
from album_fast._linalg.jacobian import Jacobian
from album_fast._linalg.lengths import distance, length
from album_fast._nls.control import Damping, LineSearch, TrustRegion
from album_fast._nls.dense import DenseModel
from album_fast._nls.function import Function
from album_fast._nls.regulariser import Regulariser
from album_fast._nls.solver import Solver
from album_fast._nls.sparse import IterativeModel, SparseModel
from album_fast._solver.iterate import Iterate
from album_fast._solver.maps import Constants, XStep, exact_constants
from album_fast._solver.model import Model

_COSTLY_PRODUCT = 1 << 16  # entries of F from which a product costs more than bounding its result
_ROUNDING_TOL = 1e-14  # so that only rounding, or the limit on steps, ends a least-squares x-step
# Steps of a least-squares x-step. An inexact one starts warm, and the next goes on with its work.
_EXACT_STEPS, _INEXACT_STEPS = 1000, 20
_LEAST_SECANT = 1e-6  # relative to x: over a shorter step, the change in ∇f0 is mostly rounding
_ELL_MARGIN = 1.05  # over an observed curvature, so that ℓ need not rise at every step
_LEAST_GAIN = 1e-9  # relative to L: a smaller fall is too rounded to measure σ by
_SIGMA_FACTOR = 1.99  # σ is 2·gain / ‖Δx‖², less a margin so that the same step passes C1


def _lagrangian_gradient(model: Model, point: Iterate) -> Floats:
    sample = model.differentiate(point.sample)
    return sample.gradient + sample.J.transposed(point.next_multiplier())


class System(Protocol):
    """A solver of the linear system in a quadratic x-step."""

    def solve(self, rho: float, mu: float, v: Floats) -> Floats:
        """Return ``inv(hess + mu * I + rho * F.T @ F) @ v``, or NaN if it is not definite."""


class LinearSolve:
    """The x-step for a linear F and a quadratic f0, where one Newton step is exact."""

    def __init__(self, model: Model, system: System, mu: float) -> None:
        self._model, self._system, self._mu = model, system, mu

    def minimise(self, point: Iterate) -> None:
        step = self._system.solve(point.rho, self._mu, _lagrangian_gradient(self._model, point))
        point.escaped = not np.isfinite(step).all()
        point.move_to(point.sample if point.escaped else self._model.sample(point.x - step))

    def constants(self) -> Constants:
        return exact_constants(self._mu)


class LeastSquaresStep:
    """Minimises ½‖√ρ (F(x) − u + y/ρ)‖² + f0(x) + μ/2 ‖x − xᵏ‖² by the compiled solver."""

    def __init__(
        self, model: Model, method: str, mu: float, is_exact: bool, budget: Budget
    ) -> None:
        self._model, self._mu, self._budget = model, mu, budget
        (m, n), first = model.start.J.shape, model.start.J
        self._root_rho, self._target = 1.0, np.zeros(m)
        is_dense = isinstance(first.matrix, np.ndarray)
        linearised: DenseModel | SparseModel | IterativeModel
        if is_dense:
            linearised = DenseModel(self._jacobian, m, n, regularised=True)
        else:
            linearised = (SparseModel if first.has_entries else IterativeModel)(
                self._jacobian, m, n
            )
        control = LineSearch if method == "gauss-newton" else TrustRegion if is_dense else Damping
        sides = () if model.lower is None else (model.lower, model.upper)
        self._solver = Solver(
            Function("F", self._residuals, n, (m,)), linearised, control(), *sides
        )
        self._solver.regulariser = self._regulariser = Regulariser(
            model.f0, model.gradient, n, is_dense
        )
        self._solver.xtol = self._solver.gtol = _ROUNDING_TOL
        self._solver.max_iter = _EXACT_STEPS if is_exact else _INEXACT_STEPS
        self._regulariser.mu = mu

    def minimise(self, point: Iterate) -> None:
        self._root_rho, self._target = math.sqrt(point.rho), point.u - point.y / point.rho
        self._regulariser.centre, self._solver.max_time = point.x, self._budget.seconds_left()
        self._solver.run(point.x, self._root_rho * (point.Fx - self._target))
        point.move_to(self._model.sample(self._solver.state()[0]))

    def constants(self) -> Constants:
        return exact_constants(self._mu)

    def _residuals(self, x: Floats) -> Floats:
        return self._root_rho * (self._model.F(x) - self._target)

    def _jacobian(self, x: Floats, residuals: Floats) -> LinearMap:
        model = self._model
        return self._root_rho * (model.linear or model.jacobian(x)).matrix


class GradientStep:
    """ALBUM 3's x-step, ``x − ∇ₓL / μ``, where μ is ``mu(rho, ell)`` and so follows ρ.

    `spectrum` is the least and the largest eigenvalue of FFᵀ. If `learns`, ℓ was estimated, and it
    rises whenever a step shows more curvature.
    """

    def __init__(
        self,
        model: Model,
        F: Jacobian,
        ell: float,
        spectrum: tuple[float, float],
        mu: Callable[[float, float], float],
        learns: bool,
    ) -> None:
        self._model, self._ell, self._mu_for, self._learns = model, ell, mu, learns
        self._least, self._most = spectrum
        self._saves_product = math.prod(F.shape) > _COSTLY_PRODUCT and not model.is_identity
        self._rho = self._mu = math.nan

    def minimise(self, point: Iterate) -> None:
        model, before = self._model, point.sample
        self._rho, self._mu = point.rho, self._mu_for(point.rho, self._ell)
        x = model.clip(point.x - _lagrangian_gradient(model, point) / self._mu)
        point.move_to(after := model.sample(x))
        if not (self._learns or self._saves_product) or not math.isfinite(point.f0):
            return
        step = math.sqrt(point.step_squared)
        change = distance(model.differentiate(after).gradient, before.gradient)
        if self._learns and change > self._ell * step and step > _LEAST_SECANT * length(x):
            self._ell = _ELL_MARGIN * change / step
        if self._saves_product:  # ∇ₓL is now Δ∇f0 + (ρFᵀF − μ)Δx, so this bounds it
            point.stationarity = change + max(self._mu, self._rho * self._most - self._mu) * step

    def constants(self) -> Constants:
        ell, mu, stiffness = self._ell, self._mu, self._rho * self._most
        M = max(abs(mu - stiffness), abs(mu - self._rho * self._least))
        return 2 * mu - ell - stiffness, ell + stiffness + mu, (2 * M + ell) * (M + ell)


class Unregularised:
    """ADM's x-step, which has μ = 0. Its constant a is the modulus σ, given or observed."""

    def __init__(self, x_step: XStep, sigma: float | None, b: float) -> None:
        self._x_step, self._b = x_step, b
        self._sigma, self._observes = sigma or math.inf, sigma is None

    def minimise(self, point: Iterate) -> None:
        def lagrangian() -> float:
            return point.f0 + float(np.square(point.next_multiplier()).sum()) / (2 * point.rho)

        before = lagrangian()
        self._x_step.minimise(point)
        if self._observes and abs(gain := before - lagrangian()) > _LEAST_GAIN * abs(before):
            self._sigma = min(self._sigma, _SIGMA_FACTOR * gain / (point.step_squared or math.inf))

    def constants(self) -> Constants:
        a = self._sigma if self._sigma < math.inf else self._b
        return a, max(self._b, self._x_step.constants()[1]), 2 * self._b**2
