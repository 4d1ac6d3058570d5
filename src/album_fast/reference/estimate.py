"""The twins of `album_fast.estimate`: a full SVD, many samples, a grid."""

from collections.abc import Callable
from typing import Any

import numpy as np

from album_fast._core.constants import Bound, Parameters
from album_fast._core.types import Floats

__all__ = ["RunningLipschitz", "lipschitz", "parameters", "regularity", "spectral_norm"]


def _entries(A: Any) -> Floats:
    return np.atleast_2d(A @ np.eye(A.shape[1]) if np.ndim(A) == 2 and hasattr(A, "shape") else A)


def _points(centre: Any, radius: Any, seed: int, count: int = 2000) -> Floats:
    random = np.random.default_rng(seed)
    steps = random.standard_normal((count, np.size(centre)))
    lengths = radius * np.minimum(random.uniform(0, 2, (count, 1)), 1)
    return np.asarray(np.ravel(centre) + lengths * steps / np.linalg.norm(steps, axis=1)[:, None])


def spectral_norm(A: Any, rtol: float = 0.01, seed: int = 0) -> Bound:
    """The largest singular value."""
    value = float(np.linalg.svdvals(_entries(A))[0])
    return Bound(value, value, value, "exact", 0.0)


def regularity(J: Any, centre: Any = None, radius: float | None = None, seed: int = 0) -> Bound:
    """The smallest singular value, or its least at random points of a ball."""
    if centre is not None:
        value = min(regularity(J(x)).value for x in _points(centre, radius, seed))
        return Bound(value, 0.9 * value, value, "sampled")
    A = _entries(J)
    value = float(np.linalg.svdvals(A)[-1]) if len(A) <= A.shape[1] else 0.0
    return Bound(value, value, value, "exact", 0.0)


def lipschitz(fn: Callable[[Floats], Any], centre: Any, radius: float, seed: int = 0) -> Bound:
    """The steepest slope along random directions at random points. Good in few dimensions."""
    steps = _points(np.zeros(np.size(centre)), 1e-5 * radius, seed + 1)
    value = 0.0
    for x, step in zip(_points(centre, (1 - 1e-5) * radius, seed), steps, strict=True):
        change = _entries(fn(x + step)) - _entries(fn(x))
        value = max(value, float(np.linalg.norm(change, 2) / np.linalg.norm(step)))
    return Bound(value, value, 1.1 * value, "sampled")


class RunningLipschitz:
    """The steepest slope between successive iterates."""

    def __init__(self) -> None:
        self.bound = Bound(0.0, 0.0, np.inf, "sampled")
        self._last: tuple[Floats, Floats] | None = None

    def update(self, x: Any, value: Any) -> Bound:
        """Take in one more iterate."""
        last, self._last = self._last, (np.array(x), _entries(value).copy())
        if last is not None and (step := np.linalg.norm(x - last[0])):
            slope = max(self.bound.value, float(np.linalg.norm(self._last[1] - last[1], 2) / step))
            self.bound = Bound(slope, slope, np.inf, "sampled")
        return self.bound


def parameters(
    method: str,
    *,
    lipschitz: float,
    gamma: float,
    norm: float,
    mu: float | None = None,
    sigma: float | None = None,
) -> Parameters:
    """A ρ a fifth above the threshold; for ALBUM 3, the threshold is sought on a grid."""
    ell = lipschitz
    if method != "album3":
        mu = 0.0 if method == "adm" else mu or ell or 1.0
        a, b = (sigma or np.nan, 1.0) if method == "adm" else (mu, mu)
        return Parameters(1.2 * 4 * ((ell + b) ** 2 + b**2) / (a * gamma**2), mu)

    def best(rho: float) -> tuple[float, float]:
        mus = rho * np.linspace(gamma**2, 2 * norm**2, 4001) if mu is None else np.array([mu])
        M = np.maximum(abs(mus - rho * gamma**2), abs(mus - rho * norm**2))
        slack = mus - (ell + rho * norm**2) / 2 - (2 * M + ell) ** 2 / (rho * gamma**2)
        return float(slack.max()), float(mus[slack.argmax()])

    for rho in np.geomspace(1, 1e4, 4001) * (ell or 1) / gamma**2:
        if best(rho)[0] > 0:
            rho = rho if mu else 1.2 * rho
            return Parameters(float(rho), best(rho)[1])
    raise ValueError("no ρ and μ meet ALBUM 3's condition")
