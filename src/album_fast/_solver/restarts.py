"""When to measure the scales again and begin a new run from the point reached.

Within a run ρ only rises, and the scales are those of its start. From a start that is far too
small or too large, both end up wrong by many orders. A solve may restart a bounded number of
times, so the convergence theorem applies to its last run.
"""

import math
from dataclasses import dataclass

from album_fast._linalg.lengths import distance, length
from album_fast._solver import scales as scaling
from album_fast._solver.approach import Approach
from album_fast._solver.client import Client
from album_fast._solver.escape import way_out
from album_fast._solver.iterate import Iterate
from album_fast._solver.model import Model, Sample

_MOST_RESTARTS = 20  # enough to follow a length through 20 orders of magnitude
_FAR = 0.5  # a move that can outdate the scales, relative to x; shorter ones are convergence
_SAME_PLACE = 1e-3  # a move, relative to x, too short to be worth measuring the scales again
_DRIFT = 30  # the factor by which a scale may be out before it costs more than a restart does
_SLACK_DRIFT = _DRIFT**2  # for an inactive row, whose scale matters only if x reaches it
_OFF_A_PLATEAU = 1e9  # times the expected change in f0: ρ would soon be at its cap, and too low
_RUNAWAY_RHO = 1e3  # a rise of ρ after which unfinished subproblems are blamed on ρ
_CRAWLING_RHO = 1e6  # a rise of ρ after which many short subproblems count as one unfinished
_AFTER_CRAWL = 4  # each restart for too large a ρ starts it higher, in case the problem needs it
_AFTER_RELAPSE = 30  # a run that undid the last one's progress began with far too low a ρ
_STIFF = 1e6  # times the usual ρ: the violation alone then decides where x goes
_LESS_VIOLATED = 0.5  # the share of the violation that shows that x has left a stationary point


@dataclass
class Restart:
    """The next run begins at `sample`, with `stiffening` times the ρ that its scales suggest."""

    sample: Sample
    stiffening: float
    reason: str


class Restarts:
    """Decides when a run should end in a restart, and keeps count over the whole solve."""

    def __init__(self, model: Model, approach: Approach, client: Client) -> None:
        self._model, self._approach = model, approach
        self._suffices, self._another_start = client.suffices, client.another_start
        self._least_violation = math.inf  # at the end of a run, in the caller's units
        self._left = _MOST_RESTARTS
        self._stiffening = 1.0
        self._stuck_violation = math.inf
        self._is_escaping = False

    def begin(self, rho: float, most_steps: int, objective_scale: float) -> None:
        """Note that a run begins at the model's start, with this first ρ.

        A subproblem may take `most_steps` gradients, and the objective is expected to change by
        about `objective_scale`.
        """
        self._first_rho, self._most_steps, self._objective_scale = rho, most_steps, objective_scale
        self._checked_at = self._model.start.x
        self._njev, self._first_span = self._model.njev, length(scaling.widths(self._model.start.x))

    def if_outdated(self, point: Iterate) -> Restart | None:
        """Return a restart if the run's scales or its ρ no longer suit the point."""
        model, sample = self._model, point.sample
        is_unfinished = model.njev - self._njev >= self._most_steps
        if point.rho <= _CRAWLING_RHO * self._first_rho:
            self._njev = model.njev
        if not (self._approach.rescales and self._left):
            return None
        if self._is_escaping:
            if self._violation(sample) > _LESS_VIOLATED * self._stuck_violation:
                return None
            self._is_escaping = False
            return self._restart(sample, self._stiffening, "the violation is falling again")
        if self._has_drifted(point):
            if (violation := self._violation(sample)) > self._least_violation:
                self._stiffening *= _AFTER_RELAPSE
            self._least_violation = min(violation or math.inf, self._least_violation)
            return self._restart(sample, self._stiffening, "the scales have changed")
        if abs(sample.f0 - model.start.f0) > _OFF_A_PLATEAU * self._objective_scale:
            return self._restart(sample, self._stiffening, "the objective has outgrown its scale")
        if is_unfinished and point.rho > _RUNAWAY_RHO * self._first_rho:
            self._stiffening *= _AFTER_CRAWL
            return self._restart(sample, self._stiffening, "rho has outgrown the subproblems")
        return None

    def if_stuck(self, point: Iterate) -> Restart | None:
        """Return a restart beside a stationary point of the violation, which may be a saddle.

        Returns None if an earlier such restart led to no point that is less violated.
        """
        violation = self._violation(point.sample)
        if (
            not (self._approach.escapes and self._left)
            or violation > _LESS_VIOLATED * self._stuck_violation
        ):
            return None
        self._stuck_violation, self._is_escaping = violation, True
        beside = way_out(self._model, point.sample)
        return self._restart(beside, _STIFF, "the violation is stationary")

    def if_unwanted(self, point: Iterate) -> Restart | None:
        """Return a restart from the client's other start, once, if the client rejects u."""
        model, another_start = self._model, self._another_start
        if not (self._suffices and another_start) or self._suffices(model.image.shaped(point.u)):
            return None
        self._another_start = None
        if (x := another_start()) is None:
            return None
        sample = model.differentiate(model.sample(model.domain.flat("the start", x)))
        return self._restart(sample, 1.0, "another start is better")

    def _restart(self, sample: Sample, stiffening: float, reason: str) -> Restart:
        self._left -= 1
        return Restart(sample, stiffening, reason)

    def _violation(self, sample: Sample) -> float:
        """Return the distance from F(x) to h's domain, in the caller's units."""
        scales = self._model.row_scales
        return length(self._model.violation(sample) / (1.0 if scales is None else scales))

    def _has_drifted(self, point: Iterate) -> bool:
        """Whether x has moved far, and its widths or the rows' sizes have changed by `_DRIFT`."""
        model, here, start = self._model, point.sample, self._model.start
        if distance(here.x, start.x) <= _FAR * max(length(here.x), length(start.x)):
            return False
        if distance(here.x, self._checked_at) <= _SAME_PLACE * length(here.x):
            return False
        self._checked_at, width = here.x, scaling.widths(here.x)
        ratios = [length(width) / self._first_span]
        if model.row_scales is None:
            ratios.append(scaling.row_size(model, here) / scaling.row_size(model, start))
        else:  # each row was scaled to a size of about 1 at the start
            sizes = scaling.row_sizes(model, here, width)[: model.h.free_rows]
            if sizes.max() > _SLACK_DRIFT:
                return True
            ratios.extend(sizes[(point.y[: len(sizes)] != 0) & (sizes > 0)].tolist())
        return not 1 / _DRIFT < min(ratios) <= max(ratios) < _DRIFT
