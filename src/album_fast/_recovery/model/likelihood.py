"""Setting up a loss other than the squared one: its checks, its best constant and its scale."""

from typing import NamedTuple

import numpy as np
from scipy.special import logit, logsumexp, xlogy

from album_fast._core.request import Request
from album_fast._core.types import Floats, Indices
from album_fast._recovery.model import losses

_MAD_TO_DELTA = 1.345 / 0.6745  # 95% as efficient as least squares when the noise is Gaussian
GROSS = 2.5  # times that threshold, so 3.4 standard deviations: a larger error counts no more


class Likelihood(NamedTuple):
    """A loss by rows, with η starting at `offset + null`.

    `null` is the best intercept or near it, `curvature` is typical of a row there, and `floor` is
    the weighted sum of the rows' least values. A held-out row counts for at most `ceiling`, so
    that outliers do not drown the differences between fits.
    """

    loss: losses.RowLoss
    offset: Floats
    null: float
    curvature: float
    floor: float
    ceiling: float = np.inf

    def newton_target(self) -> Floats:
        """The right-hand side of the least-squares problem that the loss resembles at its start."""
        return -self.loss.derivatives(self.offset + self.null)[0] / self.curvature

    def on_rows(self, rows: Indices) -> "Likelihood":
        """For scoring these rows alone."""
        return self._replace(loss=self.loss.on_rows(rows), offset=self.offset[rows])

    def misfits(self, fitted: Floats) -> tuple[Floats, Floats]:
        """Each row's deviance and squared error, once `fitted` is added to the starting η."""
        eta = self.offset + self.null + fitted
        return np.minimum(2 * self.loss.excesses(eta), self.ceiling), np.square(
            self.loss.errors(eta)
        )


def likelihood_of(request: Request, weights: Floats) -> Likelihood:
    """For the request's loss."""
    offset = np.zeros(len(weights)) if request.offset is None else request.offset
    set_up = {"logistic": _logistic, "poisson": _poisson, "huber": _huber}[request.loss]
    return set_up(request, offset, weights)


def huber_delta(residuals: Floats, weights: Floats) -> float:
    """A threshold from the typical size of the residuals, or 0 if they are all 0."""
    return _MAD_TO_DELTA * (_median(abs(residuals), weights) or float(abs(residuals).mean()))


def _logistic(request: Request, offset: Floats, weights: Floats) -> Likelihood:
    b = (request.b + 1) / 2 if (abs(request.b) == 1).all() else request.b
    if b.min() < 0 or b.max() > 1:
        raise ValueError("the logistic loss needs b to be labels 0 and 1, or −1 and 1")
    mean, floor = _mean(b, weights), -xlogy(b, b) - xlogy(1 - b, 1 - b)
    if request.intercept and not 0 < mean < 1:
        raise ValueError("b has only one class, so the logistic loss has no finite intercept")
    null = float(logit(mean)) - _mean(offset, weights) if request.intercept else 0.0
    curvature = mean * (1 - mean) or 0.25
    return Likelihood(losses.Logistic(b, floor), offset, null, curvature, (weights * floor).sum())


def _poisson(request: Request, offset: Floats, weights: Floats) -> Likelihood:
    b, mean, null = request.b, _mean(request.b, weights), 0.0
    if b.min() < 0:
        raise ValueError(f"the Poisson loss needs b to be at least 0, got {b.min():g}")
    if request.intercept and not mean:
        raise ValueError("b is all 0, so the Poisson loss has no finite intercept")
    if request.intercept:
        exposure = 0 if request.offset is None else logsumexp(offset, b=weights / weights.sum())
        null = float(np.log(mean) - exposure)
    if not np.isfinite(np.exp(offset.max() + null)):
        raise ValueError("offset overflows the Poisson loss: it takes the log of an exposure")
    floor = (weights * (b - xlogy(b, b))).sum()
    return Likelihood(losses.Poisson(b), offset, null, mean or 1.0, floor)


def _huber(request: Request, offset: Floats, weights: Floats) -> Likelihood:
    null = _median(request.b - offset, weights) if request.intercept else 0.0
    usual = huber_delta(request.b - offset - null, weights) or 1.0
    delta, gross = request.huber_delta or usual, GROSS * usual
    ceiling = min(delta, gross) * (2 * gross - min(delta, gross))
    return Likelihood(losses.Huber(request.b, delta), offset, null, 1.0, 0.0, ceiling)


def _mean(values: Floats, weights: Floats) -> float:
    return float((values * weights).sum() / weights.sum())


def _median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    below = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(below, below[-1] / 2)]])
