"""The losses of a row, as functions of its fitted value η."""

import math

import numpy as np
from scipy.special import expit, logit, xlogy

from album_fast._core.types import Array, Floats

_MAD_TO_DELTA = 1.345 / 0.6745  # 95% as efficient as least squares when the noise is Gaussian


class Loss:
    """A convex loss other than the squared one.

    `excess` is what is left above its least value, and `floor` is the rest. `null` is the best
    constant η, or near it, and `typical_curvature` sets the scale.
    """

    def __init__(self, b: Floats) -> None:
        self.b = b
        self.floor: Array = np.zeros(len(b))

    def null(self, weights: Floats) -> float:
        raise NotImplementedError

    def typical_curvature(self, weights: Floats) -> float:
        raise NotImplementedError

    def excess(self, eta: Floats) -> Floats:
        raise NotImplementedError

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats]:
        """The first and the second."""
        raise NotImplementedError


class Logistic(Loss):
    """``log(1 + exp(η)) − b·η`` for b from 0 to 1. Labels of −1 count as 0."""

    def __init__(self, b: Floats) -> None:
        b = (b + 1) / 2 if (abs(b) == 1).all() else b
        if b.min() < 0 or b.max() > 1:
            raise ValueError("the logistic loss needs b to be labels 0 and 1, or −1 and 1")
        super().__init__(b)
        self.floor = -xlogy(b, b) - xlogy(1 - b, 1 - b)

    def null(self, weights: Floats) -> float:
        if not 0 < (mean := np.average(self.b, weights=weights)) < 1:
            raise ValueError("b has only one class, so the logistic loss has no finite intercept")
        return float(logit(mean))

    def typical_curvature(self, weights: Floats) -> float:
        mean = float(np.average(self.b, weights=weights))
        return mean * (1 - mean) or 0.25

    def excess(self, eta: Floats) -> Floats:
        straight = np.maximum(eta, 0) - self.b * eta
        return np.asarray(np.log1p(np.exp(-abs(eta))) + straight - self.floor)

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats]:
        less_likely = expit(-abs(eta))  # so that nothing cancels where the fit is sure
        slope = np.where(eta > 0, (1 - self.b) - less_likely, less_likely - self.b)
        return slope, less_likely * (1 - less_likely)


class Poisson(Loss):
    """``exp(η) − b·η``."""

    def __init__(self, b: Floats) -> None:
        if b.min() < 0:
            raise ValueError(f"the Poisson loss needs b to be at least 0, got {b.min():g}")
        super().__init__(b)
        self.floor, self._logs = b - xlogy(b, b), np.log(np.where(b > 0, b, 1))

    def null(self, weights: Floats) -> float:
        if not (mean := np.average(self.b, weights=weights)):
            raise ValueError("b is all 0, so the Poisson loss has no finite intercept")
        return math.log(mean)

    def typical_curvature(self, weights: Floats) -> float:
        return float(np.average(self.b, weights=weights)) or 1.0

    def excess(self, eta: Floats) -> Floats:
        error = eta - self._logs
        return np.where(self.b > 0, self.b * (np.expm1(error) - error), np.exp(eta))

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats]:
        mean = np.exp(eta)
        return mean - self.b, mean


class Huber(Loss):
    """``r²/2`` for a residual r up to `delta`, and straight beyond."""

    def __init__(self, b: Floats, delta: float) -> None:
        super().__init__(b)
        self.delta = delta

    def null(self, weights: Floats) -> float:
        return _median(self.b, weights)

    def typical_curvature(self, weights: Floats) -> float:
        return 1.0

    def excess(self, eta: Floats) -> Floats:
        size = abs(eta - self.b)
        inside = np.minimum(size, self.delta)
        return np.asarray(inside * (size - inside / 2))

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats]:
        # The straight parts get a little curvature, so that a Newton step always exists.
        size = abs(eta - self.b)
        curvature = np.where(
            size <= self.delta, 1, 1e-2 * self.delta / np.maximum(size, self.delta)
        )
        return np.clip(eta - self.b, -self.delta, self.delta), curvature


def huber_delta(residuals: Floats, weights: Floats) -> float:
    """A threshold from the typical size of the residuals, or 0 if they are all 0."""
    return _MAD_TO_DELTA * (_median(abs(residuals), weights) or float(abs(residuals).mean()))


def _median(values: Floats, weights: Floats) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))
