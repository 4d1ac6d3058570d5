"""Setting up a loss other than the squared one: its checks, its best constant and its scale."""

from typing import NamedTuple

import numpy as np
from scipy.special import logit, logsumexp, xlogy

from album_fast._core.request import Request
from album_fast._core.types import Floats
from album_fast._recovery.model import losses
from album_fast._recovery.model.cox import Cox
from album_fast._recovery.model.multinomial import Multinomial
from album_fast._recovery.model.scoring import RiskSetScorer, RowScorer, Scorer

_MAD_TO_DELTA = 1.345 / 0.6745  # 95% as efficient as least squares when the noise is Gaussian
GROSS = 2.5  # times that threshold, so 3.4 standard deviations: a larger error counts no more
_FARTHEST_START = 100.0  # in log(b / mean), of which a Newton step of the gamma loss gains about 1


class Likelihood(NamedTuple):
    """A loss of the linear predictor η, which starts at `offset + null`.

    `null` is the best intercept or near it, `curvature` is typical of a row there, and `floor` is
    the loss's least value. A held-out row counts for at most `ceiling`, so that outliers do not
    drown the differences between fits. With classes, η has a column for each.
    """

    loss: losses.RowLoss | Cox | Multinomial
    offset: Floats
    null: float | Floats
    curvature: float
    floor: float
    ceiling: float = np.inf
    target: Floats | None = None  # stands in for the Newton step's, where that would mislead

    @property
    def can_separate(self) -> bool:
        """Whether the loss of a perfect fit is only approached, as the coefficients grow."""
        return isinstance(self.loss, losses.Logistic | Cox | Multinomial)

    def newton_target(self) -> Floats:
        """The right-hand side of the least-squares problem that the loss resembles at its start."""
        if self.target is not None:
            return self.target
        return -self.loss.slopes(self.offset + self.null) / self.curvature

    def scorer(self, b: Floats, train: Floats, test: Floats) -> Scorer:
        """The scorer of a fold, given its rows' weights in training and when held out."""
        if isinstance(self.loss, Cox):
            return RiskSetScorer(b, self.offset, train, test)
        return RowScorer(self.loss, self.offset + self.null, test, self.ceiling)


def likelihood_of(request: Request, weights: Floats) -> Likelihood:
    """Check b for the request's loss, and set that loss up."""
    offset = np.zeros(len(weights)) if request.offset is None else request.offset
    return _SET_UPS[request.loss](request, offset, weights)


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


def _gamma(request: Request, offset: Floats, weights: Floats) -> Likelihood:
    if request.b.min() <= 0:
        raise ValueError(f"the gamma loss needs b to be positive, got {request.b.min():g}")
    logs, shares = np.log(request.b), weights / weights.sum()
    null = float(logsumexp(logs - offset, b=shares)) if request.intercept else 0.0
    if (logs - offset - null)[weights > 0].max() > _FARTHEST_START:
        raise ValueError(
            "b is too large beside exp(offset) for the gamma loss: fit an intercept, or scale b"
        )
    # With no intercept, the first gradient grows with b's units. As a scale it would void `tol`.
    target, floor = None if request.intercept else logs - offset, (weights * (1 + logs)).sum()
    return Likelihood(losses.Gamma(request.b), offset, null, 1.0, floor, target=target)


def _cox(request: Request, offset: Floats, weights: Floats) -> Likelihood:
    times, events = request.b.T
    if not (rate := _mean(events, weights)):
        raise ValueError("b has no events, so the Cox loss has nothing to fit")
    loss = Cox(times, events, weights)
    # The caller's weights are these times the heaviest, and they are inside the logarithm too.
    heaviest = 1.0 if request.weights is None else request.weights.max()
    floor = xlogy(loss.deaths, loss.deaths).sum() + loss.deaths.sum() * np.log(heaviest)
    return Likelihood(loss, offset, 0.0, rate, floor)


def _multinomial(request: Request, offset: Floats, weights: Floats) -> Likelihood:
    labels, count = request.b.argmax(axis=1), request.b.shape[1]
    shares, null = np.full(count, 1 / count), np.zeros(count)
    if request.intercept:
        shares = np.bincount(labels, weights, count) / weights.sum()
        assert request.classes is not None
        for absent in request.classes[shares == 0].tolist():
            raise ValueError(
                f"class {absent!r} has no row with any weight, so the multinomial loss has no "
                "finite intercept"
            )
        null = np.log(shares) - np.log(shares).mean()
    curvature = float((shares * (1 - shares)).sum()) / (count - 1)
    return Likelihood(Multinomial(labels, count), offset[:, None], null, curvature, 0.0)


def _mean(values: Floats, weights: Floats) -> float:
    return float((values * weights).sum() / weights.sum())


def _median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    below = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(below, below[-1] / 2)]])


_SET_UPS = {
    "logistic": _logistic,
    "poisson": _poisson,
    "huber": _huber,
    "gamma": _gamma,
    "cox": _cox,
    "multinomial": _multinomial,
}
