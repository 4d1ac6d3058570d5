"""Lipschitz constants of a gradient or a Jacobian."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from album_fast._core import checks
from album_fast._core.constants import Bound
from album_fast._core.types import Floats, MatrixLike, Unchecked
from album_fast._linalg.vectors import norm, with_length
from album_fast.estimate._ball import Region
from album_fast.estimate._norm import spectral_norm
from album_fast.estimate._slopes import Slopes

# The slope has local maxima, so random points are ranked and the best few are climbed from.
_SAMPLES, _CLIMBS = 48, 5
_CLIMB_STEPS, _POWER_STEPS = 40, 40  # limits: both usually end sooner, for want of a gain
_FEW_POWER_STEPS = 3  # enough to rank points, or to follow a direction that has turned a little
_MARGIN = 1.1  # for a steeper place that the search may have missed
# A climb's steps, in radii. They are projected onto the ball, so a long one ends on the boundary.
_FIRST_STEP, _LEAST_STEP, _MOST_STEP = 2, 1e-3, 8
_LEAST_RISE = 1e-4  # a smaller relative gain in slope is nothing beside the margin
_LEAST_SECANT = 1e-8  # relative to x: over a shorter step, the change is mostly rounding error


def lipschitz(
    fn: Callable[[Floats], MatrixLike], centre: ArrayLike, radius: float, seed: int = 0
) -> Bound:
    """Estimate the least L with ``‖fn(x) − fn(z)‖ ≤ L‖x − z‖`` in a ball.

    It searches for the point and the direction in which `fn` is steepest.

    Parameters
    ----------
    fn : callable
        A gradient, or any other vector function; or a Jacobian, of any kind of matrix, which is
        made dense and measured in the spectral norm. It is called only inside the ball.
    centre : array_like
        The ball's centre, of any shape. A result of `fn` in that shape counts as a vector.
    radius : float
        The ball's radius.
    seed : int, optional
        Seeds the points and directions tried.

    Returns
    -------
    Bound
        Sampled. `lower` and `value` are the steepest slope seen, and `upper` is a tenth more.
    """
    checks.function("fn", fn)
    region = Region(centre, radius, seed)
    slopes = Slopes(fn, region)
    starts = [
        (*slopes.steepest_direction(x, region.direction(), _FEW_POWER_STEPS), x)
        for x in region.samples(_SAMPLES)
    ]
    starts.sort(key=lambda start: -start[0])
    value = max(_climb(slopes, region, x, d) for _, d, x in starts[:_CLIMBS])
    return Bound(value, value, _MARGIN * value, "sampled")


def _climb(slopes: Slopes, region: Region, x: Floats, d: Floats) -> float:
    """Return the slope reached by moving the point x and turning the direction d, alternately."""
    step = _FIRST_STEP * region.radius
    slope, d = slopes.steepest_direction(x, d, _POWER_STEPS)
    for _ in range(_CLIMB_STEPS):
        uphill = slopes.uphill(x, d)
        while step > _LEAST_STEP * region.radius:
            trial = region.nearest(x + with_length(uphill, step))
            steeper, turned = slopes.steepest_direction(trial, d, _FEW_POWER_STEPS)
            if steeper > slope * (1 + _LEAST_RISE):
                slope, d, x = steeper, turned, trial
                step = min(2 * step, _MOST_STEP * region.radius)
                break
            step /= 3
        else:
            break
    return slopes.steepest_direction(x, d, _POWER_STEPS)[0]


class RunningLipschitz:
    """The steepest slope of a gradient or a Jacobian between a solver's successive iterates.

    Attributes
    ----------
    bound : Bound
        Sampled. It shows how large the constant is at least, so its `upper` is inf.
    """

    def __init__(self) -> None:
        self.bound = Bound(0.0, 0.0, math.inf, "sampled")
        self._last: tuple[Floats, Unchecked] | None = None

    def update(self, x: ArrayLike, value: MatrixLike) -> Bound:
        """Take in one more iterate.

        Parameters
        ----------
        x : array_like
            The iterate.
        value : array_like, sparse matrix or LinearOperator
            The gradient or the Jacobian at x. An operator must not change afterwards.

        Returns
        -------
        Bound
            The steepest slope so far, which is also kept as `bound`.
        """
        point = np.array(checks.real_array("x", x))
        checks.finite("x", point)
        given: Unchecked = value
        is_matrix = np.ndim(given) == 2 and np.shape(given) != point.shape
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
            if (step := norm(point - before)) <= _LEAST_SECANT * max(norm(point), norm(before)):
                return self.bound
            change = spectral_norm(value - old).lower if is_matrix else norm(value - old)
            slope = max(self.bound.value, change / step)
            self.bound = Bound(slope, slope, math.inf, "sampled")
        self._last = point, value
        return self.bound
