"""From a problem and the caller's options to everything that one run of the loop needs."""

from album_fast._core.budget import Budget
from album_fast._core.settings import Settings
from album_fast._solver import scales as scaling
from album_fast._solver.approach import Approach
from album_fast._solver.map_builder import MapBuilder
from album_fast._solver.model import Model
from album_fast._solver.monitor import Monitor
from album_fast._solver.schedule import schedule_for
from album_fast._solver.theory import Theory
from album_fast._solver.tolerance import Tolerance
from album_fast._solver.x_steps import System

# Gradients spent on f0's curvature: to bound it from above, to estimate its least and largest
# values, or to get only its order of magnitude.
_FOR_A_BOUND, _FOR_A_RANGE, _FOR_AN_ORDER = 12, 4, 1


class Plan:
    """The first ρ, primal map, monitor and tolerance of one run.

    Options that the caller left open are chosen from the `Scales` at the model's start.

    Attributes
    ----------
    rho, primal_map, monitor, tolerance : what the loop starts with
    objection : why the theorem cannot apply, if that is known from the start
    most_steps : the limit on steps in one subproblem
    """

    def __init__(
        self,
        model: Model,
        settings: Settings,
        approach: Approach,
        budget: Budget,
        system: System | None,
        stiffening: float = 1.0,
    ) -> None:
        if approach.scales_rows:
            if model.start.J.has_entries and not approach.explores:
                scaling.nudge(model)
            scaling.equilibrate(model)
        scales = scaling.measure(model, _probes(model, settings, approach))
        theory = Theory(model, settings, scales)
        weighs_y = model.h.operator._indicator is not True
        self.tolerance = Tolerance(settings.tol, scales, model.start, weighs_y)

        schedule = schedule_for(approach, settings, scales, theory, stiffening)
        builder = MapBuilder(model, settings, approach, theory, self.tolerance, budget, system)
        self.primal_map = builder.build(schedule)
        self.rho, self.objection, self.most_steps = (
            schedule.rho,
            builder.objection,
            builder.most_steps,
        )
        self.monitor = Monitor(
            schedule.growth,
            delta=settings.delta or 0.0,
            cap=max(schedule.cap, schedule.rho),
            gamma=theory.gamma(),
            scale=1.0 if settings.is_literal else scales.objective_scale,
            zone=model.problem.zone and model.in_zone,
            stiff_rho=schedule.stiff_rho,
            stiff_growth=settings.growth or schedule.stiff_growth,
        )


def _probes(model: Model, settings: Settings, approach: Approach) -> int:
    """Return how many gradients to spend on estimating f0's curvature."""
    if approach.method == "album3" or settings.mu == "convex" or not settings.adaptive:
        return _FOR_A_BOUND if model.problem.lipschitz is None else _FOR_AN_ORDER
    return _FOR_AN_ORDER if approach.takes_newton_steps else _FOR_A_RANGE
