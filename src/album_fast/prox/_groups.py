"""Operators on the Euclidean norms of groups of entries."""

import numpy as np
from numpy.typing import ArrayLike

from album_fast._core import checks
from album_fast._core.types import Array, Floats, Indices, SupportsProx
from album_fast._linalg.vectors import with_sizes
from album_fast.prox._base import Operator, value_near
from album_fast.prox._foreign import as_operator, prox_of_sizes
from album_fast.prox._losses import L1
from album_fast.prox._nonconvex_sets import SparsitySet
from album_fast.prox._scans import group_norms

_NORM_ROUNDING = 1e-14  # the relative error of a group's norm, from summing its squares


class GroupNorms(Operator):
    """``h`` of the vector of the groups' norms, in the sorted order of their labels.

    Parameters
    ----------
    h : operator
        Its prox must keep nonnegative entries nonnegative.
    groups : array_like
        A label for each entry. It is broadcast: ``np.arange(m)[:, None]`` groups by rows.
    """

    def __init__(self, h: SupportsProx, groups: ArrayLike) -> None:
        self._set_up(as_operator("h", h), groups, h=h)

    def _set_up(self, inner: Operator, groups: ArrayLike, **arguments: object) -> None:
        labels = checks.labels("groups", groups)
        super().__init__(**arguments, groups=labels)
        names, numbers = np.unique(labels, return_inverse=True)
        self._h, self._count, self._numbers = inner, len(names), numbers.reshape(labels.shape)
        self._convex, self._homogeneous = inner._convex_in_sizes, inner._homogeneous
        self._indicator = inner._indicator
        self._prox_of(np.zeros(labels.shape), 1.0)  # refuses, now, an h that does not fit

    def _norms(self, x: Array) -> tuple[Floats, Indices]:
        """Return the norm of each group, and the group of each entry of the flattened x."""
        numbers = checks.spread("groups", self._numbers, x.shape).ravel()
        return group_norms(np.ravel(abs(x)), numbers, self._count), numbers

    def _value(self, x: Array, eps: float) -> float:
        norms, _ = self._norms(x)
        return value_near(self._h, norms, (eps + _NORM_ROUNDING) * norms, eps)

    def _prox(self, v: Array, step: float) -> Array:
        old, numbers = self._norms(v)
        new = prox_of_sizes(self._h, old, step)
        u = with_sizes(v.ravel(), old[numbers], new[numbers])
        for group in np.flatnonzero((old == 0) & (new > 0)):  # from 0, along the first axis
            u[np.flatnonzero(numbers == group)[1:]] = 0
        return u.reshape(v.shape)


class GroupL2(GroupNorms):
    """``Σ weight·‖x[group]‖₂``: the group lasso.

    Parameters
    ----------
    weight : float or array_like, at least 0
        An array has an entry for each group, in the sorted order of their labels.
    groups : array_like
        As for `GroupNorms`.
    """

    def __init__(self, weight: ArrayLike, groups: ArrayLike) -> None:
        inner = L1(weight)
        self._set_up(inner, groups, weight=inner.weight)


class GroupSparsitySet(GroupNorms):
    """The arrays with at most `s` nonzero groups.

    Parameters
    ----------
    s : int, at least 0
    groups : array_like
        As for `GroupNorms`.
    """

    def __init__(self, s: int, groups: ArrayLike) -> None:
        inner = SparsitySet(s)
        self._set_up(inner, groups, s=inner.s)
