"""Convex functions that couple their entries."""

import numpy as np
from numpy.typing import ArrayLike

from album_fast._core import checks
from album_fast._core.types import Array, Parameter
from album_fast._linalg.vectors import norm, with_sizes
from album_fast.prox._base import Operator
from album_fast.prox._scans import denoise_rows, simplex_threshold

_MOST_AXES = 64  # NumPy's limit on the dimensions of an array


class _Weighted(Operator):
    _convex = _convex_in_sizes = _homogeneous = True
    weight: float

    def __init__(self, weight: float = 1.0) -> None:
        super().__init__(weight=checks.number("weight", weight, at_least=0))


class L2(_Weighted):
    """``weight·‖x‖₂``, over all the entries.

    Parameters
    ----------
    weight : float, at least 0
    """

    def _value(self, x: Array, eps: float) -> float:
        return self.weight * norm(x)

    def _prox(self, v: Array, step: float) -> Array:
        length, cut = norm(v), step * self.weight
        return v * ((length - cut) / length) if length > cut else np.zeros_like(v)


class Linf(_Weighted):
    """``weight·max|x|``.

    Parameters
    ----------
    weight : float, at least 0
    """

    def _value(self, x: Array, eps: float) -> float:
        return float(self.weight * abs(x).max(initial=0))

    def _prox(self, v: Array, step: float) -> Array:
        sizes = np.asarray(abs(v))
        top, depth = simplex_threshold(sizes.ravel(), step * self.weight)
        return with_sizes(v, sizes, np.minimum(sizes, max(top - depth, 0)))


class Max(_Weighted):
    """``weight·max(x)``.

    Parameters
    ----------
    weight : float, at least 0
    """

    _complex = False
    _least_size = 1

    def _value(self, x: Array, eps: float) -> float:
        return float(self.weight * x.max())

    def _prox(self, v: Array, step: float) -> Array:
        top, depth = simplex_threshold(v.ravel(), step * self.weight)
        return np.minimum(v, top - depth)


class TotalVariation(Operator):
    """``Σ weight·|x[i + 1] − x[i]|`` along one axis. The prox is exact, in linear time.

    Parameters
    ----------
    weight : float or array_like, at least 0
        An array gives each difference its own weight.
    axis : int
    """

    _convex = _homogeneous = True
    _complex = _permutable = False
    weight: Parameter
    axis: int

    def __init__(self, weight: ArrayLike = 1.0, axis: int = -1) -> None:
        axis = checks.count("axis", axis, at_least=-_MOST_AXES)
        super().__init__(weight=checks.weight("weight", weight), axis=axis)

    def _value(self, x: Array, eps: float) -> float:
        return float(np.sum(self._weights(x) * abs(np.diff(x, axis=self.axis))))

    def _prox(self, v: Array, step: float) -> Array:
        costs = np.moveaxis(step * self._weights(v), self.axis, -1)
        if costs.size == 0:
            return v
        u = np.moveaxis(v, self.axis, -1).copy()
        denoise_rows(u.reshape(-1, u.shape[-1]), costs.reshape(-1, costs.shape[-1]))
        return np.moveaxis(u, -1, self.axis)

    def _weights(self, x: Array) -> Array:
        shape = list(x.shape)
        axis = np.lib.array_utils.normalize_axis_index(self.axis, x.ndim)
        shape[axis] = max(shape[axis] - 1, 0)
        return checks.spread("weight", self.weight, tuple(shape))
