"""The twins of `album_fast.estimate`: a full SVD, many samples, a grid."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from album_fast._core.constants import Bound, Parameters
from album_fast._core.types import Floats, MatrixLike, Unchecked

__all__ = ["RunningLipschitz", "lipschitz", "parameters", "regularity", "spectral_norm"]

_SAMPLES = 2000  # points of a ball: enough to come near an extreme in a few dimensions
_SAMPLING_MARGIN = 0.1  # by which the true extreme may lie beyond the sampled one
_STEP = 1e-5  # of the radius: short enough for a local slope, and well above rounding
_ABOVE_THRESHOLD = 1.2  # the factor by which ρ clears the least value that the theory allows
_GRID, _WIDEST_RHO = 4001, 1e4  # ALBUM 3's ρ is sought to 0.25%, up to this many times ℓ/γ²


def _entries(A: Unchecked) -> Floats:
    """Return a matrix or an operator as a dense 2-D array."""
    return np.atleast_2d(A @ np.eye(A.shape[1]) if np.ndim(A) == 2 and hasattr(A, "shape") else A)


def _points(centre: ArrayLike, radius: float, seed: int, count: int = _SAMPLES) -> Floats:
    """Return random points of a ball, half of them on its surface."""
    random = np.random.default_rng(seed)
    steps = random.standard_normal((count, np.size(centre)))
    lengths = radius * np.minimum(random.uniform(0, 2, (count, 1)), 1)
    return np.asarray(np.ravel(centre) + lengths * steps / np.linalg.norm(steps, axis=1)[:, None])


def spectral_norm(A: MatrixLike, rtol: float = 0.01, seed: int = 0) -> Bound:
    """Return the largest singular value of A, by a full SVD."""
    value = float(np.linalg.svdvals(_entries(A))[0])
    return Bound(value, value, value, "exact", 0.0)


def regularity(
    J: Unchecked, centre: ArrayLike | None = None, radius: float | None = None, seed: int = 0
) -> Bound:
    """Return the smallest singular value of J, or the least of J(x) at random points of a ball."""
    if centre is not None:
        if radius is None:
            raise TypeError("centre needs a radius")
        value = min(regularity(J(x)).value for x in _points(centre, radius, seed))
        return Bound(value, (1 - _SAMPLING_MARGIN) * value, value, "sampled")
    A = _entries(J)
    value = float(np.linalg.svdvals(A)[-1]) if len(A) <= A.shape[1] else 0.0
    return Bound(value, value, value, "exact", 0.0)


def lipschitz(
    fn: Callable[[Floats], MatrixLike], centre: ArrayLike, radius: float, seed: int = 0
) -> Bound:
    """Return the steepest slope of `fn` at random points of a ball. It suits few dimensions."""
    steps = _points(np.zeros(np.size(centre)), _STEP * radius, seed + 1)
    value = 0.0
    for x, step in zip(_points(centre, (1 - _STEP) * radius, seed), steps, strict=True):
        change = _entries(fn(x + step)) - _entries(fn(x))
        value = max(value, float(np.linalg.norm(change, 2) / np.linalg.norm(step)))
    return Bound(value, value, (1 + _SAMPLING_MARGIN) * value, "sampled")


class RunningLipschitz:
    """The steepest slope between successive iterates."""

    def __init__(self) -> None:
        self.bound = Bound(0.0, 0.0, np.inf, "sampled")
        self._last: tuple[Floats, Floats] | None = None

    def update(self, x: Floats, value: MatrixLike) -> Bound:
        """Take an iterate and the function's value there, and return the updated bound."""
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
    """Return ρ and μ, with ρ a fifth above the method's threshold, found on a grid for ALBUM 3."""
    ell = lipschitz
    if method != "album3":
        mu = 0.0 if method == "adm" else mu or ell or 1.0
        a, b = (sigma or np.nan, 1.0) if method == "adm" else (mu, mu)
        return Parameters(_ABOVE_THRESHOLD * 4 * ((ell + b) ** 2 + b**2) / (a * gamma**2), mu)

    def best(rho: float) -> tuple[float, float]:
        mus = rho * np.linspace(gamma**2, 2 * norm**2, _GRID) if mu is None else np.array([mu])
        M = np.maximum(abs(mus - rho * gamma**2), abs(mus - rho * norm**2))
        slack = mus - (ell + rho * norm**2) / 2 - (2 * M + ell) ** 2 / (rho * gamma**2)
        return float(slack.max()), float(mus[slack.argmax()])

    for rho in np.geomspace(1, _WIDEST_RHO, _GRID) * (ell or 1) / gamma**2:
        if best(rho)[0] > 0:
            rho = rho if mu else _ABOVE_THRESHOLD * rho
            return Parameters(float(rho), best(rho)[1])
    raise ValueError("no ρ and μ meet ALBUM 3's condition")
