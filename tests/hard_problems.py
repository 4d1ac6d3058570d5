"""Problems on which exchanges of single columns fall short, each with its true x."""

import numpy as np
from scipy.sparse.linalg import LinearOperator


def ricker(width):
    t = np.arange(-5 * width, 5 * width + 1) / width
    return (1 - t * t) * np.exp(-t * t / 2)


def convolution(n, kernel):
    return LinearOperator(
        (n, n),
        lambda v: np.convolve(v.ravel(), kernel, "same"),
        lambda v: np.correlate(v.ravel(), kernel, "same"),
        dtype=float,
    )


def running_sum(n):
    return LinearOperator((n, n), np.cumsum, lambda v: np.cumsum(v[::-1])[::-1], dtype=float)


def spikes_under(A, count, seed, noise):
    """The data b, and x, whose nonzeros have either sign and sizes from 0.5 to 1.5."""
    random, x = np.random.default_rng(seed), np.zeros(A.shape[1])
    places = random.choice(len(x), count, replace=False)
    x[places] = random.choice([-1, 1], count) * random.uniform(0.5, 1.5, count)
    return A @ x + noise * random.standard_normal(A.shape[0]), x


def over_the_truth(result, A, b, x):
    """A result's residual sum of squares, over that of least squares on the true support."""
    columns = np.column_stack([A @ np.eye(1, len(x), j)[0] for j in np.flatnonzero(x)])
    truth = b - columns @ np.linalg.lstsq(columns, b)[0]
    return np.sum(abs(b - A @ result.x) ** 2) / np.sum(abs(truth) ** 2)
