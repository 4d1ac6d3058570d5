"""The assessment that suits a loss. Survival times and several classes have their own."""

from functools import cached_property

import numpy as np
from scipy.special import log_softmax

from album_fast._cli import separation
from album_fast._cli.assessment import SURE, Assessment
from album_fast._cli.job import Job
from album_fast._core.result import Result
from album_fast._core.types import Array
from album_fast._recovery.model.concordance import concordance
from album_fast._recovery.model.cox import Cox


def assess(job: Job, result: Result, is_shrunk: bool = False) -> Assessment:
    """Return a result beside the data that it was fitted to."""
    kind = {"cox": _Survival, "multinomial": _Classes}.get(job.fitting.loss, Assessment)
    return kind(job, result, is_shrunk)


class _Survival(Assessment):
    """`fitted` is each row's log hazard ratio."""

    @property
    def rss(self) -> float:
        """There is none: no time is predicted."""
        return np.nan

    @property
    def null_score(self) -> float:
        """That of the held-out rows, whose deviance is not on the scale of the fitted rows'."""
        return float(self.result.cv.null_score)

    def _rankings(self) -> dict[str, float]:
        return {"concordance": concordance(self.b, self._eta, self._weights)}

    def _misfit(self, eta: Array) -> float:
        times, events = self.b.T.astype(float)
        return 2 * Cox(times, events, self._weights).measured(np.array(eta, float))[0]

    @cached_property
    def _constant_fit(self) -> Array:
        return self._offset

    def _is_separated(self) -> bool:
        if np.ptp(self._eta) < -np.log(SURE) or self._columns.size > separation.MOST_TESTED:
            return False
        margins = separation.risk_margins(self._design(), *self.b[self._weights > 0].T)
        return separation.has_direction(margins, margins[:0], self._reach())


class _Classes(Assessment):
    """`b` numbers the classes, and `fitted` has a column of probabilities for each."""

    @property
    def rss(self) -> float:
        """The weighted sum of the probabilities' squared errors."""
        return self._total(np.square(self._indicators - self.fitted))

    @cached_property
    def _indicators(self) -> Array:
        return np.asarray(np.eye(self.fitted.shape[1])[self.b])

    def _rankings(self) -> dict[str, float]:
        return {"accuracy": float(self._mean(self._eta.argmax(axis=1) == self.b))}

    def _misfit(self, eta: Array) -> float:
        logs = log_softmax(np.broadcast_to(eta, self.fitted.shape), axis=1)
        return -2 * self._total(logs[np.arange(len(logs)), self.b])

    @cached_property
    def _constant_fit(self) -> Array:
        return np.log(np.maximum(self._mean(self._indicators), np.finfo(float).tiny))

    def _is_separated(self) -> bool:
        classes, counts = self.fitted.shape[1], self._weights > 0
        if self.fitted[counts].min() > SURE:
            return False
        if self._columns.size * classes**2 > separation.MOST_TESTED:  # only complete separation
            return bool((self._eta.argmax(axis=1) == self.b)[counts].all())
        margins = separation.class_margins(self._design(), self.b[counts], classes)
        return separation.has_direction(margins, margins[:0], self._reach() * classes)
