"""What each change to a support would do to the objective, by its quadratic model at a fit."""

import numpy as np

from album_fast._core.types import Array, Floats, Indices
from album_fast._linalg.blocks import product
from album_fast._linalg.definite import invert
from album_fast._linalg.vectors import rows_times, squared_sizes
from album_fast._recovery.general_set import GeneralSet
from album_fast._recovery.objective import Objective, State
from album_fast._recovery.refit import is_factored

_DEPENDENT = 1e-12  # a squared distance from a span, relative to the column's own length
_COUPLED_WORK = 4e9  # support² · columns


class Prices:
    """If `is_coupled`, the rest of the support is refitted. Otherwise columns count as orthogonal.

    A group's columns count as orthogonal to each other when it enters, so its gain is a guess.

    Attributes
    ----------
    x, descent, diagonal : the fit, the negative gradient and the curvature, at every position
    distances : the curvature that is left to each column once the support has been refitted
    spreads : the reciprocal of that, for each position in the fit
    gains : for each slot, the fall in value if it were added; 0 for the support
    drop_costs : for each slot of the fit, the rise if it were dropped
    """

    def __init__(self, working: GeneralSet, slots: Indices, own: Objective, state: State) -> None:
        self._working, self._slots, whole = working, slots, working.objective
        self.positions = positions = working.positions(slots)
        self.x = whole.zeros()
        self.x[positions] = state.x
        self.descent = whole.descent(state, self.x)
        self.distances = self.diagonal = whole.hessian_diagonal(state)
        self.spreads = 1 / self.diagonal[positions]
        self.is_coupled = is_factored(own) and len(positions) ** 2 * len(self.x) <= _COUPLED_WORK
        self._owners = np.repeat(np.arange(len(slots)), working.sizes[slots])
        costs = squared_sizes(state.x) / self.spreads
        if self.is_coupled:
            costs = self._couple(own, state, costs)
        totals = np.bincount(self._owners, costs[: len(self._owners)], len(slots))
        self.drop_costs: Floats = totals.astype(float)
        if self.is_coupled and not working.task.units.are_columns:
            for k in range(len(slots)):
                self.drop_costs[k] = max(self._after_drop(k)[0], 0) or self.drop_costs[k]
        self.gains = self._gains(self.descent, self.distances)

    def _couple(self, own: Objective, state: State, costs: Floats) -> Floats:
        # A coefficient on a bound cannot be refitted.
        is_free = np.ones(len(state.x), bool)
        if own.lower is not None:
            is_free = (state.x > own.lower) & (state.x < own.upper)
        self._is_free, self.free = is_free, self.positions[is_free]
        rows = self._working.objective.hessian_rows(state, own, self.positions)[is_free]
        inverse = invert(rows[:, self.free])
        self.inverse, self.T = (
            inverse,
            product(inverse, rows),
        )  # T: each column in terms of the free ones
        self.distances = self.diagonal - np.einsum("ij,ij->j", rows.conj(), self.T).real
        self.spreads[is_free] = inverse.diagonal().real
        return np.asarray(squared_sizes(state.x) / self.spreads)

    def _gains(self, descent: Array, distances: Floats) -> Floats:
        """For one row of prices, or several."""
        whole, is_several = self._working.objective, descent.ndim > self.x.ndim
        floor = _DEPENDENT * (
            self.diagonal if whole.C is None else np.maximum(self.diagonal / 100, 1)
        )
        curvature = np.where(distances > floor, distances, np.inf)
        if whole.lower is None:
            sizes = abs(descent) ** 2 if is_several else squared_sizes(descent)
            gains = (sizes.sum(axis=2) if sizes.ndim == 3 else sizes) / curvature
        else:
            moves = whole.clip(descent / curvature)
            gains = moves * (2 * descent - np.minimum(curvature, 1e300) * moves)
        totals = self._working.totals(gains)
        totals[..., self._slots] = 0
        return totals

    def _after_drop(self, k: int) -> tuple[float, Array, Floats]:
        """The cost of dropping the fit's k-th unit, and the descent and distances that follow."""
        rows = np.flatnonzero(
            np.append(self._owners, [-1] * (len(self.positions) - len(self._owners)))[self._is_free]
            == k
        )
        x, T = self.x[self.free[rows]], self.T[rows]
        weights = invert(self.inverse[np.ix_(rows, rows)])
        shift = weights @ x
        distances = self.distances + np.einsum("ij,ij->j", T.conj(), weights @ T).real
        return float(np.vdot(x, shift).real), self.descent + T.conj().T @ shift, distances

    def swap_gains(self) -> Floats:
        """The fall in value for each slot of the fit that leaves, and each slot that enters."""
        count = len(self._slots)
        if not self._working.task.units.are_columns:
            gains = np.array([self._gains(*self._after_drop(k)[1:]) for k in range(count)])
        else:
            T = np.zeros((count, len(self.x)), self.T.dtype)
            T[self._is_free[:count]] = self.T[: np.count_nonzero(self._is_free[:count])]
            weights = 1 / self.spreads[:count]
            shifts = rows_times(weights, self.x[self.positions[:count]])
            descents = self.descent + np.einsum("ij,i...->ij...", T.conj(), shifts)
            gains = self._gains(descents, self.distances + weights[:, None] * abs(T) ** 2)
        gains -= self.drop_costs[:, None]
        gains[:, self._slots] = -np.inf
        return gains

    def replacement(self, leaving: int, entering: int) -> float:
        """The coefficient that one column would get in place of another."""
        _, descent, distances = self._after_drop(int(np.flatnonzero(self._slots == leaving)[0]))
        return float(descent[entering] / distances[entering])
