"""Sets, by their projections."""

# NumPy's stubs lose the type of arithmetic on arrays of any dtype.
# mypy: no-warn-return-any

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from album_fast._core.types import Array, Parameter
from album_fast.reference._album import keep_largest
from album_fast.reference.prox._base import Set, direction


@dataclass
class Box(Set):
    """Bounds on each entry."""

    lower: Parameter = -np.inf
    upper: Parameter = np.inf

    def minimiser(self, v: Array, step: Parameter) -> Array:
        return np.clip(v, self.lower, self.upper)


@dataclass
class Point(Set):
    """One point."""

    value: Parameter = 0.0

    def minimiser(self, v: Array, step: Parameter) -> Array:
        return np.broadcast_to(self.value, v.shape)


@dataclass
class Ball(Set):
    """The Euclidean ball."""

    radius: Parameter = 1.0

    def minimiser(self, v: Array, step: Parameter) -> Array:
        return v * min(1, float(self.radius / np.linalg.norm(v)))


@dataclass
class Simplex(Set):
    """Nonnegative entries with a given sum."""

    total: Parameter = 1.0

    def minimiser(self, v: Array, step: Parameter) -> Array:
        levels = (np.cumsum(np.sort(v, axis=None)[::-1]) - self.total) / np.arange(1, v.size + 1)
        return np.maximum(v - levels.max(), 0)


@dataclass
class L1Ball(Set):
    """The ℓ1 ball."""

    radius: Parameter = 1.0

    def minimiser(self, v: Array, step: Parameter) -> Array:
        return v if abs(v).sum() <= self.radius else np.sign(v) * Simplex(self.radius).prox(abs(v))


@dataclass
class HalfSpace(Set):
    """One linear inequality."""

    normal: ArrayLike
    offset: float = 0.0

    def minimiser(self, v: Array, step: Parameter) -> Array:
        a = np.broadcast_to(self.normal, v.shape)
        return v - max(np.vdot(a, v).real - self.offset, 0) / np.vdot(a, a).real * a


@dataclass
class Affine(Set):
    """Linear equations."""

    A: Array
    b: Parameter = 0.0

    def minimiser(self, v: Array, step: Parameter) -> Array:
        A = np.atleast_2d(self.A)
        return v.ravel() - np.linalg.lstsq(A, A @ v.ravel() - self.b)[0]


@dataclass
class SecondOrderCone(Set):
    """The vectors whose first entry is at least the length of the rest."""

    def minimiser(self, v: Array, step: Parameter) -> Array:
        t, z = v.ravel()[0], v.ravel()[1:]
        if (width := np.linalg.norm(z)) <= t:
            return v
        return max(t + width, 0) / 2 * np.append(1, z / (width or 1))


@dataclass
class SparsitySet(Set):
    """At most s nonzeros."""

    s: int

    def minimiser(self, v: Array, step: Parameter) -> Array:
        return keep_largest(v.ravel(), self.s)


@dataclass
class SparseBox(Set):
    """At most s nonzeros, within bounds."""

    s: int
    lower: Parameter = -np.inf
    upper: Parameter = np.inf

    def minimiser(self, v: Array, step: Parameter) -> Array:
        u, least = (np.clip(point, self.lower, self.upper) for point in (v, 0 * v))
        gains = np.where(least != 0, np.inf, v**2 - (v - u) ** 2)
        return u.ravel() * (keep_largest(gains.ravel(), self.s) != 0)


@dataclass
class Sphere(Set):
    """The vectors of a given length."""

    radius: Parameter = 1.0

    def minimiser(self, v: Array, step: Parameter) -> Array:
        return self.radius * (v / np.linalg.norm(v) if v.any() else np.eye(1, v.size))


@dataclass
class SparseSphere(Set):
    """At most s nonzeros, with a given length."""

    s: int
    radius: Parameter = 1.0

    def minimiser(self, v: Array, step: Parameter) -> Array:
        return Sphere(self.radius).prox(keep_largest(v.ravel(), self.s))


@dataclass
class Moduli(Set):
    """A given modulus for each entry."""

    moduli: Parameter

    def minimiser(self, v: Array, step: Parameter) -> Array:
        return self.moduli * direction(v)


@dataclass
class FiniteSet(Set):
    """The arrays whose entries are all among some values."""

    values: ArrayLike

    def minimiser(self, v: Array, step: Parameter) -> Array:
        values = np.array(sorted(np.ravel(self.values), key=lambda z: (abs(z), -z.real, -z.imag)))
        return values[abs(np.subtract.outer(v, values)).argmin(axis=-1)]


@dataclass
class RankSet(Set):
    """Rank at most r."""

    r: int
    symmetric: bool = False
    psd: bool = False

    def minimiser(self, v: Array, step: Parameter) -> Array:
        if self.symmetric or self.psd:
            values, Q = np.linalg.eigh((v + v.conj().T) / 2)
            kept = keep_largest(np.maximum(values, 0) if self.psd else values, self.r)
            return Q * kept @ Q.conj().T
        U, s, Vh = np.linalg.svd(v, full_matrices=False)
        return U * keep_largest(s, self.r) @ Vh


@dataclass
class PSDCone(Set):
    """Positive semidefinite matrices."""

    def minimiser(self, v: Array, step: Parameter) -> Array:
        return RankSet(len(v), psd=True).prox(v)


@dataclass
class Stiefel(Set):
    """The matrices with orthonormal columns, or rows if they are wide."""

    def minimiser(self, v: Array, step: Parameter) -> Array:
        U, _, Vh = np.linalg.svd(v, full_matrices=False)
        return U @ Vh
