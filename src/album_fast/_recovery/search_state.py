"""Where a search stands: its working set, its best fit, and what the last pass said of that."""

from typing import Any

import numpy as np

from album_fast._core.types import Array, Floats, Indices
from album_fast._linalg.vectors import squared_sizes
from album_fast._recovery import screening
from album_fast._recovery.general_set import GeneralSet
from album_fast._recovery.penalised import Penalised
from album_fast._recovery.splicing import Splicing
from album_fast._recovery.swaps import Swapping
from album_fast._recovery.task import Task
from album_fast._recovery.working_set import WorkingSet
from album_fast._solver.progress import Progress

_CLEAR_MARGIN = 4.0  # by which the weakest member outweighs any rival: no more starts are tried
_WIDE_MARGIN = 30.0  # nor are the rivals gathered
_LARGEST_TABLEAU = 6000  # columns
_TESTING_STEP = 1e-3
SCREENING_STEP = 4.0
NO_SLOTS: Indices = np.empty(0, np.intp)


class SearchState:
    """The best `sparsity` units so far, beside those that must be in. `best` only improves.

    The local search within a working set is `Swapping` for plain least squares on dense columns,
    and otherwise `Splicing` or `Penalised`. They have the same methods.
    """

    working: Any
    local: Any
    best: Any

    def __init__(self, task: Task, sparsity: int | None, progress: Progress) -> None:
        self.task, self._system, self._progress = task, task.system, progress
        self._tol = task.request.tol
        self._limit(sparsity)
        self._correlations, self._correlated_fit = task.system.b_correlations, None
        self._is_repeat = False  # whether the last start led to the best fit again

    def support(self) -> Indices:
        """The units of the best fit."""
        return np.asarray(self.working.units[self.best.slots])

    def finish(self) -> tuple[Any, float]:
        """The best fit to the full tolerance, and the largest gradient that is free to act."""
        fit = self.local.finish(self.best)
        stationarity = self.local.stationarity(fit)
        if len(fit.slots) < self.sparsity and not fit.is_exact:
            # Another pass is needed only if the last refit has moved the residual.
            moved = np.sqrt(squared_sizes(fit.residual - self.best.residual).sum())
            scores = self._scores(_TESTING_STEP, fit, is_current=moved < self._tol / 10)
            stationarity = max(stationarity, float(abs(scores).max(initial=0)))
        return fit, stationarity

    def _limit(self, sparsity: int | None) -> None:
        task, most = self.task, len(self.task.units.optional)
        if sparsity is not None and sparsity < task.units.forced_count:
            raise ValueError(
                f"sparsity is {sparsity}, but include and bounds make "
                f"{task.units.forced_count} nonzero"
            )
        wanted = most if sparsity is None else sparsity - task.units.forced_count
        self.sparsity = min(wanted, most, self._system.shape[0] if task.is_plain else most)

    def _suits_tableau(self, units: Indices) -> bool:
        is_narrow = min(len(units), 4 * self.sparsity) <= _LARGEST_TABLEAU
        return self.task.is_plain and is_narrow and self._system.is_best_gathered(len(units))

    def _work_on(self, units: Indices, support: Indices, x: Array | None = None) -> None:
        task, budget = self.task, self._progress.budget
        if self._suits_tableau(units):
            self.working = WorkingSet(self._system, units.copy())
            self.local = Swapping(self.working, self.sparsity, self._tol, budget)
        else:
            self.working, kind = GeneralSet(task, units), Penalised if task.penalty else Splicing
            self.local = kind(self.working, self.sparsity, self._tol, budget)
        self.best = self._fit_on(support, x)

    def _fit_on(self, units: Indices, x: Array | None) -> Any:
        """`x` has an entry for every column of the matrix, and perhaps for the constant one."""
        order = np.argsort(self.working.units) if len(units) else NO_SLOTS
        slots = order[np.searchsorted(self.working.units[order], units)]
        if x is not None:
            x = np.concatenate([x, np.zeros_like(x[:1])])[self.working.columns]
        return self.local.fit(slots, x)

    def _full(self, fit: Any) -> Array:
        x = np.zeros((self._system.shape[1] + 1, *fit.x.shape[1:]), fit.x.dtype)
        x[self.local.columns_of(fit)] = fit.x
        return x

    def _pruned(self, fit: Any) -> Any:
        """Drop the cheapest slots, a few at a time, until the fit is small enough."""
        while (excess := len(fit.slots) - self.sparsity) > 0:
            leaving = np.argsort(fit.drop_costs, kind="stable")[: -(-excess // 3)]
            fit = self.local.fit(np.delete(fit.slots, leaving), self.local.spread(fit))
        return fit

    def _follow_residual(self, widely: bool, margin: float = _WIDE_MARGIN) -> None:
        """Bring in the units that score best against the residual, until none of them helps."""
        while not (self.working.is_whole or self._is_over()):
            if (
                self.task.is_plain
                and len(self.best.slots) == self.sparsity
                and self._is_clear(margin)
            ):
                return
            screening.refresh(self.task, self.working, self.best, self._scores(), widely)
            if not self._try("new columns", self.best):
                return

    def _try(self, name: str, start: Any) -> bool:
        """Improve a fit locally, and keep it if it is then the best so far."""
        return self._keep(name, self.local.improve(start), is_update=start is self.best)

    def _keep(self, name: str, fit: Any, is_update: bool = False) -> bool:
        better = self.local.is_better(fit, self.best)
        self._is_repeat = not better and not self.local.is_better(self.best, fit)
        if better or is_update:
            self.best = fit
        self._progress.say(
            f"pass {self._system.passes}, {name}: {fit.rss:.6e} of b unexplained{' *' * better}"
        )
        return bool(better)

    def _is_small(self) -> bool:
        """Whether more starts cost little beside what has been done."""
        return bool(
            self.working.is_whole and self._system.is_best_gathered(len(self.working.columns))
        )

    def _is_over(self) -> bool:
        return self.best.is_exact or not self._progress.budget.allows_work()

    def _is_clear(self, margin: float = _CLEAR_MARGIN) -> bool:
        """Whether every member matters far more than any other unit seems to."""
        if self._is_over():
            return True
        scores = self._scores()
        rival = max(self.best.next_gain, scores.max() ** 2, scores.min() ** 2)
        costs = self.best.drop_costs
        return bool(len(costs) and costs.min() > margin * rival)

    def _scores(
        self, step: float = SCREENING_STEP, fit: Any = None, is_current: bool = True
    ) -> Floats:
        """For every unit outside the best fit, or one close to it."""
        if self._correlated_fit is not self.best or not is_current:
            self._correlated_fit = source = self.best if is_current else fit
            if self.working.is_whole:  # no need to read the matrix for these
                self._correlations = self.local.correlations(source)
            else:
                self._correlations = self._system.correlate(source.residual)
        fit = fit or self.best
        scores = self.task.scores(self._correlations, fit.pull, step)
        scores[self.working.units[fit.slots]] = 0
        return scores
