"""Local search: fill a support greedily, then swap columns until no swap helps."""

import numpy as np

from album_fast._core import kernels
from album_fast._core.budget import Budget
from album_fast._core.types import Floats, Indices
from album_fast._recovery import album_stage
from album_fast._recovery.fit import DEPENDENT, Fit, refit
from album_fast._recovery.tableau import Tableau
from album_fast._recovery.working_set import WorkingSet
from album_fast._solver.progress import Progress

_RESOLUTION = 1e-12  # of a tableau's prices, relative to the residual that it started from
_FINEST_FLOOR = 10 * DEPENDENT
_COARSEST_FLOOR = 1e-4
_DISTINCT = 0.1  # a squared distance from the span of the support


class Swapping:
    """Improves supports within a working set, for plain least squares. Every swap is priced."""

    is_costly = False

    def __init__(self, working: WorkingSet, sparsity: int, tol: float, budget: Budget) -> None:
        self._working = working
        self.sparsity = sparsity
        self._tol = max(tol, _RESOLUTION)
        self._least_addition = tol**2  # a column correlated beyond tol gains at least this
        self._budget = budget

    def fit(self, slots: Indices, x: object = None) -> Fit:
        """The fit on these slots. It has no use for a start."""
        return refit(self._working, slots)

    def spread(self, fit: Fit) -> None:
        """Nor for one from another fit."""

    def album(self, schedule: album_stage.Schedule, progress: Progress) -> Fit:
        """The fit on the support that ALBUM proposes."""
        if self.sparsity == len(self._working):
            return self.fit(np.arange(self.sparsity))
        return self.fit(
            album_stage.propose_support(self._working, self.sparsity, schedule, progress)
        )

    def finish(self, fit: Fit) -> Fit:
        """Every fit is already exact to rounding."""
        return fit

    def stationarity(self, fit: Fit) -> float:
        """The largest correlation of its own columns with its residual."""
        return float(abs(fit.correlations).max(initial=0))

    def columns_of(self, fit: Fit) -> Indices:
        """The matrix's column for each coefficient."""
        return self._working.columns[fit.slots]

    def correlations(self, fit: Fit) -> Floats:
        """Every column's product with the residual, from a working set that is whole."""
        result = np.zeros(self._working.system.shape[1])
        result[self._working.columns] = kernels.correlate(self._working.W, fit.residual)
        return result

    def is_better(self, new: Fit, old: Fit) -> bool:
        """Whether the residual fell by enough to count, or a spare place was filled."""
        fell = new.rss < old.rss - max(self._tol * old.rss, old.noise)
        return fell or new.is_exact or _has_grown(new, old)

    def improve(self, fit: Fit, ready: Tableau | None = None) -> Fit:
        """A fit at least as good, which no addition or swap improves. Its tableau may be ready."""
        floor = _FINEST_FLOOR
        while not fit.is_exact and floor <= _COARSEST_FLOOR and self._budget.allows_work():
            tableau, ready = ready or fit.tableau(self.sparsity, floor), None
            settled = self._move(tableau, fit)
            if np.array_equal(tableau.support(), np.sort(fit.slots)):
                settled = True  # any moves went round in a circle, on gains that were rounding
            else:
                moved = refit(self._working, tableau.support())
                if moved.rss >= fit.rss and not _has_grown(moved, fit):
                    floor *= 100  # a nearly dependent column promised more than it gave
                    continue
                drift = abs(moved.rss - tableau.rss) + _RESOLUTION * fit.rss
                settled &= drift <= self._tol * moved.rss
                fit = moved
            if settled:
                fit.next_gain = tableau.largest_gain()
                break
        return fit

    def matching_pursuit(self) -> Fit:
        """The fit that orthogonal matching pursuit finds."""
        tableau = self._empty_tableau(self.sparsity)
        self._pursue(tableau, self.sparsity)
        return self.fit(tableau.support())

    def by_shortlist(self, progress: Progress) -> tuple[Fit, bool]:
        """Let matching pursuit run on past the size, ALBUM choose among its columns, and improve.

        Also whether that can be trusted: it is no worse than matching pursuit's own fit, and no
        other column is so near its span that the two could be mistaken.
        """
        working, room = self._working, self.sparsity + 1 + self.sparsity // 2
        tableau = self._empty_tableau(room)
        self._pursue(tableau, self.sparsity)
        greedy_rss = tableau.rss
        self._pursue(tableau, room)
        if len(slots := tableau.support()):
            shortlist = WorkingSet(working.system, working.columns[slots])
            size, schedule = min(self.sparsity, len(slots)), album_stage.GLANCE
            slots = slots[album_stage.propose_support(shortlist, size, schedule, progress)]
        fit = self.fit(slots)
        tableau.keep_only(fit.slots.tolist())
        is_precise = abs(tableau.rss - fit.rss) + _RESOLUTION <= self._tol * fit.rss
        fit = self.improve(fit, tableau if is_precise else None)
        is_distinct = fit.is_exact or tableau.least_distance() > _DISTINCT
        return fit, is_distinct and fit.rss <= greedy_rss + _RESOLUTION / 100

    def _empty_tableau(self, capacity: int) -> Tableau:
        working = self._working
        return Tableau.empty(capacity, working.Wtb, working.squared_norms, 1.0, _FINEST_FLOOR)

    def _pursue(self, tableau: Tableau, size: int) -> None:
        while tableau.size < size and self._budget.allows_work():
            if (entering := tableau.most_correlated(_RESOLUTION**2)) < 0:
                break
            tableau.add(entering, self._working.gram_column(entering))

    def _move(self, tableau: Tableau, start: Fit) -> bool:
        """Make the best move, again and again. Returns whether none is left."""
        resolution = max(_RESOLUTION * start.rss, start.noise)
        least_addition = max(min(resolution, self._least_addition), start.noise)
        for _ in range(3 * self.sparsity + 10):  # bounds the drift between two rebuilds
            if not self._budget.allows_work():
                break
            has_room = tableau.size < self.sparsity
            entering = tableau.best_addition(least_addition) if has_room else -1
            if entering < 0:
                if (swap := tableau.best_swap(max(self._tol * tableau.rss, resolution))) is None:
                    return True
                leaving, entering = swap
                tableau.drop(leaving)
            tableau.add(entering, self._working.gram_column(entering))
        return False


def _has_grown(new: Fit, old: Fit) -> bool:
    """More columns and no worse a fit. Their gain may be too small to show in a sum of squares."""
    return len(new.slots) > len(old.slots) and new.rss <= old.rss * (1 + 1e-14)
