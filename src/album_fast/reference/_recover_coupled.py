"""The losses whose Hessian is not diagonal, written straight from their definitions.

η has a column for each class, or one. `by_rows` gives each row's loss, its slope for each unit of
its weight, and a diagonal model of the Hessian. `hessian` is the true one, for coefficients of the
columns W that are listed row by row.
"""

import numpy as np
from scipy.special import logsumexp, softmax

from album_fast._core.types import Array, Floats


class Cox:
    """Minus Breslow's log partial likelihood."""

    def __init__(self, b: Floats, weights: Floats) -> None:
        times, events = b.T
        self.events, self.is_event, self.weights = b[:, 1:], events * weights > 0, weights
        is_at_risk = times >= times[self.is_event, None]  # a row for each event
        self.log_weights = np.log(is_at_risk * weights)

    def by_rows(self, eta: Array) -> tuple[Floats, Array, Floats]:
        totals, losses = logsumexp(eta.T + self.log_weights, axis=1), np.zeros(eta.shape)
        losses[self.is_event] = totals[:, None] - eta[self.is_event]
        expected = self.weights[self.is_event] @ softmax(eta.T + self.log_weights, axis=1)
        expected = (expected / np.where(self.weights > 0, self.weights, 1))[:, None]
        return losses, expected - self.events, expected

    def hessian(self, W: Array, eta: Array) -> Array:
        """Return the sum, over the events, of the columns' covariance in each one's risk set."""
        shares, own = softmax(eta.T + self.log_weights, axis=1), self.weights[self.is_event]
        means = shares @ W
        return np.asarray((W.T * (own @ shares)) @ W - (means.T * own) @ means)


class Multinomial:
    """The multinomial log loss, for a b with a 0/1 column for each class."""

    def __init__(self, b: Floats, weights: Floats) -> None:
        self.b, self.weights = b, weights

    def by_rows(self, eta: Array) -> tuple[Floats, Array, Floats]:
        p = softmax(eta, axis=1)
        losses = self.b * (logsumexp(eta, axis=1, keepdims=True) - eta)
        return losses, p - self.b, (p * (1 - p)).sum(axis=1, keepdims=True) / (len(p.T) - 1)

    def hessian(self, W: Array, eta: Array) -> Array:
        p, size = softmax(eta, axis=1), len(W.T) * len(eta.T)
        of_rows = p[:, :, None] * (np.eye(len(p.T)) - p[:, None, :])
        blocks = np.einsum("i,ia,ib,irs->arbs", self.weights, W, W, of_rows)
        return np.asarray(blocks.reshape(size, size))
