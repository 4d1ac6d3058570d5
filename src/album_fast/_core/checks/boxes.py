"""Checks of lower and upper bounds."""

import math

import numpy as np

from album_fast._core.checks.parameters import compatible, parameter, spread
from album_fast._core.types import (
    Array,
    Floats,
    Parameter,
    Unchecked,
)


def bounds(lower: object, upper: object) -> tuple[Parameter, Parameter]:
    """Return the lower and upper sides of a box as parameters. The box must not be empty."""
    low, high = parameter("lower", lower, inf=True), parameter("upper", upper, inf=True)
    compatible(lower=low, upper=high)
    if np.any(low > high):
        raise ValueError("lower must not exceed upper")
    if np.any(low == np.inf) or np.any(high == -np.inf):
        raise ValueError("lower must be less than +inf, and upper greater than -inf")
    return low, high


def sides(value: Unchecked, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Return the lower and upper bounds, each broadcast to `shape`.

    `value` is a pair (lower, upper), where None is no bound, or SciPy's `Bounds`.
    """
    try:
        lower, upper = (value.lb, value.ub) if hasattr(value, "lb") else value
    except (TypeError, ValueError):
        raise ValueError("bounds must be a pair (lower, upper) or a Bounds") from None
    lower, upper = bounds(-np.inf if lower is None else lower, np.inf if upper is None else upper)
    return spread("a side of bounds", lower, shape), spread("a side of bounds", upper, shape)


def box(value: Unchecked, x: Array) -> tuple[Floats, Floats] | tuple[None, None]:
    """Return the bounds on x as two flat vectors, or (None, None) if no bound is finite."""
    if value is None:
        return None, None
    if x.dtype.kind == "c":
        raise TypeError("bounds need a real x")
    lower, upper = sides(value, x.shape)
    if np.isinf(lower).all() and np.isinf(upper).all():
        return None, None
    return lower.flatten(), upper.flatten()


def signs(value: Unchecked, n: int) -> tuple[Floats, Floats] | None:
    """Return bounds that only fix the signs of n coefficients, or None if no bound is finite."""
    lower, upper = box(value, np.empty(n))
    if lower is None or upper is None:
        return None
    for side in np.concatenate([lower, upper]):
        if side != 0 and math.isfinite(side):
            raise ValueError(
                f"bounds can only fix signs here, so each side must be 0 or None, got {side:g}. "
                "recover takes any"
            )
    return lower, upper


def bounds_around(value: Unchecked, x: Floats) -> tuple[Floats, Floats]:
    """Return the lower and upper bounds, having checked that the start x lies between them."""
    lower, upper = sides(value, x.shape)
    for j in np.flatnonzero((x < lower) | (x > upper)):
        raise ValueError(f"x0[{j}] is {x[j]}, outside its bounds [{lower[j]}, {upper[j]}]")
    return lower, upper
