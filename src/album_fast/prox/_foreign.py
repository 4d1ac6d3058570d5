"""Operators that are not ours: pyproximal's, or any object with `__call__` and `prox`."""

import math

import numpy as np

from album_fast._core import checks
from album_fast._core.types import Array, Floats, SupportsProx
from album_fast.prox._base import Operator


def as_operator(name: str, h: SupportsProx) -> Operator:
    """Return h if it is an `Operator`, and otherwise a checked wrapper that makes it one."""
    if isinstance(h, Operator):
        return h
    checks.operator(name, h)
    return _Foreign(h)


def prox_of_sizes(h: Operator, sizes: Floats, step: float) -> Floats:
    """Return the prox of h at norms or singular values. It must not make any negative."""
    result = h._prox_of(sizes, step)
    if result.dtype.kind == "c" or (result < 0).any():
        raise ValueError(f"h must keep nonnegative entries nonnegative, but {h!r} does not")
    return result


class _Foreign(Operator):
    """Wraps another library's operator, which may edit its argument or reuse its result.

    So both are copied.
    """

    _convex = _convex_in_sizes = _indicator = None
    _permutable = True
    _coupled = False

    def __init__(self, h: SupportsProx) -> None:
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
