"""How a likelihood judges a fit on rows that it was not made from."""

from typing import Protocol

import numpy as np

from album_fast._core.types import Floats, Indices
from album_fast._recovery.model.cox import Cox
from album_fast._recovery.model.losses import RowLoss
from album_fast._recovery.model.multinomial import Multinomial


class Scorer(Protocol):
    """Scores the fits of one fold, from their values at `rows`."""

    rows: Indices

    def totals(self, fitted: Floats) -> tuple[float, float]:
        """The held-out deviance and squared error, given what each side adds to the starting η."""


class RowScorer:
    """Adds up the held-out rows' own losses, each of which counts for at most `ceiling`."""

    def __init__(
        self, loss: RowLoss | Multinomial, start: Floats, test: Floats, ceiling: float
    ) -> None:
        self.rows: Indices = np.flatnonzero(test)
        self._loss, self._start = loss.on_rows(self.rows), start[self.rows]
        self._weights, self._ceiling = test[self.rows], ceiling

    def totals(self, fitted: Floats) -> tuple[float, float]:
        eta = self._start + fitted.T.reshape(self._start.shape)
        deviances = np.minimum(2 * self._loss.excesses(eta), self._ceiling)
        errors = np.square(self._loss.errors(eta)).T
        return (self._weights * deviances).sum(), (self._weights * errors).sum()


class RiskSetScorer:
    """Takes Cox's deviance on all the rows, less that on the training rows.

    The held-out rows' own partial likelihood would have small risk sets, and say nothing of a fold
    with one row or no event. This difference is never negative. The errors are the held-out rows'
    martingale residuals.
    """

    def __init__(self, b: Floats, start: Floats, train: Floats, test: Floats) -> None:
        self.rows: Indices = np.flatnonzero(train + test)
        times, events = b[self.rows].T
        self._start, self._weights = start[self.rows], test[self.rows]
        self._training = Cox(times, events, train[self.rows])
        self._all = Cox(times, events, train[self.rows] + self._weights)

    def totals(self, fitted: Floats) -> tuple[float, float]:
        eta = self._start + fitted[0]
        value, errors = self._all.measured(eta)
        added = max(value - self._training.measured(eta)[0], 0)
        return 2 * added, (self._weights * np.square(errors)).sum()
