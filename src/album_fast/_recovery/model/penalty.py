"""The caller's separable penalty, checked, and cut down to some standardised columns."""

import numpy as np

from album_fast._core import checks
from album_fast._core.types import Floats, Indices, SupportsProx
from album_fast._recovery.model.penalties import CalledPenalty, KernelPenalty, Penalty
from album_fast.prox._foreign import as_operator
from album_fast.prox._separable import Separable

_STEPS_PER_OCTAVE = 2


class WholePenalty:
    """An operator on all n columns.

    Only our entrywise kernels can be cut down to some columns. Any other operator sees a whole
    vector, and unless it `takes_steps`, one step for all its entries.
    """

    def __init__(self, given: SupportsProx, n: int) -> None:
        self.h, self._n = as_operator("penalty", given), n
        self.is_convex = self.h._convex is True
        self.takes_steps = self.h._separable or self._probe()
        self.at_zero = self.h(np.zeros(n))
        if not np.isfinite(self.at_zero):
            raise ValueError("penalty must be finite at 0: use bounds to keep x away from it")

    def on(self, columns: Indices, factors: Floats, unit: float) -> Penalty:
        """The penalty on the standardised variables z, where ``x[columns] = factors * z``."""
        if not isinstance(self.h, Separable):
            return CalledPenalty(self, columns, factors, unit, self.is_convex)
        own = np.minimum(columns, self._n - 1)  # the constant column pays nothing
        parameters = tuple(
            p if isinstance(p, float) else checks.spread("penalty", p, (self._n,))[own]
            for p in self.h._parameters
        )
        return KernelPenalty(self.h, parameters, self.at_zero == 0, factors, unit, self.is_convex)

    def value(self, columns: Indices, x: Floats) -> float:
        """The penalty above its value at 0, with zeros in the other columns."""
        return self.h(self._spread(columns, x)) - self.at_zero

    def prox(self, columns: Indices, v: Floats, steps: Floats) -> Floats:
        """The prox on these columns, with zeros in the others."""
        full = self._spread(columns, v)
        if self.takes_steps:
            every_step = np.ones(self._n)
            every_step[columns] = steps
            return self.h._prox_of(full, every_step)[columns]
        result = np.empty(len(v))
        for step in np.unique(steps):
            result[steps == step] = self.h.prox(full, step)[columns[steps == step]]
        return result

    def possible_steps(self, steps: Floats) -> Floats:
        """Steps no longer than these, but for rounding, that cost few calls."""
        if self.takes_steps:
            return steps
        octaves = np.floor(np.log2(steps) * _STEPS_PER_OCTAVE + 1e-9) / _STEPS_PER_OCTAVE
        return np.asarray(np.exp2(octaves))

    def _spread(self, columns: Indices, values: Floats) -> Floats:
        result = np.zeros(self._n)
        result[columns] = values
        return result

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
