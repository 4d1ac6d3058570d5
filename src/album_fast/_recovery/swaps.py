"""Local search: fill a support greedily, then swap columns until no swap helps."""

import numpy as np

from album_fast._core.budget import Budget
from album_fast._core.types import Indices
from album_fast._recovery.fit import DEPENDENT, Fit, refit
from album_fast._recovery.tableau import Tableau
from album_fast._recovery.working_set import WorkingSet

_RESOLUTION = 1e-12  # of a tableau's prices, relative to the residual that it started from
_COARSEST_FLOOR = 1e-4


class LocalSearch:
    """Improves supports within a working set."""

    def __init__(self, working: WorkingSet, sparsity: int, tol: float, budget: Budget) -> None:
        self._working = working
        self._sparsity = sparsity
        self._tol = max(tol, _RESOLUTION)
        self._budget = budget

    def is_better(self, new: Fit, old: Fit) -> bool:
        """Whether the residual fell by enough to count."""
        return new.is_exact or new.rss < old.rss - max(self._tol * old.rss, old.noise)

    def improve(self, fit: Fit) -> Fit:
        """A fit at least as good, which no addition or swap improves."""
        floor = 10 * DEPENDENT
        while not fit.is_exact and floor <= _COARSEST_FLOOR and self._budget.allows_work():
            tableau = fit.tableau(self._sparsity, floor)
            settled = self._move(tableau, max(_RESOLUTION * fit.rss, fit.noise))
            if tableau.rss != fit.rss:
                moved = refit(self._working, tableau.support())
                if moved.rss >= fit.rss:  # a nearly dependent column promised more than it gave
                    floor *= 100
                    continue
                drift = abs(moved.rss - tableau.rss) + _RESOLUTION * fit.rss
                settled &= drift <= self._tol * moved.rss
                fit = moved
            if settled:
                fit.next_gain = tableau.largest_gain()
                break
        return fit

    def matching_pursuit(self) -> Indices:
        """The support that orthogonal matching pursuit finds."""
        empty = Fit(self._working, np.empty(0, np.intp))
        tableau = empty.tableau(self._sparsity, 10 * DEPENDENT)
        while tableau.size < self._sparsity and self._budget.allows_work():
            if (entering := tableau.most_correlated(_RESOLUTION**2)) < 0:
                break
            tableau.add(entering, self._working.gram_column(entering))
        return tableau.support()

    def _move(self, tableau: Tableau, resolution: float) -> bool:
        """Make the best move, again and again. Returns whether none is left."""
        for _ in range(3 * self._sparsity + 10):  # bounds the drift between two rebuilds
            if not self._budget.allows_work():
                break
            least_gain = max(self._tol * tableau.rss, resolution)
            entering = tableau.best_addition(least_gain) if tableau.size < self._sparsity else -1
            if entering < 0:
                if (swap := tableau.best_swap(least_gain)) is None:
                    return True
                leaving, entering = swap
                tableau.drop(leaving)
            tableau.add(entering, self._working.gram_column(entering))
        return False
