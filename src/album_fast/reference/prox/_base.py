"""What the twins share. They check no arguments and guard against no overflow."""

from collections.abc import Callable
from typing import Any

import numpy as np

from album_fast._core.types import Array


class Twin:
    """A subclass writes `__call__` and `minimiser`."""

    def __call__(self, x: Any) -> Any:
        """The value at x."""
        raise NotImplementedError

    def minimiser(self, v: Any, step: Any) -> Any:
        """The prox of an array."""
        raise NotImplementedError

    def prox(self, v: Any, step: Any = 1.0, out: Array | None = None) -> Array:
        """A global minimiser of h(u) + ‖u − v‖² / (2·step)."""
        v = np.asarray(v) * 1.0
        out = np.empty_like(v) if out is None else out
        with np.errstate(all="ignore"):
            out[...] = np.reshape(self.minimiser(v, step), np.shape(v))
        return out


class Set(Twin):
    """A point is in the set if its projection leaves it where it is."""

    def __call__(self, x: Any) -> float:
        return 0.0 if np.allclose(self.prox(x), x, rtol=1e-9, atol=1e-12) else np.inf


class Entrywise(Twin):
    """A sum of `penalty`. The prox is the best of some `candidates`, the first in a tie."""

    def __post_init__(self) -> None:
        vars(self).update({name: np.asarray(value) for name, value in vars(self).items()})

    def penalty(self, x: Any) -> Any:
        """The value of each entry."""
        raise NotImplementedError

    def candidates(self, v: Any, t: Any) -> list[Any]:
        """Points among which a minimiser lies."""
        raise NotImplementedError

    def __call__(self, x: Any) -> float:
        return float(np.sum(self.penalty(np.asarray(x))))

    def minimiser(self, v: Any, step: Any) -> Any:
        points = np.broadcast_arrays(v, *self.candidates(v, step))[1:]
        costs = np.array([self.penalty(u) + abs(u - v) ** 2 / (2 * step) for u in points])
        return np.choose(np.where(np.isnan(costs), np.inf, costs).argmin(axis=0), points)


def direction(v: Any) -> Any:
    """``v / |v|``, and 1 at 0."""
    return np.where(v == 0, 1, np.sign(v))


def soft(v: Any, cut: Any) -> Any:
    """Move v towards 0 by `cut`."""
    return np.sign(v) * np.maximum(abs(v) - cut, 0)


def bisect(rising: Callable[[Any], Any], low: Any, high: Any) -> Any:
    """Where a rising function crosses 0."""
    for _ in range(120):
        middle = (low + high) / 2
        above = rising(middle) > 0
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return high
