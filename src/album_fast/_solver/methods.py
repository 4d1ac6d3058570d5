"""From a problem and the caller's options to a primal map, a monitor and a first ρ."""

import math
from typing import Any

import numpy as np

from album_fast._core import checks
from album_fast._core.budget import Budget
from album_fast._core.settings import Settings
from album_fast._solver import scales as scaling
from album_fast._solver.curvature import DenseCurvature, LimitedCurvature
from album_fast._solver.guarantee import gamma_of, is_cheap
from album_fast._solver.inner import ExactMinimiser, InexactMinimiser, Stepper
from album_fast._solver.lbfgs import Lbfgs
from album_fast._solver.manifold import ManifoldMap, OnManifold
from album_fast._solver.maps import Album2, Handover, PrimalMap, XStep
from album_fast._solver.model import Model
from album_fast._solver.monitor import Monitor
from album_fast._solver.newton import Newton
from album_fast._solver.systems import ConjugateGradients, Factored
from album_fast._solver.tolerance import Tolerance
from album_fast._solver.user_map import UserMap
from album_fast._solver.x_steps import (
    GradientStep,
    LeastSquaresStep,
    LinearSolve,
    System,
    Unregularised,
)
from album_fast.estimate import parameters, spectral_norm
from album_fast.prox._base import Manifold

_DENSE_ORDER = 300  # variables up to which Newton steps keep a full matrix
_DENSE_WORK = 2e8  # products in one Gram matrix or SVD that are affordable at every step
_FACTORED_ORDER = 1500
_MEMORY = 10  # steps that L-BFGS keeps
_KAPPA_LIMIT = 1 + 1 / math.sqrt(2)


class Plan:
    """Whatever the caller left open is chosen from the problem's structure and `Scales`.

    Attributes
    ----------
    method : the name of the method, or "custom"
    rho, primal_map, monitor, tolerance : what the loop starts with
    objection : why the theorem cannot apply, if that is known from the start
    """

    def __init__(
        self, model: Model, settings: Settings, budget: Budget, system: System | None = None
    ) -> None:
        self._model, self._settings, self._budget, self._system = model, settings, budget, system
        self.objection: str | None = None
        self.method = settings.method if isinstance(settings.method, str) else "custom"
        h = model.h.operator
        # A nonconvex h has poor critical points, which a low ρ passes over.
        self._explores = h._convex is False or (h._convex is None and model.linear is not None)
        if self.method == "auto":
            self.method = "album1" if settings.x_step == "auto" else "album2"
        is_free = self.method == "album1" and not settings.is_literal  # to choose its own way
        self._is_manifold = (
            is_free and model.is_identity and model.lower is None and isinstance(h, Manifold)
        )
        self._takes_newton_steps = self.method == "album1" and self._suits_newton()
        if is_free and settings.rho is None and model.start.J.has_entries and model.h.free_rows:
            if not self._explores:
                scaling.nudge(model)
            scaling.equilibrate(model)

        self._scales = scales = scaling.measure(model, self._probes())
        self._unit = scales.curvature / scales.row_norm**2  # a ρ as stiff as f0
        weighs_y = h._indicator is not True
        self.tolerance = Tolerance(settings.tol, scales, model.start, weighs_y)

        self.rho, growth, self._cap = self._schedule()
        self.primal_map = self._build()
        if settings.is_literal:
            growth, self._cap = 1.0, math.inf if settings.adaptive else self.rho
        self.monitor = Monitor(
            settings.growth or growth,
            delta=settings.delta or 0.0,
            cap=max(self._cap, self.rho),
            gamma=self._gamma(),
            scale=1.0 if settings.is_literal else scales.swing,
            zone=model.problem.zone and model.in_zone,
        )

    def _probes(self) -> int:
        """How many gradients to spend on f0's curvature."""
        settings, knows_ell = self._settings, self._model.problem.lipschitz is not None
        if self.method == "album3" or settings.mu == "convex" or not settings.adaptive:
            return 1 if knows_ell else 12
        return 1 if self._takes_newton_steps else 4

    def _suits_newton(self) -> bool:
        model, J = self._model, self._model.start.J
        (m, n), is_sparse = J.shape, checks.issparse(J.matrix)
        if not (J.has_entries and (model.h.operator._separable or model.h.operator._picks_entries)):
            return False
        if n <= _DENSE_ORDER:
            return m * n * n <= _DENSE_WORK or is_sparse
        return m > 0 and (is_sparse or m * m * n <= _DENSE_WORK)

    def _schedule(self) -> tuple[float, float, float]:
        """The first ρ, its growth and its cap."""
        scales, settings = self._scales, self._settings
        growth: float
        if self._is_manifold:
            rho, growth = 1e5 * max(scales.most, scales.slope / scales.reach), 10
        elif self._explores:
            rho, growth = 0.02 * self._unit, 1.05
        elif self._takes_newton_steps:
            self._unit = self._stiffness() / scales.row_norm**2
            rho, growth = 100 * self._unit, 5
        elif self.method == "album1":
            rho, growth = self._unit, 2
        else:
            rho, growth = 0.1 * self._unit, 1.1
        if not self._takes_newton_steps or self._explores:
            rho = max(rho, -2 * scales.least / scales.row_norm**2)
        if settings.rho is None and not settings.adaptive and self.method != "custom":
            rho = self._certified_rho()
        rho = settings.rho or rho
        return rho, growth, 1e12 * max(rho, self._unit)

    def _build(self) -> PrimalMap:
        model, settings = self._model, self._settings
        if not isinstance(settings.method, str):
            return UserMap(model, settings.method)
        if self.method == "album3":
            return Album2(model.h, self._gradient_step())
        if self.method == "adm":
            b = 1.0 if settings.is_literal else 1e-2 * self._scales.curvature
            return Album2(model.h, Unregularised(self._x_step(0.0), settings.sigma, b))
        if self.method == "album2":
            return Album2(model.h, self._x_step(self._mu(1e-2)))
        if self._is_manifold:
            surface: Any = OnManifold(model)
            stepper = Lbfgs(
                len(model.x0), _MEMORY, max(self._scales.most, self._scales.curvature), 0
            )
            inner = InexactMinimiser(
                surface, stepper, self._mu(1e-9), self.tolerance, self._budget, 300, False
            )
            return ManifoldMap(model, surface, inner)
        share = 1e-6 * min(self._stiffness() / self._scales.curvature, 1)
        joint = self._minimiser(self._mu(share))
        if settings.method == "auto" and self._explores and not settings.is_literal:
            return Handover(Album2(model.h, self._x_step(self._mu(1e-2))), joint)
        return joint

    def _stiffness(self) -> float:
        """The curvature that would undo the objective's slope within the variables' widths."""
        width = scaling.widths(self._model)
        return float(self._scales.swing / np.square(width).sum() * math.sqrt(len(width)))

    def _mu(self, share: float) -> float:
        mu = self._settings.mu
        if mu == "convex":
            return self._ell() or share * self._scales.curvature
        if mu is None and not self._settings.adaptive:
            return self._ell() or 1.0  # as `parameters` takes it
        return float(mu or share * self._scales.curvature)

    def _ell(self) -> float:
        given = self._model.problem.lipschitz
        return 1.02 * self._scales.most if given is None else given

    def _gamma(self) -> float:
        """The γ in the monitor's β."""
        model, is_literal = self._model, self._settings.is_literal
        if model.problem.gamma is not None and model.row_scales is None:
            return model.problem.gamma
        if not is_literal:
            return self._scales.row_norm
        return (self._least_singular_value(self._settings.adaptive) if model.linear else 0) or 1.0

    def _least_singular_value(self, at_any_cost: bool) -> float:
        model, J = self._model, self._model.start.J
        if model.is_identity or model.problem.gamma:
            return model.problem.gamma or 1.0
        return gamma_of(J) if at_any_cost or is_cheap(J) else 0.0

    def _norm(self) -> float:
        model = self._model
        if model.is_identity:
            return 1.0
        # Lanczos is within a percent or two long before it can prove as much.
        bound = spectral_norm(model.start.J.matrix, 0.2 if self._settings.adaptive else 0.1)
        return min(bound.upper, 1.04 * bound.lower) or 1.0

    def _certified_rho(self) -> float:
        settings = self._settings
        if not self._model.linear:
            raise ValueError("adaptive=False needs rho, unless F is linear")
        return parameters(
            self.method,
            lipschitz=self._ell(),
            gamma=self._least_singular_value(True),
            norm=self._norm(),
            mu=settings.mu if isinstance(settings.mu, float) else None,
            sigma=settings.sigma,
        ).rho

    def _minimiser(self, mu: float, joint: bool = True) -> ExactMinimiser:
        model, scales, settings = self._model, self._scales, self._settings
        n = len(model.x0)
        stepper: Stepper
        if self._takes_newton_steps:
            width = scaling.widths(model)
            diagonal = self._stiffness() * np.mean(width**2) / width**2
            is_small = n <= _DENSE_ORDER / (3 if checks.issparse(model.start.J.matrix) else 1)
            curvature = DenseCurvature(diagonal) if is_small else LimitedCurvature(diagonal)
            stepper, most_steps = Newton(curvature, width, 30 + 2 * n if is_small else 10), 30
        else:
            memory = min(3 * n, 60) if n <= 30 else _MEMORY
            row_norm = 0.0 if model.problem.h is None else scales.row_norm
            stepper = Lbfgs(n, memory, max(scales.most, scales.curvature), row_norm)
            most_steps = 300
        if settings.is_literal:
            return ExactMinimiser(model, stepper, mu, self.tolerance, self._budget)
        may_lower_mu = settings.mu is None and joint
        return InexactMinimiser(
            model, stepper, mu, self.tolerance, self._budget, most_steps, may_lower_mu
        )

    def _x_step(self, mu: float) -> XStep:
        model, name, J = self._model, self._settings.x_step, self._model.start.J
        problem, is_literal, n = model.problem, self._settings.is_literal, len(model.x0)
        if self._system is not None:
            return LinearSolve(model, self._system, mu)
        is_quadratic = problem.f0 is None or problem.hess is not None
        is_linear_solve = is_quadratic and bool(model.linear) and model.lower is None
        if name in ("factor", "cg") and not is_linear_solve:
            raise ValueError(f"x_step={name!r} needs a linear F, no bounds, and hess or no f0")
        if name in ("lm", "gauss-newton") or (
            name == "auto" and not model.linear and self.method != "album1"
        ):
            return LeastSquaresStep(model, name, mu, is_literal, self._budget)
        if name == "lbfgs" or not is_linear_solve:
            return self._minimiser(mu, joint=False)

        hess = model.hessian()
        matrices = [hess and hess.matrix, None if model.is_identity else J.matrix]
        is_sparse = all(A is None or checks.issparse(A) for A in matrices)
        has_entries = not any(hasattr(A, "matvec") for A in matrices)
        if name == "factor" or (
            name == "auto" and (is_sparse or (has_entries and n <= _FACTORED_ORDER))
        ):
            return LinearSolve(model, Factored(matrices[0], matrices[1], n), mu)
        system = ConjugateGradients(hess, J, 1e-14 if is_literal else 1e-4, self._budget)
        return LinearSolve(model, system, mu)

    def _gradient_step(self) -> XStep:
        model, settings, ell = self._model, self._settings, self._ell()
        most, least = self._norm() ** 2, self._least_singular_value(settings.delta is not None) ** 2
        if not most < _KAPPA_LIMIT * least:
            self._cap = 10 * max(ell, self._scales.curvature) / most
            self.objection = (
                "ALBUM 3 is covered only where the condition number of FFᵀ is known to be under "
                "1 + 1/√2."
            )
        if settings.rho is None and settings.adaptive:
            self.rho *= self._scales.row_norm**2 / most
        mu, first_rho = settings.mu, self.rho
        if settings.rho is None and not settings.adaptive and mu is None:
            mu = parameters("album3", lipschitz=ell, gamma=least**0.5, norm=most**0.5).mu

        def mu_for(rho: float, ell: float) -> float:
            return mu + (rho - first_rho) * most if isinstance(mu, float) else ell + rho * most

        learns = model.problem.lipschitz is None and model.problem.f0 is not None
        return GradientStep(model, model.start.J, ell, (least, most), mu_for, learns)
