"""One general solve, from a `Model` to a `Result`."""

import math
from functools import partial

import numpy as np

from album_fast._core import checks
from album_fast._core.result import Result, Status, verdict
from album_fast._core.settings import Settings
from album_fast._core.types import Floats
from album_fast._linalg.vectors import norm
from album_fast._solver.approach import Approach
from album_fast._solver.client import Client
from album_fast._solver.goal import Critical, Runaway
from album_fast._solver.guarantee import Evidence, Guarantee, gamma_of, is_cheap
from album_fast._solver.iterate import Iterate
from album_fast._solver.loop import album
from album_fast._solver.model import Model, OutOfEvaluationsError, Sample
from album_fast._solver.plan import Plan
from album_fast._solver.progress import Progress
from album_fast._solver.restarts import Restarts

_OBJECTIONS = {
    Status.UNBOUNDED: "The iterates did not stay bounded.",
    Status.DIVERGED: "The iterates did not stay bounded.",
    Status.INFEASIBLE: "The multipliers grew without limit, since no feasible point was near.",
}


def run(
    model: Model, settings: Settings, progress: Progress, client: Client, y0: object = None
) -> Result:
    """Run the loop until it ends without asking for a restart, and measure the answer."""
    y = np.zeros(model.image.size) if y0 is None else model.image.flat("y0", y0)
    checks.finite("y0", y)
    evidence, budget, system = Evidence(), progress.budget, client.system
    point: Iterate | None = None
    try:
        model.begin()
        approach = Approach(model, settings)
        plan = Plan(model, settings, approach, budget, system)
        restarts, runaway = Restarts(model, approach, client), Runaway(model.start, plan.tolerance)
        while True:
            start, scales = model.start, 1.0 if model.row_scales is None else model.row_scales
            point = Iterate(start.x, y / scales, plan.rho, start.Fx)
            point.move_to(start)
            restarts.begin(plan.rho, plan.most_steps, plan.tolerance.scales.objective_scale)
            goal = Critical(model, settings, client, plan, evidence, restarts, runaway, progress)
            album(point, plan.primal_map, plan.monitor, goal, progress)
            if goal.restart is None or not budget.allows_work():
                break
            progress.say(f"restart: {goal.restart.reason}")
            evidence.note_restart()
            model.start, y, point = goal.restart.sample, np.zeros(len(y)), None
            plan = Plan(model, settings, approach, budget, system, goal.restart.stiffening)
        status = budget.spent if goal.status is None or goal.restart else goal.status
        assert status is not None
        if status is Status.DIVERGED:
            return _unmeasured(model, point.sample, point.y * scales, progress, status, evidence)
        answer = goal.answer(point)
    except OutOfEvaluationsError:
        last, y = (model.start, y) if point is None else (point.sample, point.y * scales)
        return _unmeasured(model, last, y, progress, Status.MAX_EVAL, evidence)

    sample, errors = answer.sample, answer.errors
    objection = _OBJECTIONS.get(status) or plan.objection
    if errors.z.any():
        objection = objection or "A bound on x is active, and the theorem knows no bounds."
    J = sample.J if model.row_scales is None else sample.J.with_rows_times(1 / model.row_scales)
    history, monitor = progress.history(), plan.monitor
    would_rise = monitor.rejects_rho and point.rho < monitor.cap
    gamma = partial(float, 1) if model.is_identity else partial(gamma_of, J)
    guarantee = Guarantee(
        evidence, history.rho, would_rise, gamma, objection, status is Status.CONVERGED
    )
    if model.is_identity or is_cheap(J):
        _ = guarantee.gamma  # now, so that the result does not hold on to J
    u = sample.x if model.is_identity else errors.u
    return Result(
        x=model.for_caller(sample.x),
        fun=sample.f0 + model.h.scaled(None)(u),
        **verdict(status),
        u=model.image.shaped(u.copy()),
        y=model.image.shaped(answer.y * scales),
        z=model.domain.shaped(errors.z),
        jac=model.for_caller(sample.gradient),
        stationarity=errors.stationarity,
        feasibility=norm(errors.gap),
        method=approach.method,
        rho=float(history.rho[-1]) if len(history.rho) else plan.rho,
        guarantee=guarantee,
        nit=progress.budget.iterations,
        nfev=model.nfev,
        njev=model.njev,
        history=history,
    )


def _unmeasured(
    model: Model,
    sample: Sample,
    y: Floats,
    progress: Progress,
    status: Status,
    evidence: Evidence,
) -> Result:
    """Return a result with NaN for residuals, when evaluations ran out or are not finite."""
    history, unknown = progress.history(), np.full(model.domain.size, np.nan)
    objection = _OBJECTIONS.get(status, "The run was cut short.")
    u = sample.Fx if model.row_scales is None else sample.Fx / model.row_scales
    return Result(
        x=model.for_caller(sample.x),
        fun=sample.f0,
        **verdict(status),
        u=model.image.shaped(u.copy()),
        y=model.image.shaped(y),
        z=model.for_caller(unknown),
        jac=model.for_caller(unknown),
        stationarity=math.nan,
        feasibility=math.nan,
        method=None,
        rho=float(history.rho[-1]) if len(history.rho) else math.nan,
        guarantee=Guarantee(evidence, history.rho, True, partial(float, "nan"), objection, False),
        nit=progress.budget.iterations,
        nfev=model.nfev,
        njev=model.njev,
        history=history,
    )
