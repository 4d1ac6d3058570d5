"""Putting together the primal map of an `Approach`, with its μ and its inner solver."""

import numpy as np

from album_fast._core import checks
from album_fast._core.budget import Budget
from album_fast._core.settings import Settings
from album_fast._solver.approach import DENSE_ORDER, Approach
from album_fast._solver.inner import ExactMinimiser, InexactMinimiser, Stepper
from album_fast._solver.lbfgs import Lbfgs
from album_fast._solver.manifold import ManifoldMap, OnManifold
from album_fast._solver.maps import Album2, Handover, PrimalMap, XStep
from album_fast._solver.model import Model
from album_fast._solver.newton.curvature import Curvature
from album_fast._solver.newton.exact import ExactCurvature
from album_fast._solver.newton.quasi_newton import DenseCurvature, LimitedCurvature
from album_fast._solver.newton.step import Newton
from album_fast._solver.proximal_map import ProximalMap
from album_fast._solver.scales import widths
from album_fast._solver.schedule import Schedule
from album_fast._solver.systems import ConjugateGradients, Factored
from album_fast._solver.theory import Theory
from album_fast._solver.tolerance import Tolerance
from album_fast._solver.user_map import UserMap
from album_fast._solver.x_steps import (
    GradientStep,
    LeastSquaresStep,
    LinearSolve,
    System,
    Unregularised,
)
from album_fast.estimate import parameters
from album_fast.estimate._parameters import KAPPA_LIMIT

# μ as a share of f0's curvature. It slows x down, so it is only as large as each map needs.
_ALTERNATING_MU, _JOINT_MU, _MANIFOLD_MU = 1e-2, 1e-6, 1e-9
_NEWTON_STEPS, _LBFGS_STEPS = 30, 300  # in one subproblem, before y and ρ get their turn
_EXPLORED = 10  # a penalty with this multiple of f0's curvature holds u where it is
_DIAGONAL_SHARE = 0.1  # one probe of f0's Hessian is rough, so only a large entry is trusted
_ROUNDED_CURVATURE = 1e-6  # of the largest curvature: differences cannot tell less from 0
_MEMORY = 10  # steps that L-BFGS keeps
# With few variables, steps are cheap to keep, and 3 for each make L-BFGS as good as full BFGS.
_FEW_VARIABLES, _STEPS_PER_VARIABLE, _LONG_MEMORY = 30, 3, 60
_SPARSE_DENSE_ORDER = 100  # variables up to which a full matrix beats a sparse factorisation
_DENSE_SOLVES, _SPARSE_SOLVES = 30, 10  # in one Newton step; a dense one gets 2n more
_FACTORED_ORDER = 1500  # variables up to which a dense x-step is factored, rather than iterated
_EXACT_CG, _INEXACT_CG = 1e-14, 1e-4  # the residual that conjugate gradients may leave
# Where ALBUM 3 is not proven, the descent test may fail at any ρ, and a larger one only shortens
# the steps. So ρ‖F‖² is capped at this multiple of f0's curvature.
_UNPROVEN_CAP = 10


class MapBuilder:
    """Builds the primal map of one run. `system` replaces the linear solver of an x-step.

    Attributes
    ----------
    objection : why the theorem cannot apply to the map that was built, or None
    most_steps : the limit on steps in one subproblem
    """

    def __init__(
        self,
        model: Model,
        settings: Settings,
        approach: Approach,
        theory: Theory,
        tolerance: Tolerance,
        budget: Budget,
        system: System | None,
    ) -> None:
        self._model, self._settings, self._approach = model, settings, approach
        self._theory, self._tolerance, self._scales = theory, tolerance, tolerance.scales
        self._budget, self._system = budget, system
        self.objection: str | None = None
        self.most_steps = _NEWTON_STEPS if approach.takes_newton_steps else _LBFGS_STEPS

    def build(self, schedule: Schedule) -> PrimalMap:
        """Return the primal map. ALBUM 3, whose ρ follows ‖F‖, and a handover edit `schedule`."""
        model, settings, approach = self._model, self._settings, self._approach
        scales = self._scales
        if not isinstance(settings.method, str):
            return UserMap(model, settings.method)
        if approach.method == "album3":
            return Album2(model.h, self._gradient_step(schedule))
        if approach.method == "adm":
            b = 1.0 if settings.is_literal else _ALTERNATING_MU * scales.curvature
            return Album2(model.h, Unregularised(self._x_step(0.0), settings.sigma, b))
        if approach.method == "album2":
            return self._album2()
        if approach.is_manifold:
            return self._on_manifold()
        mu = self._mu(_JOINT_MU * min(scales.stiffness / scales.curvature, 1))
        joint = self._minimiser(mu)
        # Where f0 is not convex, long proximal steps settle for poorer local minima.
        if (
            approach.tries_proximal_steps
            and scales.least_curvature > -_ROUNDED_CURVATURE * scales.most_curvature
        ):
            return ProximalMap(model, joint, mu, self._tolerance, self._budget)
        if settings.method == "auto" and approach.explores and not settings.is_literal:
            schedule.stiff_rho = (
                _EXPLORED * max(scales.most_curvature, scales.curvature) / scales.row_norm**2
            )
            return Handover(self._album2(), joint, schedule.stiff_rho)
        return joint

    def _album2(self) -> Album2:
        return Album2(self._model.h, self._x_step(self._mu(_ALTERNATING_MU)))

    def _on_manifold(self) -> ManifoldMap:
        surface = OnManifold(self._model)
        curvature = max(self._scales.most_curvature, self._scales.curvature)
        stepper = Lbfgs(self._model.domain.size, _MEMORY, curvature, 0)
        inner = InexactMinimiser(
            surface, stepper, self._mu(_MANIFOLD_MU), self._tolerance, self._budget, _LBFGS_STEPS
        )
        return ManifoldMap(self._model, surface, inner)

    def _mu(self, share: float) -> float:
        """Return the caller's μ, or by default this share of f0's curvature."""
        mu = self._settings.mu
        if mu == "convex":
            return self._theory.ell() or share * self._scales.curvature
        if mu is None and not self._settings.adaptive:
            return self._theory.ell() or 1.0  # as `parameters` takes it
        return float(mu or share * self._scales.curvature)

    def _minimiser(self, mu: float, joint: bool = True) -> ExactMinimiser:
        """Return an iterative solver of the subproblem: in x and u if `joint`, or else in x."""
        approach, settings = self._approach, self._settings
        # While ρ is low, an x-step is well conditioned, and not worth a large factorisation.
        is_cheap = joint or settings.is_literal or self._model.domain.size <= _SPARSE_DENSE_ORDER
        is_newton = approach.takes_newton_steps and is_cheap
        stepper = self._newton() if is_newton else self._lbfgs()
        if settings.is_literal:
            return ExactMinimiser(self._model, stepper, mu, self._tolerance, self._budget)
        return InexactMinimiser(
            self._model,
            stepper,
            mu,
            self._tolerance,
            self._budget,
            _NEWTON_STEPS if is_newton else _LBFGS_STEPS,
            may_lower_mu=settings.mu is None and joint,
            may_tighten=approach.takes_newton_steps and not approach.explores,
        )

    def _newton(self) -> Stepper:
        model, width = self._model, widths(self._model.start.x)
        stiffness = self._scales.stiffness * float(np.mean(width**2))
        diagonal, n = (
            np.maximum(stiffness / width**2, _DIAGONAL_SHARE * self._scales.hessian_diagonal),
            len(width),
        )
        is_small = n <= (
            _SPARSE_DENSE_ORDER if checks.issparse(model.start.J.matrix) else DENSE_ORDER
        )
        curvature: Curvature
        if model.lagrangian_hessian is not None:
            curvature = ExactCurvature(model.scaled_hessian, diagonal)
        else:
            curvature = DenseCurvature(diagonal) if is_small else LimitedCurvature(diagonal)
        most_solves = _DENSE_SOLVES + 2 * n if is_small else _SPARSE_SOLVES
        return Newton(curvature, width, stiffness, most_solves)

    def _lbfgs(self) -> Stepper:
        scales, n = self._scales, self._model.domain.size
        memory = min(_STEPS_PER_VARIABLE * n, _LONG_MEMORY) if n <= _FEW_VARIABLES else _MEMORY
        row_norm = 0.0 if self._model.problem.h is None else scales.row_norm
        return Lbfgs(n, memory, max(scales.most_curvature, scales.curvature), row_norm)

    def _x_step(self, mu: float) -> XStep:
        """Return the x-step of ALBUM 2 or ADM: a linear solve, least squares or a minimiser."""
        model, name = self._model, self._settings.x_step
        if self._system is not None:
            return LinearSolve(model, self._system, mu)
        is_quadratic = model.problem.f0 is None or model.problem.hess is not None
        is_linear_solve = is_quadratic and bool(model.linear) and model.lower is None
        if name in ("factor", "cg") and not is_linear_solve:
            raise ValueError(f"x_step={name!r} needs a linear F, no bounds, and hess or no f0")
        if name in ("lm", "gauss-newton") or (
            name == "auto" and not model.linear and self._approach.method != "album1"
        ):
            return LeastSquaresStep(model, name, mu, self._settings.is_literal, self._budget)
        if name == "lbfgs" or not is_linear_solve:
            return self._minimiser(mu, joint=False)
        return LinearSolve(model, self._quadratic_system(name), mu)

    def _quadratic_system(self, name: str) -> System:
        model, J, n = self._model, self._model.start.J, self._model.domain.size
        hess = model.hessian()
        matrices = [None if hess is None else hess.matrix, None if model.is_identity else J.matrix]
        is_sparse = all(A is None or checks.issparse(A) for A in matrices)
        has_entries = not any(hasattr(A, "matvec") for A in matrices)
        if name == "factor" or (
            name == "auto" and (is_sparse or (has_entries and n <= _FACTORED_ORDER))
        ):
            return Factored(matrices[0], matrices[1], n)
        rtol = _EXACT_CG if self._settings.is_literal else _INEXACT_CG
        return ConjugateGradients(hess, J, rtol, self._budget)

    def _gradient_step(self, schedule: Schedule) -> XStep:
        """Return ALBUM 3's x-step, and fit the schedule's first ρ and cap to ‖F‖."""
        model, settings, theory = self._model, self._settings, self._theory
        ell, most = theory.ell(), theory.norm() ** 2
        least = theory.least_singular_value(settings.delta is not None) ** 2
        if not most < KAPPA_LIMIT * least:
            if not settings.is_literal:
                schedule.cap = _UNPROVEN_CAP * max(ell, self._scales.curvature) / most
            self.objection = (
                "ALBUM 3 is covered only where the condition number of FFᵀ is known to be under "
                "1 + 1/√2."
            )
        if settings.rho is None and settings.adaptive:
            schedule.rho *= self._scales.row_norm**2 / most
        mu, first_rho = settings.mu, schedule.rho
        if settings.rho is None and not settings.adaptive and mu is None:
            mu = parameters("album3", lipschitz=ell, gamma=least**0.5, norm=most**0.5).mu

        def mu_for(rho: float, ell: float) -> float:
            return mu + (rho - first_rho) * most if isinstance(mu, float) else ell + rho * most

        learns = model.problem.lipschitz is None and model.problem.f0 is not None
        return GradientStep(model, model.start.J, ell, (least, most), mu_for, learns)
