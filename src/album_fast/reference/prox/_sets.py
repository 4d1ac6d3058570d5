"""Sets, by their projections."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from album_fast.reference._album import keep_largest
from album_fast.reference.prox._base import Set, direction


@dataclass
class Box(Set):
    """Bounds on each entry."""

    lower: Any = -np.inf
    upper: Any = np.inf

    def minimiser(self, v: Any, step: Any) -> Any:
        return np.clip(v, self.lower, self.upper)


@dataclass
class Point(Set):
    """One point."""

    value: Any = 0.0

    def minimiser(self, v: Any, step: Any) -> Any:
        return np.broadcast_to(self.value, v.shape)


@dataclass
class Ball(Set):
    """The Euclidean ball."""

    radius: Any = 1.0

    def minimiser(self, v: Any, step: Any) -> Any:
        return v * min(1, self.radius / np.linalg.norm(v))


@dataclass
class Simplex(Set):
    """Nonnegative entries with a given sum."""

    total: Any = 1.0

    def minimiser(self, v: Any, step: Any) -> Any:
        levels = (np.cumsum(np.sort(v, axis=None)[::-1]) - self.total) / np.arange(1, v.size + 1)
        return np.maximum(v - levels.max(), 0)


@dataclass
class L1Ball(Set):
    """The ℓ1 ball."""

    radius: Any = 1.0

    def minimiser(self, v: Any, step: Any) -> Any:
        return v if abs(v).sum() <= self.radius else np.sign(v) * Simplex(self.radius).prox(abs(v))


@dataclass
class HalfSpace(Set):
    """One linear inequality."""

    normal: Any
    offset: Any = 0.0

    def minimiser(self, v: Any, step: Any) -> Any:
        a = np.broadcast_to(self.normal, v.shape)
        return v - max(np.vdot(a, v).real - self.offset, 0) / np.vdot(a, a).real * a


@dataclass
class Affine(Set):
    """Linear equations."""

    A: Any
    b: Any = 0.0

    def minimiser(self, v: Any, step: Any) -> Any:
        A = np.atleast_2d(self.A)
        return v.ravel() - np.linalg.lstsq(A, A @ v.ravel() - self.b)[0]


@dataclass
class SecondOrderCone(Set):
    """The first entry bounds the length of the rest."""

    def minimiser(self, v: Any, step: Any) -> Any:
        t, z = v.ravel()[0], v.ravel()[1:]
        if (width := np.linalg.norm(z)) <= t:
            return v
        return max(t + width, 0) / 2 * np.append(1, z / (width or 1))


@dataclass
class SparsitySet(Set):
    """At most s nonzeros."""

    s: Any

    def minimiser(self, v: Any, step: Any) -> Any:
        return keep_largest(v.ravel(), self.s)


@dataclass
class SparseBox(Set):
    """At most s nonzeros, within bounds."""

    s: Any
    lower: Any = -np.inf
    upper: Any = np.inf

    def minimiser(self, v: Any, step: Any) -> Any:
        u, least = (np.clip(point, self.lower, self.upper) for point in (v, 0 * v))
        gains = np.where(least != 0, np.inf, v**2 - (v - u) ** 2)
        return u.ravel() * (keep_largest(gains.ravel(), self.s) != 0)


@dataclass
class Sphere(Set):
    """A given length."""

    radius: Any = 1.0

    def minimiser(self, v: Any, step: Any) -> Any:
        return self.radius * (v / np.linalg.norm(v) if v.any() else np.eye(1, v.size))


@dataclass
class SparseSphere(Set):
    """At most s nonzeros, with a given length."""

    s: Any
    radius: Any = 1.0

    def minimiser(self, v: Any, step: Any) -> Any:
        return Sphere(self.radius).prox(keep_largest(v.ravel(), self.s))


@dataclass
class Moduli(Set):
    """A given modulus for each entry."""

    moduli: Any

    def minimiser(self, v: Any, step: Any) -> Any:
        return self.moduli * direction(v)


@dataclass
class FiniteSet(Set):
    """Each entry is one of some values."""

    values: Any

    def minimiser(self, v: Any, step: Any) -> Any:
        values = np.array(sorted(np.ravel(self.values), key=lambda z: (abs(z), -z.real, -z.imag)))
        return values[abs(np.subtract.outer(v, values)).argmin(axis=-1)]


@dataclass
class RankSet(Set):
    """Rank at most r."""

    r: Any
    symmetric: Any = False
    psd: Any = False

    def minimiser(self, v: Any, step: Any) -> Any:
        if self.symmetric or self.psd:
            values, Q = np.linalg.eigh((v + v.conj().T) / 2)
            kept = keep_largest(np.maximum(values, 0) if self.psd else values, self.r)
            return Q * kept @ Q.conj().T
        U, s, Vh = np.linalg.svd(v, full_matrices=False)
        return U * keep_largest(s, self.r) @ Vh


@dataclass
class PSDCone(Set):
    """Positive semidefinite matrices."""

    def minimiser(self, v: Any, step: Any) -> Any:
        return RankSet(len(v), psd=True).prox(v)


@dataclass
class Stiefel(Set):
    """Orthonormal columns, or rows."""

    def minimiser(self, v: Any, step: Any) -> Any:
        U, _, Vh = np.linalg.svd(v, full_matrices=False)
        return U @ Vh
