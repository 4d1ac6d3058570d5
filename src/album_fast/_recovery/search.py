"""The search for a support: which starts to try, and when to read the matrix again."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from album_fast._core.types import Array, Floats, Indices
from album_fast._linalg.blocks import squared_norm
from album_fast._linalg.vectors import squared_sizes
from album_fast._recovery import album_stage, scouting, screening
from album_fast._recovery.general_set import GeneralSet
from album_fast._recovery.penalised import Penalised
from album_fast._recovery.splicing import Splicing
from album_fast._recovery.swaps import Swapping
from album_fast._recovery.task import Task
from album_fast._recovery.working_set import WorkingSet
from album_fast._solver.progress import Progress

_CLEAR_MARGIN = 4.0  # by which the weakest member outweighs any rival: no more starts are tried
_WIDE_MARGIN = 30.0  # nor are the rivals gathered
_SCOUTED_MARGIN = 10.0  # the same, where every twin of a member is known to be in the working set
_REAL_PROGRESS = 0.95  # starts that leave more of the residual than this are not repeated
_SAME_RESIDUAL = 1e-4  # a squared change this small leaves the ranking of the columns as it was
_SHORTLIST_RATIO = 8  # the fewest rows, and columns, for each nonzero
_RANDOM_STARTS = 10
_COSTLY_ITERATIONS = 150
_FEW_COLUMNS, _FEW_SUBSETS = 64, 130
_LARGEST_TABLEAU = 6000  # columns
_PENALISED_GUESS = 100  # nonzeros to make room for at first
_SCREENING_STEP, _TESTING_STEP = 4.0, 1e-3
_NO_SLOTS: Indices = np.empty(0, np.intp)


class Search:
    """Looks for the best `sparsity` units, beside those that must be in. `best` only improves.

    The local search within a working set is `Swapping` for plain least squares on dense columns,
    and otherwise `Splicing` or `Penalised`. They have the same methods.
    """

    working: Any
    local: Any
    best: Any

    def __init__(self, task: Task, sparsity: int | None, progress: Progress) -> None:
        self.task, self._system, self._progress = task, task.system, progress
        self._tol, self._x0 = task.request.tol, task.start()
        self._limit(sparsity)
        self._correlations, self._correlated_fit = task.system.b_correlations, None
        kept = _NO_SLOTS
        if self._x0 is not None:
            sizes = task.units.totals(squared_sizes(self._x0))[task.units.optional]
            kept = task.units.optional[
                screening.largest(sizes, min(self.sparsity, int(np.count_nonzero(sizes))))
            ]
        scores = task.scores(self._correlations, None, _SCREENING_STEP)
        units, self._warm, self._lead = (
            screening.choose(task, scores, self._room(), kept),
            kept,
            None,
        )
        is_part = len(units) < len(task.units.optional)
        if is_part and self.sparsity and self._x0 is None and self._suits_tableau(units):
            self._lead = scouting.scout(task, self.sparsity, units, progress.budget)
        self._work_on(units if self._lead is None else self._lead.shortlist, _NO_SLOTS)
        self._correlated_fit = self.best if task.is_plain else None

    def run(self) -> None:
        """Search. A higher effort repeats the steps of a lower one before it adds its own."""
        if self._lead is not None:
            is_settled = self._follow_lead(self._lead)
        elif self.sparsity == 0 or self._is_over():
            return
        else:
            is_settled = self._try_shortlist()
        if not is_settled:
            self._search_widely()
        for level in range(2, self.task.request.effort + 1):
            if self._is_over() or self._has_few_subsets():
                break
            self._restart(level)

    def resize(self, sparsity: int, units: Indices | None = None) -> None:
        """Go on at another size from the best fit, or from these units, with fewer starts."""
        self._limit(sparsity)
        support, x = self.support() if units is None else units, self._full(self.best)
        if not np.isin(support, self.working.units).all() or (
            2.5 * self.sparsity > len(self.working) and not self.working.is_whole
        ):
            self._work_on(
                screening.choose(self.task, self._scores(), self.sparsity, support), support, x
            )
        elif units is not None:
            self.best = self._fit_on(support, x)
        self.local.sparsity = self.sparsity
        self.best = self._pruned(self.best)
        if self.sparsity == 0 or self._is_over():
            return
        self._try("the last size", self.best)
        self._try("quick ALBUM", self._quick_album())
        if self._is_small() and not self._is_over():
            self._try("greedy", self.local.matching_pursuit() or self.local.fit(_NO_SLOTS))
        self._follow_residual(widely=False)

    def reweigh(self) -> None:
        """Go on after the task's loss has changed."""
        self.best = self.local.fit(self.best.slots, self.local.spread(self.best))
        self._correlated_fit = None
        self._try("new loss", self.best)
        self._follow_residual(widely=False)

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

    def _follow_lead(self, lead: scouting.Lead) -> bool:
        """Search the scout's shortlist. Returns whether that leaves the answer clear."""
        self._lead = None
        self._try("ALBUM on a shortlist", self.local.album(album_stage.GLANCE, self._progress))
        if self.best.rss > squared_norm(lead.residual) * (1 + self._tol):
            self._try("thresholding", self._fit_on(lead.support, None))
        drift = squared_norm(self.best.residual - lead.residual)
        if len(self.best.slots) == self.sparsity and drift < _SAME_RESIDUAL * self.best.rss:
            self._correlations, self._correlated_fit = lead.correlations, self.best
        while not self._is_clear():
            before = self.best.rss
            screening.refresh(self.task, self.working, self.best, self._scores(), widely=False)
            self._try("new columns", self.best)
            if self.best.rss > _REAL_PROGRESS * before:
                break
        if self._is_clear():
            self._follow_residual(widely=False, margin=_SCOUTED_MARGIN)
            return True
        support = self.support()
        self._work_on(screening.choose(self.task, self._scores(), self.sparsity, support), support)
        self._correlated_fit = self.best
        return False

    def _try_shortlist(self) -> bool:
        """The same for a matrix taken whole, where matching pursuit is the scout."""
        is_worthwhile = _SHORTLIST_RATIO * self.sparsity <= min(self._system.shape)
        if not (is_worthwhile and self.working.is_whole and isinstance(self.local, Swapping)):
            return False
        if self._x0 is not None or len(self.best.slots) or self._has_few_subsets():
            return False
        fit, is_trusted = self.local.by_shortlist(self._progress)
        self._keep("ALBUM on a shortlist", fit)
        return is_trusted and self._is_clear()

    def _search_widely(self) -> None:
        if self._x0 is not None and len(self._warm):
            self._try("warm start", self._fit_on(self._warm, self._x0))
            self._follow_residual(widely=False)
        if self._x0 is None or self.working.is_whole or not self._is_clear():
            self._try("quick ALBUM", self._quick_album())
            self._follow_residual(widely=False)
        if not (self.working.is_whole or self._is_clear()):
            self._widen()
        if not self.local.is_costly and (self._is_small() or not self._is_clear()):
            self._restart(1)

    def _limit(self, sparsity: int | None) -> None:
        task, most = self.task, len(self.task.units.optional)
        if sparsity is not None and sparsity < task.units.forced_count:
            raise ValueError(
                f"sparsity is {sparsity}, but include and bounds make "
                f"{task.units.forced_count} nonzero"
            )
        wanted = most if sparsity is None else sparsity - task.units.forced_count
        self.sparsity = min(wanted, most, self._system.shape[0] if task.is_plain else most)

    def _room(self) -> int:
        if self.task.penalty is None:
            return self.sparsity
        return min(_PENALISED_GUESS, self._system.shape[1] // 32)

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
        order = np.argsort(self.working.units) if len(units) else _NO_SLOTS
        slots = order[np.searchsorted(self.working.units[order], units)]
        if x is not None:
            x = np.concatenate([x, np.zeros_like(x[:1])])[self.working.columns]
        return self.local.fit(slots, x)

    def _full(self, fit: Any) -> Array:
        x = np.zeros((self._system.shape[1] + 1, *fit.x.shape[1:]), fit.x.dtype)
        x[self.local.columns_of(fit)] = fit.x
        return x

    def _quick_album(self) -> Any:
        schedule = album_stage.BRIEF if self._system.matrix.is_matrix_free else album_stage.QUICK
        if not self.working.is_whole and screening.has_plenty_of_rows(self.task, self.sparsity):
            schedule = album_stage.GLANCE
        return self.local.album(schedule, self._progress)

    def _pruned(self, fit: Any) -> Any:
        """Drop the cheapest slots, a few at a time, until the fit is small enough."""
        while (excess := len(fit.slots) - self.sparsity) > 0:
            leaving = np.argsort(fit.drop_costs, kind="stable")[: -(-excess // 3)]
            fit = self.local.fit(np.delete(fit.slots, leaving), self.local.spread(fit))
        return fit

    def _widen(self) -> None:
        if screening.is_unreliable(self.task, min(self.sparsity, 2 * len(self.best.slots))):
            self._work_on(self.task.units.optional, self.support(), self._full(self.best))
            self._try("every column", self.best)
        else:
            self._follow_residual(widely=True)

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

    def _restart(self, level: int) -> None:
        """Try a level's starts, and again on the new working set if they made real progress."""
        random = np.random.default_rng([self.task.request.seed, level])
        while not (self._is_over() or (self.task.penalty and self.task.penalty.is_convex)):
            before = self.best
            for name, fit in self._starts(level, random):
                self._try(name, fit)
                if self._is_over():
                    return
            if self.best is before or self.working.is_whole:
                return
            self._follow_residual(widely=True)
            if self.best.rss > _REAL_PROGRESS * before.rss or self._is_clear():
                return

    def _starts(self, level: int, random: np.random.Generator) -> Iterator[tuple[str, Any]]:
        local = self.local
        if self._has_few_subsets():
            subsets = combinations(range(len(self.working)), self.sparsity)
            yield (
                "every subset",
                min((local.fit(np.array(s)) for s in subsets), key=lambda f: f.rss),
            )
            return
        if level == 1 and not self._system.matrix.is_matrix_free:
            if (greedy := local.matching_pursuit()) is not None:
                yield "matching pursuit", greedy
                if self._is_clear():
                    return
            yield "forward selection", local.fit(_NO_SLOTS)
            if len(self.working.columns) <= min(_FEW_COLUMNS, self._system.shape[0] / 2):
                yield "backward elimination", self._pruned(local.fit(np.arange(len(self.working))))
        slow = album_stage.slow(level)
        if self._system.matrix.is_matrix_free:
            slow = slow._replace(cap=_COSTLY_ITERATIONS * level)
        yield "slow ALBUM", local.album(slow, self._progress)
        size = max(len(self.best.slots), 1) if self.task.penalty else self.sparsity
        for _ in range(_RANDOM_STARTS if level > 1 else 0):
            kept = random.permutation(self.best.slots)[: size // 2]
            others = np.delete(np.arange(len(self.working)), kept)
            drawn = random.choice(others, size - len(kept), replace=False)
            yield "half drawn at random", local.fit(np.concatenate([kept, drawn]))

    def _try(self, name: str, start: Any) -> bool:
        """Improve a fit locally, and keep it if it is then the best so far."""
        return self._keep(name, self.local.improve(start), is_update=start is self.best)

    def _keep(self, name: str, fit: Any, is_update: bool = False) -> bool:
        better = self.local.is_better(fit, self.best)
        if better or is_update:
            self.best = fit
        self._progress.say(
            f"pass {self._system.passes}, {name}: {fit.rss:.6e} of b unexplained{' *' * better}"
        )
        return bool(better)

    def _has_few_subsets(self) -> bool:
        size, is_counted = len(self.working), self.task.penalty is None
        return (
            is_counted
            and size <= _FEW_COLUMNS
            and self._is_small()
            and math.comb(size, self.sparsity) <= _FEW_SUBSETS
        )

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
        self, step: float = _SCREENING_STEP, fit: Any = None, is_current: bool = True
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
