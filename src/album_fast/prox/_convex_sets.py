"""Convex sets of vectors."""

import numpy as np
from numpy.typing import ArrayLike

from album_fast._core import checks
from album_fast._core.types import Array, Parameter
from album_fast._linalg.spectral import svd
from album_fast._linalg.vectors import inner, norm, with_length, with_sizes
from album_fast.prox._base import EntrywiseSet, Set, project_repeatedly
from album_fast.prox._scans import simplex_threshold
from album_fast.prox._separable import Separable

_CONSISTENT = 1e-9  # the share of b outside A's range that rounding of redundant rows can explain


class Box(Separable):
    """The set ``lower ≤ x ≤ upper``.

    Parameters
    ----------
    lower, upper : float or array_like
        They may be infinite, or equal.
    """

    _convex = _indicator = True
    _complex = False
    lower: Parameter
    upper: Parameter

    def __init__(self, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        lower, upper = checks.bounds(lower, upper)
        super().__init__("box", (lower, upper), lower=lower, upper=upper)
        self._convex_in_sizes = bool(np.all(np.less_equal(lower, 0)))


class Point(EntrywiseSet):
    """The set ``x = value``.

    Parameters
    ----------
    value : number or array_like
    """

    _convex = True
    value: Parameter

    def __init__(self, value: ArrayLike = 0.0) -> None:
        super().__init__(value=checks.parameter("value", value, allow_complex=True))

    def _project(self, v: Array) -> Array:
        return np.where(np.isnan(v), v, checks.spread("value", self.value, v.shape))


class _Ball(Set):
    _convex = _convex_in_sizes = True
    radius: float

    def __init__(self, radius: float = 1.0) -> None:
        super().__init__(radius=checks.number("radius", radius, at_least=0))


class Ball(_Ball):
    """The set ``‖x‖₂ ≤ radius``.

    Parameters
    ----------
    radius : float, at least 0
    """

    def _project(self, v: Array) -> Array:
        return v if norm(v) <= self.radius else with_length(v, self.radius)


class L1Ball(_Ball):
    """The set ``Σ|x| ≤ radius``.

    Parameters
    ----------
    radius : float, at least 0
    """

    def _project(self, v: Array) -> Array:
        sizes = np.asarray(abs(v))
        if sizes.sum() <= self.radius:
            return v
        return with_sizes(v, sizes, _onto_simplex(sizes, self.radius))


class Simplex(Set):
    """The set ``x ≥ 0``, ``Σx = total``.

    Parameters
    ----------
    total : float, positive
    """

    _convex = True
    _complex = False
    _least_size = 1
    total: float

    def __init__(self, total: float = 1.0) -> None:
        super().__init__(total=checks.number("total", total, above=0))

    def _project(self, v: Array) -> Array:
        return _onto_simplex(v, self.total)


def _onto_simplex(v: Array, total: float) -> Array:
    top, depth = simplex_threshold(v.ravel(), total)
    u = np.maximum(v - top + depth, 0)
    return np.asarray(u * (total / u.sum()) if total else u)  # the rounding of depth adds up


class HalfSpace(Set):
    """The set ``Σ normal·x ≤ offset``. For complex data, the real part of the inner product.

    Parameters
    ----------
    normal : array_like, not 0
    offset : float
    """

    _convex = True
    normal: Parameter
    offset: float

    def __init__(self, normal: ArrayLike, offset: float = 0.0) -> None:
        normal = checks.parameter("normal", normal, allow_complex=True)
        if not np.any(normal):
            raise ValueError("normal must not be 0")
        super().__init__(normal=normal, offset=checks.number("offset", offset))

    def _project(self, v: Array) -> Array:
        unit, level = self._normalised(v)
        if inner(unit, v) <= level:
            return v
        return project_repeatedly(lambda u: u - (inner(unit, u) - level) * unit, v)

    def _normalised(self, v: Array) -> tuple[Array, float]:
        """Return the unit normal in v's shape, and the offset that goes with it."""
        normal = checks.spread("normal", self.normal, v.shape)
        length = norm(normal)
        return normal / length, self.offset / length


class Affine(Set):
    """The set ``A @ x.ravel() = b``.

    Parameters
    ----------
    A : array_like, shape (m, n)
        Rows may be redundant, if `b` agrees.
    b : number or array_like, shape (m,)
    """

    _convex = True

    def __init__(self, A: ArrayLike, b: ArrayLike = 0.0) -> None:
        matrix = np.atleast_2d(checks.parameter("A", A, allow_complex=True))
        if matrix.ndim != 2 or matrix.size == 0:
            raise ValueError(f"A must be a matrix with entries, got shape {matrix.shape}")
        b = checks.parameter("b", b, allow_complex=True)
        super().__init__(A=matrix, b=b)

        sizes = abs(matrix).max(axis=1)  # the units of a row must not decide the rank
        sizes[sizes == 0] = 1
        U, s, Vh = svd(matrix / sizes[:, None])
        kept = s > s[0] * max(matrix.shape) * np.finfo(float).eps
        target = checks.spread("b", b, sizes.shape) / sizes
        reached = U[:, kept].conj().T @ target
        if norm(target - U[:, kept] @ reached) > _CONSISTENT * norm(target):
            raise ValueError("the equations A @ x = b have no solution")
        self._rows, self._levels = Vh[kept], reached / s[kept]

    def _check(self, array: Array, name: str) -> None:
        if array.size != (needed := self._rows.shape[1]):
            raise ValueError(f"{name} has {array.size} entries, but A has {needed} columns")

    def _project(self, v: Array) -> Array:
        rows = self._rows
        moved = project_repeatedly(
            lambda u: u - ((rows @ u - self._levels).conj() @ rows).conj(), v.ravel()
        )
        return moved.reshape(v.shape)


class SecondOrderCone(Set):
    """The set ``‖x[1:]‖₂ ≤ x[0]``, with the entries in C order."""

    _convex = _homogeneous = True
    _complex = _permutable = False
    _least_size = 1

    def __init__(self) -> None:
        super().__init__()

    def _project(self, v: Array) -> Array:
        height, rest = v.flat[0], v.ravel()[1:]
        width = norm(rest)
        if width <= abs(height):
            return v if height >= 0 else np.zeros_like(v)
        middle = height / 2 + width / 2
        return np.append(middle, rest / width * middle).reshape(v.shape)
