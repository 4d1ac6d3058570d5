"""The information criterion by which a size is chosen."""

import math

import numpy as np

from album_fast._core.request import Request
from album_fast._core.types import Floats
from album_fast._recovery.local.fit import Step
from album_fast._recovery.model.likelihood import GROSS
from album_fast._recovery.model.losses import Huber
from album_fast._recovery.model.task import Task
from album_fast._recovery.select.huber_scale import residuals_and_delta

_STEEP = 4.0  # log odds for a standard deviation of a column: odds that move fiftyfold
_WHOLE = 0.01  # how near a whole number a count must be, if it came from a rounded proportion


class Criterion:
    """The extended BIC with γ = 1: misfit + log(rows) for each coefficient + 2 log C(units, size).

    Where the noise is unknown, the misfit is the log of the loss times the rows that are left
    over. With all the rows, the best subsets of noise would win once they were large. Under
    Cox's loss only the events count as rows.

    Attributes
    ----------
    most_columns : beyond so many, too few rows would be left to judge a fit by
    charges : about what each unit adds to the criterion, or None if they all add the same
    """

    def __init__(self, task: Task, null: Step) -> None:
        self._task, b, request = task, task.request.b, task.request
        self.rows = int(np.count_nonzero(task.weights)) - request.intercept
        if request.loss == "cox":  # censored rows tell little
            self.rows = int(np.count_nonzero(task.weights * b[:, 1]))
        self.most_columns = max(self.rows / 2, min(self.rows - 1, 2))
        parts = 2 if b.dtype.kind == "c" else 1
        # Free numbers in a row. Probabilities add up to 1.
        self._copies = len(task.system.b) * task.system.parts - (request.classes is not None)
        self._per_column = self._copies * math.log(max(self.rows, 2))
        self._null = max(self._loss(null), 1e-300)
        self._dispersion = None  # of the loss, where it is known
        if request.loss in ("logistic", "poisson", "cox", "multinomial"):
            self._dispersion = _weight_of_one_observation(request) / task.unit
        elif request.noise:
            self._dispersion = request.noise**2 / task.unit / parts
        self.charges: Floats | None = None
        if request.groups is not None:
            widths = task.units.sizes(np.arange(task.units.count)) / task.system.parts
            if len(np.unique(widths[task.units.optional])) > 1:
                self.charges = widths * self._per_column + 2 * math.log(len(widths))

    def columns(self, step: Step) -> int:
        """How many columns a step has chosen, beside the forced ones."""
        return int(step.x.shape[1] - len(self._task.forced_columns)) // self._task.system.parts

    def __call__(self, step: Step) -> float:
        n, columns = len(self._task.units.optional), self.columns(step)
        if columns > self.most_columns:
            return math.inf
        if self._dispersion is None:
            ratio = max(self._loss(step) / self._null, self._task.request.tol**2)
            misfit = self._copies * (self.rows - columns) * math.log(ratio)
        else:
            misfit = step.loss / self._dispersion + self._per_column * self._count_steep(step)
        # Choosing nearly all the units is no easier than choosing half of them.
        half = min(len(step.units), n / 2)
        choices = math.lgamma(n + 1) - math.lgamma(half + 1) - math.lgamma(n - half + 1)
        return float(misfit + columns * self._per_column + 2 * choices)

    def _count_steep(self, step: Step) -> int:
        """Count the coefficients that nearly separate classes or order times, which pay twice.

        A few columns of noise can separate a small sample, and win all of its deviance.
        """
        system, likelihood = self._task.system, self._task.likelihood
        if not (likelihood and likelihood.can_separate):
            return 0
        chosen = step.x[:, len(self._task.forced_columns) :]
        log_odds = np.ptp(chosen, axis=0) if len(chosen) > 1 else abs(chosen[0])
        return int(np.count_nonzero(log_odds * system.length > _STEEP * system.total_weight**0.5))

    def _loss(self, step: Step) -> float:
        """A step's loss. Huber's is capped, or one huge residual would hide any other change."""
        if not isinstance(loss := self._task.loss, Huber):
            return step.loss
        residuals, usual = residuals_and_delta(self._task, step)
        usual = usual if self._task.request.huber_delta else loss.delta  # the same for all sizes
        sizes = np.minimum(abs(residuals), GROSS * usual) / self._task.system.length
        inside = np.minimum(sizes, loss.delta / self._task.system.length)
        return float((self._task.weights * inside * (2 * sizes - inside)).sum())


def _weight_of_one_observation(request: Request) -> float:
    """The weight that counts as one observation.

    Weights are not taken for repeats, since their scale would then choose the size.

    The exception is a b of proportions or rates, which its weights turn into whole counts: they
    are then numbers of trials, or exposures.
    """
    if (w := request.weights) is None:
        return 1.0
    if request.b.ndim > 1:  # times or classes
        return float(np.average(w, weights=w))
    b = request.b[w > 0]
    counts = b * w[w > 0]
    are_counts = (abs(counts - np.maximum(counts.round(), b > 0)) <= _WHOLE).all()
    return 1.0 if are_counts and (b != b.round()).any() else float(np.average(w, weights=w))
