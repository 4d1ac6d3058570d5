"""Operators made from others."""

# NumPy's stubs lose the type of arithmetic on arrays of any dtype.
# mypy: no-warn-return-any

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from album_fast._core.types import Array, Parameter
from album_fast.reference.prox._base import Index, Proximable, Twin
from album_fast.reference.prox._sets import Sphere

_ROUNDING = 1e-12  # an entry below this is taken for 0, for data near 1 in size
_LONG_STEP = 1e7  # a prox with this step maximises x·u − h(u), to about seven digits
_SHORT_STEP = 1e-20  # a prox with this step only projects onto h's domain
_UNBOUNDED = 1e3  # a maximiser this long is held back only by the step: the supremum is infinite


@dataclass
class Scaled(Twin):
    """``weight·h(factor·x)``."""

    h: Proximable
    weight: float = 1.0
    factor: Parameter = 1.0

    def __call__(self, x: Array) -> float:
        return self.weight * self.h(self.factor * x)

    def minimiser(self, v: Array, step: Parameter) -> Array:
        return self.h.prox(self.factor * v, step * self.weight * self.factor**2) / self.factor


@dataclass
class Translated(Twin):
    """``h(x − shift)``."""

    h: Proximable
    shift: Parameter

    def __call__(self, x: Array) -> float:
        return self.h(_without_rounding(x - self.shift))

    def minimiser(self, v: Array, step: Parameter) -> Array:
        return self.h.prox(v - self.shift, step) + self.shift


@dataclass
class Tilted(Twin):
    """``h(x) + Σ slope·x``."""

    h: Proximable
    slope: Parameter

    def __call__(self, x: Array) -> float:
        return self.h(x) + np.sum(np.conj(self.slope) * x).real

    def minimiser(self, v: Array, step: Parameter) -> Array:
        return self.h.prox(v - step * self.slope, step)


@dataclass
class Reshaped(Twin):
    """``h(x.reshape(shape))``."""

    h: Proximable
    shape: tuple[int, ...]

    def __call__(self, x: Array) -> float:
        return self.h(np.reshape(x, self.shape))

    def minimiser(self, v: Array, step: Parameter) -> Array:
        return self.h.prox(v.reshape(self.shape), step)


@dataclass
class Orthogonal(Twin):
    """``h(Qx)``."""

    h: Proximable
    Q: Array

    def __call__(self, x: Array) -> float:
        return self.h(_without_rounding(self.Q @ np.ravel(x)))

    def minimiser(self, v: Array, step: Parameter) -> Array:
        z = self.Q @ v.ravel()
        return v.ravel() + np.conj(self.Q.T @ np.conj(self.h.prox(z, step) - z))


@dataclass
class SeparableSum(Twin):
    """An operator on each slice."""

    operators: Sequence[Proximable]
    slices: Sequence[Index]

    def __call__(self, x: Array) -> float:
        return sum(h(x[index]) for h, index in zip(self.operators, self.slices, strict=True))

    def minimiser(self, v: Array, step: Parameter) -> Array:
        u = v.copy()
        for h, index in zip(self.operators, self.slices, strict=True):
            u[index] = h.prox(v[index], step)
        return u


@dataclass
class Minimum(Twin):
    """The least of several functions."""

    operators: Sequence[Proximable]

    def __call__(self, x: Array) -> float:
        return min(h(x) for h in self.operators)

    def minimiser(self, v: Array, step: Parameter) -> Array:
        points = [h.prox(v, step) for h in self.operators]
        return min(points, key=lambda u: self(u) + np.sum(abs(u - v) ** 2) / (2 * step))


@dataclass
class Distance(Twin):
    """The distance to a set."""

    h: Proximable
    weight: float = 1.0

    def __call__(self, x: Array) -> float:
        return self.weight * np.linalg.norm(x - self.h.prox(x))

    def minimiser(self, v: Array, step: Parameter) -> Array:
        offset = self.h.prox(v) - v
        return v + offset * min(1, step * self.weight / np.linalg.norm(offset))


@dataclass
class SquaredDistance(Twin):
    """Half the squared distance to a set."""

    h: Proximable
    weight: float = 1.0

    def __call__(self, x: Array) -> float:
        return self.weight / 2 * np.linalg.norm(x - self.h.prox(x)) ** 2

    def minimiser(self, v: Array, step: Parameter) -> Array:
        return (v + step * self.weight * self.h.prox(v)) / (1 + step * self.weight)


@dataclass
class Conjugate(Twin):
    """The convex conjugate of h. Its value is found numerically, for data near 1 in size."""

    h: Proximable

    def __call__(self, x: Array) -> float:
        best = self.h.prox(_LONG_STEP * x, _LONG_STEP)
        best = self.h.prox(best, _SHORT_STEP)  # back into h's domain, if rounding took it out
        return np.vdot(x, best).real - self.h(best) if np.linalg.norm(best) < _UNBOUNDED else np.inf

    def minimiser(self, v: Array, step: Parameter) -> Array:
        return v - step * self.h.prox(v / step, 1 / step)


@dataclass
class SingularValues(Twin):
    """h of the singular values."""

    h: Proximable

    def __call__(self, x: Array) -> float:
        return self.h(_without_rounding(np.linalg.svdvals(x)))

    def minimiser(self, v: Array, step: Parameter) -> Array:
        U, s, Vh = np.linalg.svd(v, full_matrices=False)
        return U * self.h.prox(s, step) @ Vh


@dataclass
class GroupNorms(Twin):
    """h of the groups' norms."""

    h: Proximable
    groups: ArrayLike

    def __call__(self, x: Array) -> float:
        return self.h(np.array([np.linalg.norm(x[mask]) for mask in _masks(self.groups, x)]))

    def minimiser(self, v: Array, step: Parameter) -> Array:
        u, masks = v.copy(), _masks(self.groups, v)
        norms = self.h.prox(np.array([np.linalg.norm(v[mask]) for mask in masks]), step)
        for mask, length in zip(masks, norms, strict=True):
            u[mask] = Sphere(length).prox(v[mask])
        return u


def _masks(groups: ArrayLike, x: Array) -> list[Array]:
    return [np.broadcast_to(groups, np.shape(x)) == label for label in np.unique(groups)]


def _without_rounding(x: Array) -> Array:
    return np.where(abs(x) < _ROUNDING, 0, x)
