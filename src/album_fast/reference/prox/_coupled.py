"""Functions that couple their entries."""

# NumPy's stubs lose the type of arithmetic on arrays of any dtype.
# mypy: no-warn-return-any

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import lsq_linear

from album_fast._core.types import Array, Parameter
from album_fast.reference.prox._base import Twin
from album_fast.reference.prox._entrywise import L1
from album_fast.reference.prox._rules import GroupNorms, SingularValues
from album_fast.reference.prox._sets import Ball, L1Ball, Simplex, SparsitySet


@dataclass
class L2(Twin):
    """The Euclidean norm."""

    weight: float = 1.0

    def __call__(self, x: Array) -> float:
        return self.weight * np.linalg.norm(x)

    def minimiser(self, v: Array, step: Parameter) -> Array:
        return v - Ball(step * self.weight).prox(v)


@dataclass
class Linf(Twin):
    """The largest modulus."""

    weight: float = 1.0

    def __call__(self, x: Array) -> float:
        return self.weight * np.max(np.abs(x))

    def minimiser(self, v: Array, step: Parameter) -> Array:
        return v - L1Ball(step * self.weight).prox(v)


@dataclass
class Max(Twin):
    """The largest entry."""

    weight: float = 1.0

    def __call__(self, x: Array) -> float:
        return self.weight * np.max(x)

    def minimiser(self, v: Array, step: Parameter) -> Array:
        return v - Simplex(step * self.weight).prox(v)


@dataclass
class TotalVariation(Twin):
    """Total variation along an axis, by its dual: least squares within a box."""

    weight: Parameter = 1.0
    axis: int = -1

    def __call__(self, x: Array) -> float:
        return np.sum(self.weight * abs(np.diff(x, axis=self.axis)))

    def minimiser(self, v: Array, step: Parameter) -> Array:
        Dt = np.array([np.diff(e.reshape(v.shape), axis=self.axis) for e in np.eye(v.size)])
        costs = np.broadcast_to(step * self.weight, Dt.shape[1:]).ravel()
        if not costs.any():
            return v
        Dt = Dt.reshape(v.size, -1) * costs
        return v.ravel() - Dt @ lsq_linear(Dt, v.ravel(), (-1, 1), method="bvls", tol=1e-14).x


class Nuclear(SingularValues):
    """The sum of the singular values."""

    def __init__(self, weight: float = 1.0) -> None:
        super().__init__(L1(weight))


class GroupL2(GroupNorms):
    """The sum of the groups' norms."""

    def __init__(self, weight: Parameter, groups: ArrayLike) -> None:
        super().__init__(L1(weight), groups)


class GroupSparsitySet(GroupNorms):
    """At most s nonzero groups."""

    def __init__(self, s: int, groups: ArrayLike) -> None:
        super().__init__(SparsitySet(s), groups)
