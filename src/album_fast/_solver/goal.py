"""When a general solve ends, and in which status."""

import math
from dataclasses import dataclass

import numpy as np

from album_fast._core.result import Result, Status
from album_fast._core.settings import Settings
from album_fast._core.types import Floats
from album_fast._linalg.lengths import length
from album_fast._solver import optimality
from album_fast._solver.client import Client
from album_fast._solver.guarantee import Evidence
from album_fast._solver.iterate import Iterate
from album_fast._solver.model import Model, Sample
from album_fast._solver.plan import Plan
from album_fast._solver.progress import Progress
from album_fast._solver.restarts import Restart, Restarts
from album_fast._solver.tolerance import Tolerance

_IDLE_ITERATIONS = 8  # without progress or a move, after which a run has stopped
# That limit is multiplied by these while x still moves, and while F(x) − u is still too large.
_WHILE_MOVING, _WHILE_OPEN = 25, 100
_PROGRESS = 0.9  # the share of the least residual so far that counts as progress
_STILL = 1e-10  # a step, relative to x, that is too short to change a residual by its tolerance
# Falls in the objective, as multiples of the expected one, that end a run: as unbounded if x is
# feasible and past the horizon, as unbounded if x is feasible, and as diverged wherever x is.
_UNBOUNDED_IF_FAR, _UNBOUNDED_FALL, _DIVERGED_FALL = 1e9, 1e30, 1e60
_DIVERGED_LENGTH = 1e20  # times the horizon, which leaves an unbounded run time to turn feasible
_ROUGHLY_FEASIBLE = 1e-6  # a relative gap: what the default tolerance accepts in the end
_GAP_PROGRESS = 0.99  # the gap of a feasible problem falls by more as ρ rises
# Infeasibility is suspected once the gap has stood through this rise of ρ, or so many iterations.
_VAIN_RISE, _VAIN_ITERATIONS = 1e4, 200
_STATIONARY = 1e-5  # the violation's slope, as a share of a row's, that such a rise leaves
_WIDER = 100  # how far a second measure of a residual may exceed the first, or its rounding
_TRUSTED_DIFFERENCES = 1e-5  # of the slope: with more rounding than this, a gradient of 0 is luck
_CLOSED_MARGIN = 10  # ρ stops rising once the gap is this far under what is allowed
_TIGHTENED = 2  # a tolerance that fell by this factor makes earlier progress incomparable
_TINY = 1e-300  # stands in for a tolerance of 0, as where F(x) and x are both 0


@dataclass
class Answer:
    """A candidate result, with its errors. It has converged if `excess` is at most 1.

    `excess` is the largest ratio of a residual to its tolerance.
    """

    sample: Sample
    y: Floats
    errors: optimality.Errors
    excess: float


class Runaway:
    """Detects iterates that leave every bound, by the scales at the caller's own start."""

    def __init__(self, start: Sample, tolerance: Tolerance) -> None:
        self._f0, self._horizon = start.f0, tolerance.horizon
        self._expected_fall = tolerance.scales.gradient_scale * tolerance.scales.x_scale

    def status(self, point: Iterate, tolerance: Tolerance) -> Status | None:
        """Return `UNBOUNDED` or `DIVERGED` for a feasible or infeasible runaway, or else None."""
        fall = (self._f0 - point.f0 - point.h) / self._expected_fall
        is_feasible = math.sqrt(point.gap_squared) <= _ROUGHLY_FEASIBLE * tolerance.primal_size
        is_far = tolerance.x_norm > self._horizon
        if is_feasible and fall > (_UNBOUNDED_IF_FAR if is_far else _UNBOUNDED_FALL):
            return Status.UNBOUNDED
        is_lost = fall > _DIVERGED_FALL or tolerance.x_norm > _DIVERGED_LENGTH * self._horizon
        return Status.DIVERGED if is_lost else None


class Critical:
    """The `Goal` of a general solve: a critical point.

    The iterate's own residuals are cheap, and only prompt an independent measurement, which
    decides. Where progress stops, residuals up to `leeway` times the tolerance are accepted. A run
    ends with a `status`, or with a `restart`, which overrides the status.
    """

    def __init__(
        self,
        model: Model,
        settings: Settings,
        client: Client,
        plan: Plan,
        evidence: Evidence,
        restarts: Restarts,
        runaway: Runaway,
        progress: Progress,
    ) -> None:
        self._model, self._tolerance, self._monitor = model, plan.tolerance, plan.monitor
        self._evidence, self._restarts, self._runaway = evidence, restarts, runaway
        self._progress, self._leeway = progress, settings.leeway
        self._most_violation, self._suffices = client.most_violation, client.suffices
        self._is_literal = settings.is_literal
        self._least_excess = self._least_gap = self._first_rho = math.inf
        self._idle = self._unmoved = self._iterations_at_gap = 0
        self._best: Answer | None = None
        self.status: Status | None = None
        self.restart: Restart | None = None

    def reached(self, point: Iterate) -> bool:
        self.status = self._judge(point)
        if self.status is None:
            self.restart = self._restarts.if_outdated(point)
        elif self.status is Status.INFEASIBLE:
            self.restart = self._restarts.if_stuck(point)
        elif self.status in (Status.CONVERGED, Status.STALLED):
            self.restart = self._restarts.if_unwanted(point)
        self._evidence.note(point, self._monitor, self._tolerance.dual)
        if self._progress.verbose:
            self._progress.say(
                f"iteration {self._progress.budget.iterations:4}  objective "
                f"{point.f0 + point.h:.8e}  stationarity {point.stationarity:.1e}  "
                f"feasibility {math.sqrt(point.gap_squared):.1e}  rho {point.rho:.3g}"
            )
        return self.status is not None or self.restart is not None

    def view(self, point: Iterate) -> Result:
        model, scales = self._model, self._model.row_scales
        u, y = (
            (point.u.copy(), point.y.copy())
            if scales is None
            else (point.u / scales, point.y * scales)
        )
        shaped = model.image.shaped
        return Result(x=model.for_caller(point.x), u=shaped(u), y=shaped(y), fun=point.f0 + point.h)

    def answer(self, point: Iterate) -> Answer:
        """Return the best measured point if the run converged or stalled, and else the last."""
        if self._best is not None and self.status in (Status.CONVERGED, Status.STALLED):
            return self._best
        return self._measure(point)

    def _judge(self, point: Iterate) -> Status | None:
        """Return the status with which the run should end at this iterate, or None to go on."""
        model, tolerance, gap = self._model, self._tolerance, math.sqrt(point.gap_squared)
        if not math.isfinite(point.f0 + point.h + gap):
            return Status.DIVERGED
        sample = model.differentiate(point.sample)
        if math.isnan(point.stationarity):
            gradient = sample.gradient + sample.J.transposed(point.y)
            point.stationarity = length(model.projected_gradient(sample.x, gradient))
        tolerance.follow(sample, length(point.y))
        if not self._is_literal and gap <= tolerance.primal:
            self._monitor.closed_gap = min(tolerance.primal, self._most_violation) / _CLOSED_MARGIN
        excess = max(point.stationarity / tolerance.dual, gap / (tolerance.primal or _TINY))
        if not excess < math.inf:
            return Status.DIVERGED
        if self._suffices is not None and self._suffices(model.image.shaped(point.u)):
            self._best = None
            return Status.CONVERGED

        self._idle += 1
        if excess < _PROGRESS * self._least_excess:
            self._idle, self._least_excess = 0, excess
        is_still = math.sqrt(point.step_squared) <= _STILL * tolerance.x_norm and not point.escaped
        self._unmoved = self._unmoved + 1 if is_still else 0
        has_stopped = self._idle >= _IDLE_ITERATIONS * (1 if self._unmoved else _WHILE_MOVING)
        # A large ρ magnifies the rounding of F(x) in y, which may be all that is left.
        may_refit = model.row_scales is not None and sample.J.has_entries
        refits = may_refit and self._idle > 0 and gap <= tolerance.primal
        if excess <= 1 or refits or (has_stopped and excess <= self._leeway):
            allowed, closed = tolerance.dual, tolerance.primal
            answer = self._measure(point, refits and excess > 1)
            if self._best is None or answer.excess < self._best.excess:
                self._best = answer
            if answer.excess <= 1:
                return Status.CONVERGED
            if tolerance.dual < allowed / _TIGHTENED or tolerance.primal < closed / _TIGHTENED:
                self._least_excess = math.inf
        if has_stopped and self._best is not None and self._best.excess <= self._leeway:
            return Status.CONVERGED
        if (
            status := self._runaway.status(point, tolerance) or self._infeasibility(point, gap)
        ) is not None:
            return status
        is_closed = gap <= self._leeway * tolerance.primal
        patience = _IDLE_ITERATIONS * (1 if is_closed else _WHILE_OPEN)
        return Status.STALLED if min(self._idle, self._unmoved) >= patience else None

    def _infeasibility(self, point: Iterate, gap: float) -> Status | None:
        """Return `INFEASIBLE` if ‖F(x) − u‖ is stationary in x and did not fall as ρ grew."""
        tolerance = self._tolerance
        if gap < _GAP_PROGRESS * self._least_gap or gap <= self._leeway * tolerance.primal:
            self._least_gap, self._first_rho, self._iterations_at_gap = (
                gap or math.inf,
                point.rho,
                0,
            )
            return None
        self._iterations_at_gap += 1
        if point.rho < _VAIN_RISE * self._first_rho and self._iterations_at_gap < _VAIN_ITERATIONS:
            return None
        model, J = self._model, point.sample.J
        violation = model.violation(point.sample)
        slope = length(model.projected_gradient(point.x, J.transposed(violation)))
        is_stationary = slope <= _STATIONARY * tolerance.scales.row_norm * length(violation)
        return Status.INFEASIBLE if is_stationary and length(violation) > gap / _WIDER else None

    def _measure(self, point: Iterate, refits: bool = False) -> Answer:
        """Measure the optimality conditions at an iterate, with y refitted first if `refits`."""
        model, tolerance, y = self._model, self._tolerance, point.y.copy()
        sample = model.differentiate(model.with_x_from_u(point.sample, point.u))
        y = optimality.refitted(model, sample, y) if refits else y
        errors = optimality.measure(model, sample, y)
        if errors.stationarity <= self._leeway * tolerance.dual:
            tolerance.localise(model, sample, y, errors.gradient)
        scales = 1.0 if model.row_scales is None else model.row_scales
        excess = max(
            errors.stationarity / tolerance.dual,
            length(errors.gap * scales) / (tolerance.primal or _TINY),
        )
        # A small gradient entry can still matter, if its variable is large. So weigh them by size.
        sizes = np.maximum(abs(sample.x), 1)
        objective_scale = max(tolerance.scales.objective_scale, length(sample.gradient * sizes))
        excess = max(
            excess, length(errors.gradient * sizes) / (_WIDER * tolerance.tol * objective_scale)
        )
        rounding = _WIDER * model.precision * (abs(sample.Fx) + tolerance.x_norm) / scales
        allowed = np.maximum(self._most_violation, rounding)
        excess = max(excess, float((abs(errors.gap) / allowed).max(initial=0)))
        slope = max(tolerance.dual_size, tolerance.scales.gradient_scale)
        if model.gradient_error() > max(tolerance.tol, _TRUSTED_DIFFERENCES) * slope:
            excess = math.inf
        return Answer(sample, y, errors, excess if excess >= 0 else math.inf)
