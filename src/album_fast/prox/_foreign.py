"""Operators that are not ours: pyproximal's, or any object with `__call__` and `prox`."""

import math
from typing import Any, Protocol

import numpy as np

from album_fast._core import checks
from album_fast._core.types import Array, Floats
from album_fast.prox._base import Operator


class HasProx(Protocol):
    """Anything that serves as h."""

    def __call__(self, x: Any, /) -> Any:
        """The value at x. For a set, True and False may stand for 0 and inf."""

    def prox(self, v: Any, step: Any, /) -> Any:
        """A minimiser of h(u) + ‖u − v‖² / (2·step)."""


def as_operator(name: str, h: HasProx) -> Operator:
    """Our own operator as it is, and any other behind a guard."""
    if isinstance(h, Operator):
        return h
    checks.operator(name, h)
    return _Foreign(h)


def prox_of_sizes(h: Operator, sizes: Floats, step: float) -> Floats:
    """The prox of h at norms or singular values, which can be scaled but not made negative."""
    result = h._prox_of(sizes, step)
    if result.dtype.kind == "c" or (result < 0).any():
        raise ValueError(f"h must keep nonnegative entries nonnegative, but {h!r} does not")
    return result


class _Foreign(Operator):
    """It gets copies, since it may edit its argument, and its own buffers are not kept."""

    _convex = _convex_in_sizes = _indicator = None
    _permutable = True
    _coupled = False

    def __init__(self, h: HasProx) -> None:
        self._h = h
        # pyproximal's operators take only flat vectors.
        self._flat = any(base.__module__.startswith("pyproximal") for base in type(h).__mro__)

    def _value(self, x: Array, eps: float) -> float:
        value = self._h(x.flatten() if self._flat else x.copy())
        if isinstance(value, bool | np.bool_):
            return 0.0 if value else math.inf
        return float(value)

    def _prox(self, v: Array, step: float) -> Array:
        given = v.flatten() if self._flat else v.copy()
        result = checks.numeric_array("the result of h.prox", self._h.prox(given, step))
        if result.shape != given.shape and not (self._flat and result.size == v.size):
            raise ValueError(f"h.prox returned shape {result.shape} for shape {given.shape}")
        return result.astype(np.result_type(result, v)).reshape(v.shape)

    def __repr__(self) -> str:
        return repr(self._h)
