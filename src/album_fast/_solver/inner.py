"""The primal maps that minimise their subproblem by iterating: ALBUM 1, and ALBUM 2's x-step."""

import math
from typing import Protocol

from album_fast._core.budget import Budget
from album_fast._core.result import Status
from album_fast._linalg.lengths import length
from album_fast._solver.iterate import Iterate
from album_fast._solver.maps import Constants, exact_constants
from album_fast._solver.model import OutOfEvaluationsError, Smooth
from album_fast._solver.subproblem import Subproblem, Trial
from album_fast._solver.tolerance import Tolerance

_MOST_EXACT_STEPS = 10_000  # a safeguard: rounding ends an exact solve long before
_EXACT = 1e-14  # the share of the residual that an exact solve may leave
# Steps without a gain that end a solve: the first number, plus one for each variable so that BFGS
# can learn, up to the second.
_IDLE_STEPS, _MOST_IDLE_STEPS = 10, 50
_STEPS_TO_LEARN = 3  # for each variable: BFGS needs one or two on a quadratic of any condition
_UNBOUNDED_FALL = 1e40  # times the expected fall: enough for `Runaway` to see there is no minimum
_MARGIN = 4  # a solve aims this far under the tolerance, but stays this far over rounding
# Shares of the coming change in y, and of the first residual, that an inexact solve may leave.
_OF_CHANGE, _OF_CHANGE_IF_TIGHT, _OF_FIRST = 0.5, 0.1, 0.1
_MU_FALL = 100  # μ begins far under f0's mean curvature, so a flatter direction is much flatter
_CANCELLED = 100  # units in the last place of xᵀ∇²f0 x, the size of the terms that cancel in f0


class Stepper(Protocol):
    """A descent method for the subproblem: `Lbfgs` or `Newton`."""

    def advance(self, problem: Subproblem, here: Trial) -> Trial | None:
        """Return a lower, differentiated trial, or None if none was found."""

    def forget(self) -> bool:
        """Reset the model of curvature, and return whether it had learnt anything."""


class ExactMinimiser:
    """Minimises the subproblem to rounding. `step` is ALBUM 1's map, `minimise` an x-step."""

    def __init__(
        self, model: Smooth, stepper: Stepper, mu: float, tolerance: Tolerance, budget: Budget
    ) -> None:
        self._model, self._stepper, self._mu = model, stepper, mu
        self._tolerance, self._budget = tolerance, budget
        self._most_steps, self._scatter = _MOST_EXACT_STEPS, 0.0
        self._unfinished_steps = 0  # summed over the latest subproblems that reached the limit

    def step(self, point: Iterate) -> None:
        self._solve(point, joint=True)

    def minimise(self, point: Iterate) -> None:
        self._solve(point, joint=False)

    def constants(self) -> Constants:
        return exact_constants(self._mu)

    def _subproblem(self, point: Iterate, joint: bool) -> Subproblem:
        return Subproblem(self._model, point, self._mu, joint)

    def _is_done(self, problem: Subproblem, first: Trial, here: Trial) -> bool:
        return here.residual <= _EXACT * max(self._tolerance.dual_size, first.residual)

    def _solve(self, point: Iterate, joint: bool) -> None:
        problem = self._subproblem(point, joint)
        here = first = problem.at(point.sample)
        if first.value == math.inf or not problem.differentiate(first):
            self._budget.spent = Status.DIVERGED
            return
        lowest, idle, patience = first, 0, min(_IDLE_STEPS + len(first.x), _MOST_IDLE_STEPS)
        unfinished_steps, self._unfinished_steps = self._unfinished_steps, 0
        try:
            for _ in range(self._most_steps):
                there = self._stepper.advance(problem, here)
                if there is None and not problem.escaped and self._stepper.forget():
                    there = self._stepper.advance(problem, here)
                if there is None:
                    break
                here = there
                if here.residual < lowest.residual or here.value < lowest.value - here.noise:
                    lowest, idle = here, 0
                idle += 1
                if idle > patience or self._is_done(problem, first, here):
                    break
                fall = (first.value - here.value) / self._tolerance.scales.objective_scale
                if (
                    here.step > self._tolerance.horizon
                    or fall > _UNBOUNDED_FALL
                    or not self._budget.allows_work()
                ):
                    break
            else:
                self._unfinished_steps = unfinished_steps + self._most_steps
                if self._unfinished_steps >= _STEPS_TO_LEARN * len(here.x):
                    self._unfinished_steps = 0
                    self._stepper.forget()  # what it has learnt is not helping
        except OutOfEvaluationsError:
            self._budget.spent = Status.MAX_EVAL
        point.escaped, self._scatter = problem.escaped, problem.scatter
        if problem.escaped:
            here = first
            self._stepper.forget()
        point.move_to(here.sample)
        point.u[:], point.h = here.u, here.h


class InexactMinimiser(ExactMinimiser):
    """Stops when the subproblem's gradient is small beside its first, or the change in y.

    Any descent meets condition C1 with a = μ. The solve also goes on until condition C2 holds, with
    the b of a gradient step.

    After one Newton step, F(x) − u is mostly the error of the linearisation. Taking that into y
    fails the monitor's test, whatever ρ is. So with `may_tighten`, solves are more accurate once ρ
    has risen. With `may_lower_mu`, μ falls when the proximal term is what slows x down.
    """

    def __init__(
        self,
        model: Smooth,
        stepper: Stepper,
        mu: float,
        tolerance: Tolerance,
        budget: Budget,
        most_steps: int,
        *,
        may_lower_mu: bool = False,
        may_tighten: bool = False,
    ) -> None:
        super().__init__(model, stepper, mu, tolerance, budget)
        self._most_steps, self._may_lower_mu = most_steps, may_lower_mu
        self._b, self._last_proximal_force = math.inf, math.inf
        self._may_tighten, self._first_rho = may_tighten, math.inf

    def constants(self) -> Constants:
        return self._mu, self._b, 2 * self._mu**2

    def _subproblem(self, point: Iterate, joint: bool) -> Subproblem:
        model, scales, size = self._model, self._tolerance.scales, length(point.x)
        span = max(scales.x_scale, size, scales.gradient_scale / scales.curvature)
        widest_gap = 2 * max(math.sqrt(point.gap_squared), scales.row_norm * span)
        problem = Subproblem(model, point, self._mu, joint, widest_gap)
        terms = scales.most_curvature * size * size
        problem.allow_scatter(self._scatter, _CANCELLED * model.precision * terms)
        return problem

    def _is_done(self, problem: Subproblem, first: Trial, here: Trial) -> bool:
        stiffness = problem.rho * self._tolerance.scales.row_norm
        rounding = stiffness * self._model.precision * length(here.sample.Fx) * (here.gap > 0)
        if here.residual <= max(self._tolerance.dual / _MARGIN, _MARGIN * rounding):
            return True
        change = stiffness * here.gap
        if self._may_tighten and here.gap > 0 and problem.rho > self._first_rho:
            is_small = here.residual <= _OF_CHANGE_IF_TIGHT * change
        else:
            is_small = here.residual <= max(_OF_CHANGE * change, _OF_FIRST * first.residual)
        return is_small and here.residual <= (self._b - self._mu) * here.step

    def _solve(self, point: Iterate, joint: bool) -> None:
        scales, self._first_rho = self._tolerance.scales, min(self._first_rho, point.rho)
        # If the proximal term is all that holds x back, and has been twice, loosen it.
        proximal_force = self._mu * math.sqrt(point.step_squared)
        if (
            self._may_lower_mu
            and proximal_force > max(point.stationarity, self._last_proximal_force) / 2
        ):
            self._mu, proximal_force = self._mu / _MU_FALL, math.inf
        self._last_proximal_force = proximal_force or math.inf
        stiffness = max(scales.most_curvature, scales.curvature) + point.rho * scales.row_norm**2
        self._b = self._mu + stiffness
        super()._solve(point, joint)
