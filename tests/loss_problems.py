"""Data for the gamma, Cox and multinomial losses, and those losses from their definitions."""

import numpy as np
from scipy.special import log_softmax, logsumexp

LOSSES = "gamma", "cox", "multinomial"


def planted(loss, m, n, size, seed=0, strength=0.7, correlation=0.0, classes=3):
    """A, b and the true support. Neighbouring columns are correlated, and many times are tied."""
    random = np.random.default_rng(seed)
    A = random.standard_normal((m, n))
    for j in range(1, n if correlation else 0):
        A[:, j] = correlation * A[:, j - 1] + (1 - correlation**2) ** 0.5 * A[:, j]
    support = np.sort(random.choice(n, size, replace=False))
    if loss == "multinomial":
        x = random.standard_normal((size, classes))
        x = (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True)
        eta = strength * A[:, support] @ x + np.linspace(0, 1, classes)
        return A, (eta + random.gumbel(size=eta.shape)).argmax(axis=1), support
    eta = strength * A[:, support] @ random.choice([-1, 1], size)
    if loss == "gamma":
        return A, random.gamma(2, np.exp(eta + 1) / 2), support
    deaths, ends = random.exponential(np.exp(-eta)), random.exponential(3, m)
    times = np.exp(np.log(np.minimum(deaths, ends)).round(1))
    return A, np.column_stack([times, deaths <= ends]), support


def loss_at(loss, b, eta, weights=None):
    weights = np.ones(len(b)) if weights is None else weights
    if loss == "gamma":
        return weights @ (eta + b * np.exp(-eta))
    if loss == "multinomial":
        return -weights @ log_softmax(eta, axis=1)[np.arange(len(b)), b]
    (events,) = np.nonzero(b[:, 1] * weights)
    at_risk = weights * (b[:, 0] >= b[events, :1])
    return weights[events] @ (logsumexp(eta + 0 * at_risk, b=at_risk, axis=1) - eta[events])
