"""The search for a support: which starts to try, and in what order."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from album_fast._core.types import Indices
from album_fast._linalg.blocks import squared_norm
from album_fast._linalg.vectors import squared_sizes
from album_fast._recovery import album_stage, scouting, screening
from album_fast._recovery.search_state import NO_SLOTS, SCREENING_STEP, SearchState
from album_fast._recovery.swaps import Swapping
from album_fast._recovery.task import Task
from album_fast._solver.progress import Progress

_AMPLE_MARGIN = 10.0  # enough to stop on, where no twin was missed or two starts agree
_REAL_PROGRESS = 0.95  # starts that leave more of the residual than this are not repeated
_SAME_RESIDUAL = 1e-4  # a squared change this small leaves the ranking of the columns as it was
_SHORTLIST_RATIO = 8  # the fewest rows, and columns, for each nonzero
_RANDOM_STARTS = 10
_COSTLY_ITERATIONS = 150
_FEW_COLUMNS, _FEW_SUBSETS = 64, 130
_PENALISED_GUESS = 100  # nonzeros to make room for at first


class Search(SearchState):
    """Tries the cheapest starts first, and stops once the answer is clear."""

    def __init__(self, task: Task, sparsity: int | None, progress: Progress) -> None:
        super().__init__(task, sparsity, progress)
        self._x0, self._warm, self._lead = task.start(), NO_SLOTS, None
        if self._x0 is not None:
            sizes = task.units.totals(squared_sizes(self._x0))[task.units.optional]
            count = min(self.sparsity, int(np.count_nonzero(sizes)))
            self._warm = task.units.optional[screening.largest(sizes, count)]
        scores = task.scores(self._correlations, None, SCREENING_STEP)
        units = screening.choose(task, scores, self._room(), self._warm)
        is_part = len(units) < len(task.units.optional)
        if is_part and self.sparsity and self._x0 is None and self._suits_tableau(units):
            self._lead = scouting.scout(task, self.sparsity, units, progress.budget)
        self._work_on(units if self._lead is None else self._lead.shortlist, NO_SLOTS)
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
            self._try("greedy", self.local.matching_pursuit() or self.local.fit(NO_SLOTS))
        self._follow_residual(widely=False)

    def reweigh(self) -> None:
        """Go on after the task's loss has changed."""
        self.best = self.local.fit(self.best.slots, self.local.spread(self.best))
        self._correlated_fit = None
        self._try("new loss", self.best)
        self._follow_residual(widely=False)

    def _follow_lead(self, lead: scouting.Lead) -> bool:
        """Search the scout's shortlist. Returns whether that leaves the answer clear."""
        self._lead = None
        self._try("ALBUM on a shortlist", self.local.album(album_stage.GLANCE, self._progress))
        if self.best.rss > squared_norm(lead.residual) * (1 + self._tol):
            self._try("thresholding", self._fit_on(lead.support, None))
        is_same = squared_norm(self.best.residual - lead.residual) < _SAME_RESIDUAL * self.best.rss
        if is_same and len(self.best.slots) == self.sparsity and lead.correlations is not None:
            self._correlations, self._correlated_fit = lead.correlations, self.best
        while not self._is_clear():
            before = self.best.rss
            screening.refresh(self.task, self.working, self.best, self._scores(), widely=False)
            self._try("new columns", self.best)
            if self.best.rss > _REAL_PROGRESS * before:
                break
        if self._is_clear():
            self._follow_residual(widely=False, margin=_AMPLE_MARGIN)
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

    def _room(self) -> int:
        if self.task.penalty is None:
            return self.sparsity
        return min(_PENALISED_GUESS, self._system.shape[1] // 32)

    def _quick_album(self) -> Any:
        schedule = album_stage.BRIEF if self._system.matrix.is_matrix_free else album_stage.QUICK
        if not self.working.is_whole and screening.has_plenty_of_rows(self.task, self.sparsity):
            schedule = album_stage.GLANCE
        return self.local.album(schedule, self._progress)

    def _widen(self) -> None:
        if screening.is_unreliable(self.task, min(self.sparsity, 2 * len(self.best.slots))):
            self._work_on(self.task.units.optional, self.support(), self._full(self.best))
            self._try("every column", self.best)
        else:
            self._follow_residual(widely=True)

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
            yield "forward selection", local.fit(NO_SLOTS)
            if greedy is None and self._is_repeat and self._is_clear(_AMPLE_MARGIN):
                return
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

    def _has_few_subsets(self) -> bool:
        size, is_counted = len(self.working), self.task.penalty is None
        return (
            is_counted
            and size <= _FEW_COLUMNS
            and self._is_small()
            and math.comb(size, self.sparsity) <= _FEW_SUBSETS
        )
