"""What the twins share. They check no arguments and guard against no overflow."""

# NumPy's stubs lose the type of arithmetic on arrays of any dtype.
# mypy: no-warn-return-any

from collections.abc import Callable
from types import EllipsisType
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from album_fast._core.types import Array, Parameter

Index: TypeAlias = int | slice | Array | tuple[int | slice | EllipsisType, ...]

_MEMBER_RTOL, _MEMBER_ATOL = 1e-9, 1e-12  # how far rounding may move a point of a set
_HALVINGS = 120  # enough for every digit of a root that is 1e-20 of its bracket


class Proximable(Protocol):
    """A twin or a compiled operator, from which a calculus rule makes another."""

    def __call__(self, x: Array, /) -> float: ...

    def prox(self, v: Array, step: Parameter = 1.0, /) -> Array: ...


class Twin:
    """The plain NumPy version of an operator. A subclass writes `__call__` and `minimiser`."""

    def __call__(self, x: Array) -> float:
        """Return the function's value at x."""
        raise NotImplementedError

    def minimiser(self, v: Array, step: Parameter) -> Array:
        """Return the prox of an array v, in any shape that has v's size."""
        raise NotImplementedError

    def prox(self, v: ArrayLike, step: Parameter = 1.0, out: Array | None = None) -> Array:
        """Return a global minimiser of h(u) + ‖u − v‖² / (2·step)."""
        v = np.asarray(v) * 1.0
        out = np.empty_like(v) if out is None else out
        with np.errstate(all="ignore"):
            out[...] = np.reshape(self.minimiser(v, step), np.shape(v))
        return out


class Set(Twin):
    """The indicator of a set, which holds the points that its projection does not move."""

    def __call__(self, x: Array) -> float:
        return 0.0 if np.allclose(self.prox(x), x, rtol=_MEMBER_RTOL, atol=_MEMBER_ATOL) else np.inf


class Entrywise(Twin):
    """A sum of `penalty` over the entries. The prox is the best of a few `candidates`."""

    def __post_init__(self) -> None:
        vars(self).update({name: np.asarray(value) for name, value in vars(self).items()})

    def penalty(self, x: Array) -> Array:
        """Return the function's term for each entry of x."""
        raise NotImplementedError

    def candidates(self, v: Array, t: Parameter) -> list[Parameter]:
        """Return points among which the prox with step t lies. The first wins a tie."""
        raise NotImplementedError

    def __call__(self, x: Array) -> float:
        return float(np.sum(self.penalty(np.asarray(x))))

    def minimiser(self, v: Array, step: Parameter) -> Array:
        points = np.broadcast_arrays(v, *self.candidates(v, step))[1:]
        costs = np.array([self.penalty(u) + abs(u - v) ** 2 / (2 * step) for u in points])
        return np.choose(np.where(np.isnan(costs), np.inf, costs).argmin(axis=0), points)


def direction(v: Array) -> Array:
    """Return ``v / |v|``, with 1 where v is 0."""
    return np.where(v == 0, 1, np.sign(v))


def soft(v: Array, cut: Parameter) -> Array:
    """Soft-threshold v: move each entry towards 0 by `cut`."""
    return np.sign(v) * np.maximum(abs(v) - cut, 0)


def bisect(rising: Callable[[Array], Array], low: Parameter, high: Array) -> Array:
    """Return where a rising function crosses 0 between `low` and `high`, entry by entry."""
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        above = rising(middle) > 0
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return high
