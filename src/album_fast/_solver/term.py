"""The term h, on flat vectors whose rows may have been scaled."""

import math
from functools import cached_property

import numpy as np

from album_fast._core import checks
from album_fast._core.types import Floats
from album_fast._linalg.space import Space
from album_fast.prox import Box
from album_fast.prox._base import PROJECTION_STEP, Manifold, Operator

_LEAST_SIZE, _MOST_SIZE = 1e-150, 1e150  # beyond these, the square of a row's scale would overflow


class Term:
    """The function ``h(u / row_scales)``. The scales are powers of 2, so they add no rounding.

    Only the first `free_rows` rows can be scaled: the others must share one step of the prox.
    """

    def __init__(self, h: Operator, space: Space, row_scales: Floats | None = None) -> None:
        self.operator, self._space, self._row_scales = h, space, row_scales
        self.free_rows = 0 if space.is_complex else h._separable_entries(space.size)
        self._is_set = h._indicator is True

    def scaled(self, row_scales: Floats | None) -> "Term":
        """Return the term for this h with other row scales."""
        return Term(self.operator, self._space, row_scales)

    @cached_property
    def box(self) -> tuple[Floats, Floats] | None:
        """The lower and upper sides of each row, if h is a box."""
        h, shape = self.operator, self._space.shape
        if type(h) is not Box or self._space.is_complex:
            return None
        scales = 1.0 if self._row_scales is None else self._row_scales
        lower, upper = (
            side if np.shape(side) == shape else checks.spread(name, side, shape)
            for name, side in (("lower", h.lower), ("upper", h.upper))
        )
        return scales * np.ravel(lower), scales * np.ravel(upper)

    def __call__(self, u: Floats) -> float:
        """Return h(u) for a u from the prox. Infinity there can only be rounding, and gives 0."""
        if self._is_set:
            return 0.0
        value = self.operator(
            self._space.shaped(u if self._row_scales is None else u / self._row_scales)
        )
        return 0.0 if value == math.inf else value

    def prox(self, v: Floats, step: float, out: Floats) -> Floats:
        """Write a minimiser of h(u) + ‖u − v‖² / (2·step) to `out`, which may be v."""
        if self.box is not None:
            return np.minimum(np.maximum(v, self.box[0], out=out), self.box[1], out=out)
        shaped, scales = self._space.shaped, self._row_scales
        if scales is None:
            self.operator.prox(shaped(v), step, shaped(out))
            return out
        unscaled = shaped(np.divide(v, scales, out=out))
        if self._is_set:  # steps make no difference, and one number is quicker
            self.operator.prox(unscaled, step, unscaled)
        else:
            self.operator._prox_into(unscaled, shaped(step / scales**2), unscaled)
        out *= scales
        return out

    def at_prox(self, v: Floats, step: float) -> Floats:
        """Return the prox of v in a new array."""
        return self.prox(v, step, np.empty(len(v)))

    def project(self, v: Floats) -> Floats:
        """Return the point of h's domain that is nearest to v, in a new array."""
        return self.prox(v, PROJECTION_STEP, np.empty(len(v)))

    def normal(self, u: Floats, v: Floats) -> Floats:
        """Return the component of v that is normal at u to h, which must be a manifold."""
        assert isinstance(self.operator, Manifold)
        shaped = self._space.shaped
        return self._space.flat("v", self.operator._normal(shaped(u), shaped(v)))

    def scales_for(self, sizes: Floats) -> Floats:
        """Return the powers of 2 that bring rows of these sizes near 1, or 1 for a fixed row."""
        usable = (sizes > _LEAST_SIZE) & (sizes < _MOST_SIZE)
        usable[self.free_rows :] = False
        return np.exp2(-np.round(np.log2(np.where(usable, sizes, 1))))
