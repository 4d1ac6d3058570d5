"""Operators made from others."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from album_fast.reference.prox._base import Twin
from album_fast.reference.prox._sets import Sphere


@dataclass
class Scaled(Twin):
    """``weight·h(factor·x)``."""

    h: Any
    weight: Any = 1.0
    factor: Any = 1.0

    def __call__(self, x: Any) -> Any:
        return self.weight * self.h(self.factor * x)

    def minimiser(self, v: Any, step: Any) -> Any:
        return self.h.prox(self.factor * v, step * self.weight * self.factor**2) / self.factor


@dataclass
class Translated(Twin):
    """``h(x − shift)``."""

    h: Any
    shift: Any

    def __call__(self, x: Any) -> Any:
        return self.h(_clean(x - self.shift))

    def minimiser(self, v: Any, step: Any) -> Any:
        return self.h.prox(v - self.shift, step) + self.shift


@dataclass
class Tilted(Twin):
    """``h(x) + Σ slope·x``."""

    h: Any
    slope: Any

    def __call__(self, x: Any) -> Any:
        return self.h(x) + np.sum(np.conj(self.slope) * x).real

    def minimiser(self, v: Any, step: Any) -> Any:
        return self.h.prox(v - step * self.slope, step)


@dataclass
class Reshaped(Twin):
    """``h(x.reshape(shape))``."""

    h: Any
    shape: Any

    def __call__(self, x: Any) -> Any:
        return self.h(np.reshape(x, self.shape))

    def minimiser(self, v: Any, step: Any) -> Any:
        return self.h.prox(v.reshape(self.shape), step)


@dataclass
class Orthogonal(Twin):
    """``h(Qx)``."""

    h: Any
    Q: Any

    def __call__(self, x: Any) -> Any:
        return self.h(_clean(self.Q @ np.ravel(x)))

    def minimiser(self, v: Any, step: Any) -> Any:
        z = self.Q @ v.ravel()
        return v.ravel() + np.conj(self.Q.T @ np.conj(self.h.prox(z, step) - z))


@dataclass
class SeparableSum(Twin):
    """An operator on each slice."""

    operators: Any
    slices: Any

    def __call__(self, x: Any) -> Any:
        return sum(h(x[index]) for h, index in zip(self.operators, self.slices, strict=True))

    def minimiser(self, v: Any, step: Any) -> Any:
        u = v.copy()
        for h, index in zip(self.operators, self.slices, strict=True):
            u[index] = h.prox(v[index], step)
        return u


@dataclass
class Minimum(Twin):
    """The least of several functions."""

    operators: Any

    def __call__(self, x: Any) -> Any:
        return min(h(x) for h in self.operators)

    def minimiser(self, v: Any, step: Any) -> Any:
        points = [h.prox(v, step) for h in self.operators]
        return min(points, key=lambda u: self(u) + np.sum(abs(u - v) ** 2) / (2 * step))


@dataclass
class Distance(Twin):
    """The distance to a set."""

    h: Any
    weight: Any = 1.0

    def __call__(self, x: Any) -> Any:
        return self.weight * np.linalg.norm(x - self.h.prox(x))

    def minimiser(self, v: Any, step: Any) -> Any:
        offset = self.h.prox(v) - v
        return v + offset * min(1, step * self.weight / np.linalg.norm(offset))


@dataclass
class SquaredDistance(Twin):
    """Half its square."""

    h: Any
    weight: Any = 1.0

    def __call__(self, x: Any) -> Any:
        return self.weight / 2 * np.linalg.norm(x - self.h.prox(x)) ** 2

    def minimiser(self, v: Any, step: Any) -> Any:
        return (v + step * self.weight * self.h.prox(v)) / (1 + step * self.weight)


@dataclass
class Conjugate(Twin):
    """The conjugate. Its value is a supremum found numerically, for data near 1 in size."""

    h: Any

    def __call__(self, x: Any) -> Any:
        best = self.h.prox(1e7 * x, 1e7)  # maximises Σ x·u − h(u) − ‖u‖²/2e7
        best = self.h.prox(best, 1e-20)  # back into h's domain, if rounding took it out
        return np.vdot(x, best).real - self.h(best) if np.linalg.norm(best) < 1e3 else np.inf

    def minimiser(self, v: Any, step: Any) -> Any:
        return v - step * self.h.prox(v / step, 1 / step)


@dataclass
class SingularValues(Twin):
    """h of the singular values."""

    h: Any

    def __call__(self, x: Any) -> Any:
        return self.h(_clean(np.linalg.svdvals(x)))

    def minimiser(self, v: Any, step: Any) -> Any:
        U, s, Vh = np.linalg.svd(v, full_matrices=False)
        return U * self.h.prox(s, step) @ Vh


@dataclass
class GroupNorms(Twin):
    """h of the groups' norms."""

    h: Any
    groups: Any

    def __call__(self, x: Any) -> Any:
        return self.h(np.array([np.linalg.norm(x[mask]) for mask in _masks(self.groups, x)]))

    def minimiser(self, v: Any, step: Any) -> Any:
        u, masks = v.copy(), _masks(self.groups, v)
        norms = self.h.prox(np.array([np.linalg.norm(v[mask]) for mask in masks]), step)
        for mask, length in zip(masks, norms, strict=True):
            u[mask] = Sphere(length).prox(v[mask])
        return u


def _masks(groups: Any, x: Any) -> list[Any]:
    return [np.broadcast_to(groups, np.shape(x)) == label for label in np.unique(groups)]


def _clean(x: Any) -> Any:
    return np.where(abs(x) < 1e-12, 0, x)
