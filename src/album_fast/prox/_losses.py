"""Convex functions of each entry. Every parameter may be an array."""

import numpy as np
from numpy.typing import ArrayLike

from album_fast._core import checks
from album_fast._core.types import Array, Parameter
from album_fast._linalg.vectors import with_sizes
from album_fast.prox._separable import Separable


class _Convex(Separable):
    _convex = True
    weight: Parameter


class _Even(_Convex):
    _convex_in_sizes = True


class L1(_Even):
    """``Σ weight·|x|``. Its prox is soft thresholding.

    Parameters
    ----------
    weight : float or array_like, at least 0
    """

    _homogeneous = True

    def __init__(self, weight: ArrayLike = 1.0) -> None:
        weight = checks.weight("weight", weight)
        super().__init__("l1", (weight,), weight=weight)


class SquaredL2(_Even):
    """``Σ weight/2·|x|²``.

    Parameters
    ----------
    weight : float or array_like, at least 0
    """

    def __init__(self, weight: ArrayLike = 1.0) -> None:
        weight = checks.weight("weight", weight)
        super().__init__("elastic_net", (0.0, weight), weight=weight)

    def grad(self, x: Array) -> Array:
        """Return the gradient at x."""
        return np.asarray(self.weight * x)


class ElasticNet(_Even):
    """``Σ l1·|x| + l2/2·|x|²``.

    Parameters
    ----------
    l1, l2 : float or array_like, at least 0
    """

    l1: Parameter
    l2: Parameter

    def __init__(self, l1: ArrayLike = 1.0, l2: ArrayLike = 1.0) -> None:
        l1, l2 = checks.weight("l1", l1), checks.weight("l2", l2)
        super().__init__("elastic_net", (l1, l2), l1=l1, l2=l2)


class Linear(_Convex):
    """``Σ slope·x``.

    Parameters
    ----------
    slope : float or array_like
    """

    _homogeneous = True
    _complex = False
    slope: Parameter

    def __init__(self, slope: ArrayLike) -> None:
        slope = checks.parameter("slope", slope)
        super().__init__("linear", (slope,), slope=slope)

    def grad(self, x: Array) -> Array:
        """Return the gradient at x."""
        return np.full_like(x, self.slope, np.result_type(x, 1.0))


class Huber(_Even):
    """``weight·|x|²/2`` up to ``|x| = delta``, continued with the same slope beyond, summed.

    Parameters
    ----------
    weight : float or array_like, at least 0
    delta : float or array_like, positive
    """

    delta: Parameter

    def __init__(self, weight: ArrayLike = 1.0, delta: ArrayLike = 1.0) -> None:
        weight, delta = checks.weight("weight", weight), checks.parameter("delta", delta, above=0)
        super().__init__("huber", (weight, delta), weight=weight, delta=delta)

    def grad(self, x: Array) -> Array:
        """Return the gradient at x."""
        x = checks.inexact_array("x", x)
        return np.asarray(self.weight * with_sizes(x, abs(x), np.minimum(abs(x), self.delta)))


class Hinge(_Convex):
    """``Σ weight·max(0, 1 − labels·x)``.

    Parameters
    ----------
    weight : float or array_like, at least 0
    labels : float or array_like, not 0
        Usually ±1.
    """

    _complex = False
    labels: Parameter

    def __init__(self, weight: ArrayLike = 1.0, labels: ArrayLike = 1.0) -> None:
        weight, signs = checks.weight("weight", weight), checks.parameter("labels", labels)
        if np.any(signs == 0):
            raise ValueError("labels must not be 0: code two classes as -1 and 1")
        super().__init__("ramp", (weight, -signs, 1.0), weight=weight, labels=signs)


class PositivePart(_Convex):
    """``Σ weight·max(0, x)``: the exact penalty for ``x ≤ 0``.

    Parameters
    ----------
    weight : float or array_like, at least 0
    """

    _homogeneous = True
    _complex = False

    def __init__(self, weight: ArrayLike = 1.0) -> None:
        weight = checks.weight("weight", weight)
        super().__init__("ramp", (weight, 1.0, 0.0), weight=weight)


class SquaredPositivePart(_Convex):
    """``Σ weight/2·max(0, x)²``: the quadratic penalty for ``x ≤ 0``.

    Parameters
    ----------
    weight : float or array_like, at least 0
    """

    _complex = False

    def __init__(self, weight: ArrayLike = 1.0) -> None:
        weight = checks.weight("weight", weight)
        super().__init__("squared_positive", (weight,), weight=weight)

    def grad(self, x: Array) -> Array:
        """Return the gradient at x."""
        return np.asarray(self.weight * np.maximum(x, 0))
