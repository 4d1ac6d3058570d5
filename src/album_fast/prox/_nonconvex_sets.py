"""Nonconvex sets of vectors."""

import numpy as np
from numpy.typing import ArrayLike

from album_fast._core import checks, kernels
from album_fast._core.types import Array, Parameter
from album_fast._linalg.vectors import inner, with_length, with_sizes
from album_fast.prox._base import EntrywiseSet, Manifold, Set
from album_fast.prox._convex_sets import Box


def _keep_where_largest(v: Array, scores: Array, count: int) -> Array:
    """Return v with zeros everywhere but at the `count` largest scores."""
    kept = np.array(scores, order="C").reshape(-1)
    kernels.keep_largest(kept, min(count, v.size), kept)
    return np.where(kept.reshape(v.shape) != 0, v, 0)


class SparsitySet(Set):
    """The arrays with at most `s` nonzeros. Of equal entries, the first in C order are kept.

    Parameters
    ----------
    s : int, at least 0
    """

    _coupled = False
    _picks_entries = True
    s: int

    def __init__(self, s: int) -> None:
        super().__init__(s=checks.count("s", s))

    def _contains(self, x: Array, eps: float) -> bool:
        return bool(np.count_nonzero(x != 0) <= self.s)

    def _project(self, v: Array) -> Array:
        return _keep_where_largest(v, abs(v), self.s)

    def _prox_into(self, v: Array, step: Parameter, out: Array | None) -> Array:
        if out is None:
            out = np.empty(v.shape, v.dtype)
        is_plain = v.dtype.kind == "f" and v.dtype == out.dtype and out.flags.carray
        if not (is_plain and (out is v or not np.may_share_memory(out, v))):
            return super()._prox_into(v, step, out)
        kernels.keep_largest(v.ravel(), min(self.s, v.size), np.asarray(out).reshape(-1))
        return out


class SparseBox(SparsitySet):
    """The arrays with at most `s` nonzeros and ``lower ≤ x ≤ upper``.

    Parameters
    ----------
    s : int, at least 0
    lower, upper : float or array_like
        They may be infinite. An entry whose bounds exclude 0 always takes one of the `s` places.
    """

    _complex = False
    _prox_into = Set._prox_into

    def __init__(self, s: int, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        self._box = box = Box(lower, upper)
        Set.__init__(self, s=checks.count("s", s), lower=box.lower, upper=box.upper)
        self._nonzero = np.asarray((box.lower > 0) | (box.upper < 0))
        self._refuse_if_empty(self._nonzero)

    def _contains(self, x: Array, eps: float) -> bool:
        return super()._contains(x, eps) and self._box._value_at(x, eps) == 0

    def _project(self, v: Array) -> Array:
        u = self._box._prox_of(v, 1.0)
        nonzero = np.broadcast_to(self._nonzero, v.shape)
        self._refuse_if_empty(nonzero)
        gains = np.sqrt(abs(u)) * np.sqrt(abs(2 * v - u))  # squared, v² − (v − u)²
        return _keep_where_largest(u, np.where(nonzero, np.nan, gains), self.s)  # NaN ranks first

    def _refuse_if_empty(self, nonzero: Array) -> None:
        if (count := np.count_nonzero(nonzero)) > self.s:
            raise ValueError(f"lower and upper exclude 0 for {count} entries, but s is {self.s}")


class Sphere(Manifold):
    """The set ``‖x‖₂ = radius``. The projection of 0 lies along the first axis.

    Parameters
    ----------
    radius : float, positive
    """

    _least_size = 1
    radius: float

    def __init__(self, radius: float = 1.0) -> None:
        super().__init__(radius=checks.number("radius", radius, above=0))

    def _project(self, v: Array) -> Array:
        return with_length(v, self.radius)

    def _normal(self, x: Array, v: Array) -> Array:
        return x / self.radius * inner(x / self.radius, v)


class SparseSphere(Set):
    """The arrays with at most `s` nonzeros and ``‖x‖₂ = radius``.

    Parameters
    ----------
    s : int, at least 1
    radius : float, positive
    """

    _least_size = 1
    s: int
    radius: float

    def __init__(self, s: int, radius: float = 1.0) -> None:
        radius = checks.number("radius", radius, above=0)
        super().__init__(s=checks.count("s", s, at_least=1), radius=radius)

    def _contains(self, x: Array, eps: float) -> bool:
        return bool(np.count_nonzero(x) <= self.s) and super()._contains(x, eps)

    def _project(self, v: Array) -> Array:
        return with_length(_keep_where_largest(v, abs(v), self.s), self.radius)


class Moduli(EntrywiseSet):
    """The set ``|x| = moduli``, entry by entry, as in phase retrieval. 0 goes to ``+moduli``.

    Parameters
    ----------
    moduli : float or array_like, at least 0
    """

    moduli: Parameter

    def __init__(self, moduli: ArrayLike) -> None:
        super().__init__(moduli=checks.weight("moduli", moduli))

    def _project(self, v: Array) -> Array:
        return with_sizes(v, abs(v), checks.spread("moduli", self.moduli, v.shape))


class FiniteSet(EntrywiseSet):
    """The arrays whose entries are all among `values`.

    Parameters
    ----------
    values : array_like
        Real or complex numbers. In a tie the one nearer to 0 wins, and then the positive one.
    """

    _permutable = True

    def __init__(self, values: ArrayLike) -> None:
        super().__init__(values=checks.parameter("values", values, allow_complex=True))
        self._sorted = np.unique(self._arguments["values"])
        if self._sorted.size == 0:
            raise ValueError("values is empty")

    def _project(self, v: Array) -> Array:
        values = self._sorted
        if values.dtype.kind == "c":
            nearest, *others = sorted(values, key=lambda z: (abs(z), -z.real, -z.imag))
            for other in others:  # on which side of their bisector v lies
                beyond = ((v - (other + nearest) / 2) * np.sign(other - nearest).conj()).real > 0
                nearest = np.where(beyond, other, nearest)
        else:
            middles = values[:-1] / 2 + values[1:] / 2
            borders = np.where(middles > 0, middles, np.nextafter(middles, -np.inf))
            nearest = values[np.searchsorted(borders, v.real)]
        return np.where(np.isnan(v), v, nearest)
