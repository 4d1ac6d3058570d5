"""Lipschitz constants of a gradient or a Jacobian."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from album_fast._core import checks
from album_fast._core.constants import Bound
from album_fast._core.types import Floats
from album_fast._linalg.operators import dense
from album_fast._linalg.spectral import svd
from album_fast._linalg.vectors import inner, norm, with_length
from album_fast.estimate._ball import Region
from album_fast.estimate._norm import spectral_norm

_SAMPLES, _CLIMBS, _CLIMB_STEPS, _POWER_STEPS = 48, 5, 40, 40
_MARGIN = 1.1


def lipschitz(
    fn: Callable[[Floats], Any], centre: ArrayLike, radius: float, seed: int = 0
) -> Bound:
    """The least L with ``‖fn(x) − fn(z)‖ ≤ L‖x − z‖`` in a ball, by seeking where fn is steepest.

    Parameters
    ----------
    fn : callable
        A gradient, or any other vector function; or a Jacobian, of any kind of matrix, which is
        made dense and measured in the spectral norm. It is called only inside the ball.
    centre : array_like
        Of any shape. A result of the same shape counts as a vector.
    radius : float
    seed : int, optional
        Seeds the points and directions tried.

    Returns
    -------
    Bound
        Sampled. `lower` and `value` are the steepest slope seen, and `upper` is a tenth more.
    """
    checks.function("fn", fn)
    search = _Search(fn, Region(centre, radius, seed))
    value = search.steepest()
    return Bound(value, value, _MARGIN * value, "sampled")


class _Search:
    """Maximises ⟨W, fn′(x)[d]⟩ over the point x, the unit direction d and W of unit dual norm."""

    def __init__(self, fn: Callable[[Floats], Any], region: Region) -> None:
        self._fn, self._region = fn, region
        first = checks.numeric_array("the result of fn", dense(fn(region.centre.copy())))
        self._shape = first.shape
        self._is_matrix = first.ndim == 2 and first.shape != region.centre.shape
        eps = checks.precision(first)
        size = float(abs(region.centre).max())
        self._h = min(max(eps**0.25 * region.radius, eps**0.5 * size), region.radius / 8)
        region.radius -= 2.01 * self._h  # room for the differences
        self._is_symmetric = self._looks_symmetric()

    def steepest(self) -> float:
        """The largest slope found."""
        region = self._region
        starts = [
            (*self._best_direction(x, region.direction(), 3), x) for x in region.samples(_SAMPLES)
        ]
        starts.sort(key=lambda start: -start[0])
        return max(self._climb(x, d) for _, d, x in starts[:_CLIMBS])

    def _climb(self, x: Floats, d: Floats) -> float:
        region, step = self._region, 2 * self._region.radius
        slope, d = self._best_direction(x, d, _POWER_STEPS)
        for _ in range(_CLIMB_STEPS):
            _, W = self._dual(self._derivative(x, d))
            uphill = self._pullback(x + self._h * d, W) - self._pullback(x - self._h * d, W)
            while step > 1e-3 * region.radius:
                trial = region.nearest(x + with_length(np.asarray(uphill), step))
                steeper, turned = self._best_direction(trial, d, 3)
                if steeper > slope * (1 + 1e-4):
                    slope, d, x, step = steeper, turned, trial, min(2 * step, 8 * region.radius)
                    break
                step /= 3
            else:
                break
        return self._best_direction(x, d, _POWER_STEPS)[0]

    def _best_direction(self, x: Floats, d: Floats, steps: int) -> tuple[float, Floats]:
        """Power iteration."""
        slope, W = self._dual(self._derivative(x, d))
        for _ in range(steps if slope else 0):
            turned = with_length(self._pullback(x, W), 1)
            steeper, W = self._dual(self._derivative(x, turned))
            if steeper <= slope * (1 + 1e-6):
                break
            slope, d = steeper, turned
        return slope, d

    def _value(self, x: Floats) -> Floats:
        result = checks.returned("fn", dense(self._fn(np.array(x))), self._shape)
        checks.finite("fn, within the ball,", result)
        return result.copy()

    def _derivative(self, x: Floats, d: Floats) -> Floats:
        return (self._value(x + self._h * d) - self._value(x - self._h * d)) / (2 * self._h)

    def _dual(self, change: Floats) -> tuple[float, Any]:
        """The norm of a change in fn, and the W that attains it: for a matrix, as two factors."""
        if not self._is_matrix:
            return norm(change), with_length(np.asarray(change), 1)
        U, s, Vt = svd(change)
        return float(s[0]), (U[:, 0], Vt[0])

    def _pullback(self, x: Floats, W: Any) -> Floats:
        """The gradient of ⟨W, fn(x)⟩. For a gradient or a Jacobian, symmetry makes it cheap."""
        if self._is_symmetric and self._is_matrix:
            return np.reshape(W[0] @ self._derivative(x, W[1].reshape(x.shape)), x.shape)
        if self._is_symmetric:
            return np.reshape(self._derivative(x, W.reshape(x.shape)), x.shape)
        weights = np.outer(*W) if self._is_matrix else W
        axes = (np.eye(1, x.size, j).reshape(x.shape) for j in range(x.size))
        return np.reshape([inner(weights, self._derivative(x, e)) for e in axes], x.shape)

    def _looks_symmetric(self) -> bool:
        region = self._region
        if (self._shape[1] if self._is_matrix else math.prod(self._shape)) != region.centre.size:
            return False
        for x in region.samples(4)[1:]:
            a, b = region.direction(), region.direction()
            along_a, along_b = (self._derivative(x, d).reshape(-1, x.size) for d in (a, b))
            mismatch = norm(along_a @ b.ravel() - along_b @ a.ravel())
            if mismatch * math.sqrt(x.size) > 1e-3 * (norm(along_a) + norm(along_b)):
                return False
        return True


class RunningLipschitz:
    """The steepest slope of a gradient or a Jacobian between a solver's successive iterates.

    Attributes
    ----------
    bound : Bound
        Sampled. It shows how large the constant is at least, so its `upper` is inf.
    """

    def __init__(self) -> None:
        self.bound = Bound(0.0, 0.0, math.inf, "sampled")
        self._last: tuple[Floats, Any] | None = None

    def update(self, x: ArrayLike, value: Any) -> Bound:
        """Take in one more iterate.

        Parameters
        ----------
        x : array_like
        value : array_like, sparse matrix or LinearOperator
            The gradient or the Jacobian at x. An operator must not change afterwards.

        Returns
        -------
        Bound
        """
        point = np.array(checks.real_array("x", x))
        checks.finite("x", point)
        is_matrix = np.ndim(value) == 2 and np.shape(value) != point.shape
        if is_matrix or hasattr(value, "matvec"):
            value = checks.linear_map("value", value)
        else:
            value = checks.real_array("value", value)
        if isinstance(value, np.ndarray):
            checks.finite("value", value := value.copy())
        if self._last is not None:
            before, old = self._last
            checks.returned_shape("x", point.shape, before.shape)
            checks.returned_shape("value", value.shape, old.shape)
            # Across a very short step, the change would be mostly rounding error.
            if (step := norm(point - before)) <= 1e-8 * max(norm(point), norm(before)):
                return self.bound
            change = spectral_norm(value - old).lower if is_matrix else norm(value - old)
            slope = max(self.bound.value, change / step)
            self.bound = Bound(slope, slope, math.inf, "sampled")
        self._last = point, value
        return self.bound
