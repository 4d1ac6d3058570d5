"""Operators made from another by a change of its argument or its value."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse

from album_fast._core import checks
from album_fast._core.types import Array, MatrixLike, Parameter, SupportsProx
from album_fast._linalg.operators import as_linear_operator
from album_fast._linalg.vectors import inner, norm
from album_fast.prox._base import Operator, project_repeatedly, value_near
from album_fast.prox._foreign import as_operator

_MOST_DEFECT = 1e-6  # in QQᴴ = I: it admits a Q that was computed in single precision
_ERROR_MARGIN = 4  # over the defect seen on one random vector, which is not the worst


class Transform(Operator):
    """An operator built on one other, `_h`, whose traits it starts from."""

    _coupled = False

    def __init__(self, h: SupportsProx, **arguments: object) -> None:
        self._h = base = as_operator("h", h)
        super().__init__(h=h, **arguments)
        self._convex, self._indicator = base._convex, base._indicator
        self._separable = base._separable


class Scaled(Transform):
    """``weight·h(factor·x)``.

    Parameters
    ----------
    h : operator
    weight : float, positive
    factor : float, not 0
    """

    weight: float
    factor: float

    def __init__(self, h: SupportsProx, weight: float = 1.0, factor: float = 1.0) -> None:
        weight, factor = checks.number("weight", weight, above=0), checks.number("factor", factor)
        if factor == 0:
            raise ValueError("factor must not be 0")
        super().__init__(h, weight=weight, factor=factor)
        self._convex_in_sizes = factor > 0 and self._h._convex_in_sizes
        self._homogeneous = self._h._homogeneous

    def _value(self, x: Array, eps: float) -> float:
        z = np.asarray(self.factor * x)
        return self.weight * value_near(self._h, z, eps * abs(z) * (abs(self.factor) != 1), eps)

    def _prox(self, v: Array, step: Parameter) -> Array:
        inner_step = step * self.factor * self.weight * self.factor
        return self._h._prox_of(np.asarray(self.factor * v), inner_step) / self.factor


class Translated(Transform):
    """``h(x − shift)``.

    Parameters
    ----------
    h : operator
    shift : number or array_like
    """

    shift: Parameter

    def __init__(self, h: SupportsProx, shift: ArrayLike) -> None:
        super().__init__(h, shift=checks.parameter("shift", shift, allow_complex=True))

    def _value(self, x: Array, eps: float) -> float:
        shift = checks.spread("shift", self.shift, x.shape)
        return value_near(self._h, np.asarray(x - shift), eps * (abs(x) + abs(shift)) / 2, eps)

    def _prox(self, v: Array, step: Parameter) -> Array:
        shift = checks.spread("shift", self.shift, v.shape)
        return self._h._prox_of(np.asarray(v - shift), step) + shift


class Tilted(Transform):
    """``h(x) + Σ slope·x``. For complex data, the real part of the inner product.

    Parameters
    ----------
    h : operator
    slope : number or array_like
    """

    slope: Parameter

    def __init__(self, h: SupportsProx, slope: ArrayLike) -> None:
        super().__init__(h, slope=checks.parameter("slope", slope, allow_complex=True))
        self._indicator = False

    def _value(self, x: Array, eps: float) -> float:
        return self._h._value_at(x, eps) + inner(checks.spread("slope", self.slope, x.shape), x)

    def _prox(self, v: Array, step: Parameter) -> Array:
        slope = checks.spread("slope", self.slope, v.shape)
        return self._h._prox_of(np.asarray(v - step * slope), step)


class Reshaped(Transform):
    """``h(x.reshape(shape))``: lets a solver of flat vectors use an operator on matrices.

    Parameters
    ----------
    h : operator
    shape : tuple of int
    """

    shape: tuple[int, ...]

    def __init__(self, h: SupportsProx, shape: tuple[int, ...]) -> None:
        lengths = tuple(checks.count("shape", n, at_least=-1) for n in np.atleast_1d(shape))
        super().__init__(h, shape=lengths)
        self._homogeneous, self._separable = self._h._homogeneous, False

    def _value(self, x: Array, eps: float) -> float:
        return self._h._value_at(x.reshape(self.shape), eps)

    def _prox(self, v: Array, step: float) -> Array:
        return self._h._prox_of(v.reshape(self.shape), step).reshape(v.shape)


class Orthogonal(Transform):
    """``h(Q @ x.ravel())``, where the rows of Q are orthonormal.

    Parameters
    ----------
    h : operator
    Q : array_like, sparse matrix or LinearOperator
        Square or wide, real or complex. It is tested on a random vector.
    """

    def __init__(self, h: SupportsProx, Q: MatrixLike) -> None:
        if not (issparse(Q) or hasattr(Q, "matvec")):
            Q = np.atleast_2d(checks.parameter("Q", Q, allow_complex=True))
        super().__init__(h, Q=Q)
        self._homogeneous, self._separable = self._h._homogeneous, False
        self._Q = as_linear_operator(Q)
        probe = np.random.default_rng(0).standard_normal(self._Q.shape[0])
        self._defect = norm(self._Q.matvec(self._Q.rmatvec(probe)) - probe) / norm(probe)
        if not self._defect < _MOST_DEFECT:
            raise ValueError(f"Q must have orthonormal rows, but QQᴴ is {self._defect:.1g} from I")

    def _check(self, array: Array, name: str) -> None:
        if array.size != (needed := self._Q.shape[1]):
            raise ValueError(f"{name} has {array.size} entries, but Q has {needed} columns")

    def _value(self, x: Array, eps: float) -> float:
        error = _ERROR_MARGIN * (eps + self._defect) * norm(x)
        return value_near(self._h, self._Q.matvec(x.ravel()), error, eps)

    def _prox(self, v: Array, step: float) -> Array:
        Q, flat = self._Q, v.ravel()
        target = self._h._prox_of(Q.matvec(flat), step)
        if Q.shape[0] == Q.shape[1]:
            return np.reshape(Q.rmatvec(target), v.shape)

        def correct(u: Array) -> Array:
            return np.asarray(u + Q.rmatvec(target - Q.matvec(u)))

        return correct(project_repeatedly(correct, flat)).reshape(v.shape)
