"""Functions that couple their entries."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import lsq_linear

from album_fast.reference.prox._base import Twin
from album_fast.reference.prox._entrywise import L1
from album_fast.reference.prox._rules import GroupNorms, SingularValues
from album_fast.reference.prox._sets import Ball, L1Ball, Simplex, SparsitySet


@dataclass
class L2(Twin):
    """The Euclidean norm."""

    weight: Any = 1.0

    def __call__(self, x: Any) -> Any:
        return self.weight * np.linalg.norm(x)

    def minimiser(self, v: Any, step: Any) -> Any:
        return v - Ball(step * self.weight).prox(v)


@dataclass
class Linf(Twin):
    """The largest modulus."""

    weight: Any = 1.0

    def __call__(self, x: Any) -> Any:
        return self.weight * np.max(np.abs(x))

    def minimiser(self, v: Any, step: Any) -> Any:
        return v - L1Ball(step * self.weight).prox(v)


@dataclass
class Max(Twin):
    """The largest entry."""

    weight: Any = 1.0

    def __call__(self, x: Any) -> Any:
        return self.weight * np.max(x)

    def minimiser(self, v: Any, step: Any) -> Any:
        return v - Simplex(step * self.weight).prox(v)


@dataclass
class TotalVariation(Twin):
    """Total variation along an axis, by its dual: least squares within a box."""

    weight: Any = 1.0
    axis: Any = -1

    def __call__(self, x: Any) -> Any:
        return np.sum(self.weight * abs(np.diff(x, axis=self.axis)))

    def minimiser(self, v: Any, step: Any) -> Any:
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

    def __init__(self, weight: Any, groups: Any) -> None:
        super().__init__(L1(weight), groups)


class GroupSparsitySet(GroupNorms):
    """At most s nonzero groups."""

    def __init__(self, s: int, groups: Any) -> None:
        super().__init__(SparsitySet(s), groups)
