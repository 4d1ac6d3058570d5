"""The assessment that suits a loss. Survival times and several classes have their own."""

from functools import cached_property

import numpy as np
from scipy.special import log_softmax

from album_fast._cli import separation
from album_fast._cli.assessment import NEAR_CERTAIN, Assessment
from album_fast._cli.job import Job
from album_fast._core.result import Result
from album_fast._core.types import Array
from album_fast._recovery.model.concordance import concordance
from album_fast._recovery.model.cox import Cox


def assess(job: Job, result: Result, is_shrunk: bool = False) -> Assessment:
    """Return the `Assessment` of a result, of the class that suits the job's loss."""
    kind = {"cox": _Survival, "multinomial": _Classes}.get(job.fitting.loss, Assessment)
    return kind(job, result, is_shrunk)


class _Survival(Assessment):
    """The assessment under Cox's loss, where `fitted` is each row's log hazard ratio."""

    @property
    def rss(self) -> float:
        """NaN, since Cox's model predicts no times."""
        return np.nan

    @property
    def null_score(self) -> float:
        """The null model's held-out score, since Cox's deviance depends on the rows at risk."""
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
        if np.ptp(self._eta) < -np.log(NEAR_CERTAIN) or self._columns.size > separation.MOST_TESTED:
            return False
        margins = separation.risk_margins(self._design(), *self.b[self._weights > 0].T)
        return separation.has_direction(margins, margins[:0], self._direction_bounds())


class _Classes(Assessment):
    """The assessment under the multinomial loss.

    `b` numbers the classes, and `fitted` has a column of probabilities for each class.
    """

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
        classes, is_weighted = self.fitted.shape[1], self._weights > 0
        if self.fitted[is_weighted].min() > NEAR_CERTAIN:
            return False
        if self._columns.size * classes**2 > separation.MOST_TESTED:  # only complete separation
            return bool((self._eta.argmax(axis=1) == self.b)[is_weighted].all())
        margins = separation.class_margins(self._design(), self.b[is_weighted], classes)
        return separation.has_direction(margins, margins[:0], self._direction_bounds() * classes)
