"""The caller's separable penalty, in standardised units and on a few columns at a time."""

import numpy as np

from album_fast._core.types import Floats, Indices
from album_fast.prox._base import Operator
from album_fast.prox._foreign import HasProx, as_operator

_STEPS_PER_OCTAVE = 2


class Penalty:
    """``h(factors * z) / unit``, less its value at 0.

    Only our entrywise kernels can be cut down to some columns. Any other operator sees a whole
    vector, and one that is not ours sees one step at a time.
    """

    def __init__(self, given: HasProx, n: int) -> None:
        self.h, self._n = as_operator("penalty", given), n
        self.is_convex = self.h._convex is True
        self._takes_steps = self.h._separable or self._probe()
        self.at_zero = self.h(np.zeros(n))
        if not np.isfinite(self.at_zero):
            raise ValueError("penalty must be finite at 0: use bounds to keep x away from it")

    def _probe(self) -> bool:
        """Refuse an operator that couples entries, and find whether it takes a step for each."""
        random = np.random.default_rng(0)
        couples = self.h._convex is not None  # ours declare it
        for size in () if couples else (1e-2, 1.0, 1e2):
            v, is_kept = size * random.standard_normal(self._n), np.arange(self._n) % 2 == 0
            whole, half = self.h.prox(v), self.h.prox(np.where(is_kept, v, 0))
            couples |= not np.allclose(whole[is_kept], half[is_kept], 1e-9, 0)
        if couples:
            raise ValueError(f"penalty must be separable, a sum over the entries: got {self.h!r}")
        steps = np.where(is_kept, 1.0, 30.0)
        try:
            together = [self.h._prox_of(v / k, steps) for k in (1, 1e2, 1e4)]
        except (TypeError, ValueError):
            return False
        apart = [
            np.where(is_kept, self.h.prox(v / k), self.h.prox(v / k, 30.0)) for k in (1, 1e2, 1e4)
        ]
        return bool(np.allclose(together, apart, 1e-9, 0))

    def on(self, columns: Indices, factors: Floats, unit: float) -> "PenaltyOn":
        """For the variables z with ``x[columns] = factors * z``."""
        return PenaltyOn(self, self.h._on_entries(columns), columns, factors, unit)

    def whole(self, columns: Indices, values: Floats) -> Floats:
        """A vector for every column, with zeros in the others."""
        result = np.zeros(self._n)
        result[columns] = values
        return result

    def whole_prox(self, columns: Indices, v: Floats, steps: Floats) -> Floats:
        """The prox of an operator that must see every column."""
        full = self.whole(columns, v)
        if self._takes_steps:
            every_step = np.ones(self._n)
            every_step[columns] = steps
            return self.h._prox_of(full, every_step)[columns]
        result = np.empty(len(v))
        for step in np.unique(steps):
            result[steps == step] = self.h.prox(full, step)[columns[steps == step]]
        return result

    def possible_steps(self, steps: Floats) -> Floats:
        """Steps no longer than these that cost few calls."""
        if self._takes_steps:
            return steps
        octaves = np.floor(np.log2(steps) * _STEPS_PER_OCTAVE) / _STEPS_PER_OCTAVE
        return np.asarray(np.exp2(octaves))


class PenaltyOn:
    """A `Penalty` on some columns."""

    def __init__(
        self, penalty: Penalty, h: Operator | None, columns: Indices, factors: Floats, unit: float
    ) -> None:
        self._penalty, self._h, self._columns = penalty, h, columns
        self._factors, self._unit = factors, unit
        self._stretch: Floats = np.square(factors / unit**0.5)
        self._at_zero = penalty.at_zero if h is None else h(np.zeros(len(columns)))

    def __call__(self, z: Floats) -> float:
        x, penalty = self._factors * z, self._penalty
        value = penalty.h(penalty.whole(self._columns, x)) if self._h is None else self._h(x)
        return (value - self._at_zero) / self._unit

    def prox(self, v: Floats, step: float | Floats) -> Floats:
        """The prox, with steps that may be a little shorter unless `possible_steps` gave them."""
        steps = self._penalty.possible_steps(step * self._stretch)
        if self._h is None:
            x = self._penalty.whole_prox(self._columns, self._factors * v, steps)
        else:
            x = self._h._prox_of(self._factors * v, steps)
        return x / self._factors

    def possible_steps(self, step: float | Floats) -> Floats:
        """Steps up to these that `prox` can take exactly."""
        return self._penalty.possible_steps(step * self._stretch) / self._stretch * (1 + 1e-12)
