"""Operators made from several others, or from a set."""

from collections.abc import Iterable
from types import EllipsisType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from album_fast._core import checks
from album_fast._core.types import Array, Parameter, SupportsProx
from album_fast._linalg.vectors import inner, norm
from album_fast.prox._base import Operator
from album_fast.prox._foreign import as_operator

_AxisIndex: TypeAlias = slice | EllipsisType | ArrayLike
_Index: TypeAlias = _AxisIndex | tuple[_AxisIndex, ...]


def _all(traits: Iterable[bool | None]) -> bool | None:
    """Whether every part has a trait, or None if that is not known."""
    seen = set(traits)
    return False if False in seen else None if None in seen else True


class _Several(Operator):
    _coupled = _permutable = False

    def __init__(self, operators: Iterable[SupportsProx], **arguments: object) -> None:
        operators = tuple(operators)
        if not operators:
            raise ValueError("operators is empty")
        super().__init__(operators=operators, **arguments)
        self._parts = [as_operator("each of operators", h) for h in operators]
        self._indicator = _all(h._indicator for h in self._parts)


class SeparableSum(_Several):
    """``Σ operators[i](x[slices[i]])``. Entries that no slice covers are free.

    Parameters
    ----------
    operators : sequence of operators
    slices : sequence
        One NumPy index for each: a slice, an array of indices, a mask or a tuple of those. No
        entry may be covered twice.
    """

    slices: tuple[Any, ...]  # of `_Index`, which is wider than NumPy's stubs allow

    def __init__(self, operators: Iterable[SupportsProx], slices: Iterable[_Index]) -> None:
        copies = tuple(np.array(i) if isinstance(i, list | np.ndarray) else i for i in slices)
        super().__init__(operators, slices=copies)
        if len(copies) != len(self._parts):
            raise ValueError(f"there are {len(self._parts)} operators but {len(copies)} slices")
        self._convex = _all(h._convex for h in self._parts)
        self._separable = all(h._separable for h in self._parts)
        self._checked_shape: tuple[int, ...] | None = None

    def _check(self, array: Array, name: str) -> None:
        if array.shape == self._checked_shape:
            return
        places = np.arange(array.size).reshape(array.shape)
        try:
            covered = np.concatenate([np.ravel(places[index]) for index in self.slices])
        except IndexError as error:
            raise ValueError(f"slices do not fit {name}: {error}") from None
        if np.bincount(covered).max(initial=0) > 1:
            raise ValueError(f"slices overlap in {name}, of shape {array.shape}")
        self._checked_shape = array.shape

    def _value(self, x: Array, eps: float) -> float:
        pairs = zip(self._parts, self.slices, strict=True)
        return sum(h._value_at(np.asarray(x[index]), eps) for h, index in pairs)

    def _prox(self, v: Array, step: Parameter) -> Array:
        u = v.copy()
        for h, index in zip(self._parts, self.slices, strict=True):
            own = step[index] if isinstance(step, np.ndarray) and step.ndim else step
            part = h._prox_of(np.asarray(v[index]), own)
            u = u.astype(np.result_type(u, part), copy=False)
            u[index] = part
        return u


class Minimum(_Several):
    """The least of several functions; for sets, their union.

    Parameters
    ----------
    operators : sequence of operators
    """

    def __init__(self, operators: Iterable[SupportsProx]) -> None:
        super().__init__(operators)
        self._permutable = all(h._permutable for h in self._parts)

    def _value(self, x: Array, eps: float) -> float:
        return float(np.min([h._value_at(x, eps) for h in self._parts]))

    def _prox(self, v: Array, step: float) -> Array:
        def candidate(h: Operator) -> tuple[Array, float]:
            u = h._prox_of(v, step)
            return u, 0.0 if h._indicator else h._value_at(u, float(np.finfo(float).eps))

        (best, least), *others = map(candidate, self._parts)
        for u, value in others:
            # ‖u − v‖² − ‖best − v‖² as a product, which a distant v does not round to 0
            apart = norm(u - best) or 1.0
            further = inner((u - best) / apart, (u - v) + (best - v))
            saved = 2 * step * ((least - value) / apart)
            if further < saved or (further == saved and norm(u) < norm(best)):
                best, least = u, value
        return best


class _FromSet(Operator):
    _coupled = False
    weight: float

    def __init__(self, h: SupportsProx, weight: float = 1.0) -> None:
        self._h = as_operator("h", h)
        if self._h._indicator is False:
            raise ValueError(f"h must be a set, but it is {h!r}")
        super().__init__(h=h, weight=checks.number("weight", weight, at_least=0))
        self._convex = self._h._convex

    def _offset(self, x: Array) -> Array:
        return np.asarray(x - self._h._prox_of(x, 1.0))


class Distance(_FromSet):
    """``weight`` times the Euclidean distance to a set, which need not be convex.

    Parameters
    ----------
    h : operator
        The set.
    weight : float, at least 0
    """

    def _value(self, x: Array, eps: float) -> float:
        return self.weight * norm(self._offset(x))

    def _prox(self, v: Array, step: float) -> Array:
        nearest = self._h._prox_of(v, 1.0)
        distance, reach = norm(v - nearest), step * self.weight
        return nearest if distance <= reach else v + (nearest - v) * (reach / distance)


class SquaredDistance(_FromSet):
    """``weight/2`` times the squared distance to a set, which need not be convex.

    Parameters
    ----------
    h : operator
        The set.
    weight : float, at least 0
    """

    def _value(self, x: Array, eps: float) -> float:
        distance = norm(self._offset(x))
        return self.weight / 2 * distance * distance

    def _prox(self, v: Array, step: float) -> Array:
        pull = step * self.weight
        return v / (1 + pull) + self._h._prox_of(v, 1.0) * (pull / (1 + pull))

    def grad(self, x: Array) -> Array:
        """Return the gradient at x, wherever the nearest point of the set is unique."""
        return np.asarray(self.weight * (x - self._h.prox(x)))
