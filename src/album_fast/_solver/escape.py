"""Leaving a stationary point of the violation that is a maximum or a saddle."""

import math

import numpy as np

from album_fast._linalg.lengths import length
from album_fast._linalg.vectors import inner
from album_fast._solver.model import Model, Sample
from album_fast._solver.scales import displaced, widths

_WORST = 0.1  # of the largest violation: rows under it were scaled by slopes that will not last
_FIRST_SHARE = 0.1  # of the variables' widths: Newton steps find anything nearer by themselves
_GROWTH, _MOST_TRIALS = 3, 30  # together they span 14 orders of magnitude
_ROUNDING = 1e-12  # a relative change in the violation that says nothing of its direction


def way_out(model: Model, stuck: Sample) -> Sample:
    """Return a differentiated sample near `stuck`, or farther off if the worst rows improve.

    Near a maximum that is broad beside x, the violation is level to many digits. So the step down
    its slope grows until those rows get worse, however small the slope was.
    """
    violation = model.violation(stuck)
    weights = np.where(abs(violation) >= _WORST * abs(violation).max(), violation, 0.0)
    beside = displaced(model, stuck, np.ones(len(stuck.x), bool))
    direction = -model.projected_gradient(beside.x, beside.J.transposed(weights))
    if not 0 < length(direction) < math.inf:
        return beside

    def shortfall(sample: Sample) -> float:
        return inner(abs(weights), abs(model.violation(sample)))

    step = _FIRST_SHARE * length(widths(beside.x)) / length(direction) * direction
    best, least = beside, shortfall(beside)
    for _ in range(_MOST_TRIALS):
        trial = model.sample(model.clip(beside.x + step))
        if not math.isfinite(trial.f0 + trial.Fx.sum()):
            break
        if (left := shortfall(trial)) > (1 + _ROUNDING) * least:
            break
        if left < (1 - _ROUNDING) * least:
            best, least = trial, left
        step = _GROWTH * step
    model.differentiate(best)
    return best if math.isfinite(best.gradient.sum() + best.J.row_norm) else beside
