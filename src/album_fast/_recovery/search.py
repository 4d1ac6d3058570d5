"""The search for a support: which starts to try, and when to read the matrix again."""

from collections.abc import Iterator

import numpy as np

from album_fast._core import kernels
from album_fast._core.types import Floats, Indices
from album_fast._linalg.standardised import StandardisedSystem
from album_fast._recovery import album_stage, screening
from album_fast._recovery.fit import Fit, refit
from album_fast._recovery.swaps import LocalSearch
from album_fast._recovery.working_set import WorkingSet
from album_fast._solver.progress import Progress

_CLEAR_MARGIN = 4.0
_REAL_PROGRESS = 0.95  # starts that leave more of the residual than this are not repeated
_RANDOM_STARTS = 10
_NO_SLOTS: Indices = np.empty(0, np.intp)


class Search:
    """Looks for the best `sparsity` columns. `best` only ever improves."""

    def __init__(
        self, system: StandardisedSystem, sparsity: int, tol: float, progress: Progress
    ) -> None:
        self._system = system
        self._progress = progress
        self._sparsity = min(sparsity, system.shape[0], int(np.count_nonzero(system.scales)))
        self._tol = tol
        self._work_on(screening.first_working_set(system, self._sparsity), _NO_SLOTS)
        self._correlations, self._correlated_fit = system.b_correlations, self.best

    def run(self, effort: int, seed: int) -> None:
        """Search. A higher effort repeats the steps of a lower one before it adds its own."""
        if self._sparsity == 0 or self._is_over():
            return
        self._try("quick ALBUM", self._album(album_stage.QUICK))
        self._follow_residual(widely=False)
        if not (self.working.is_whole or self._is_clear()):
            self._widen()
        if self.working.is_whole or not self._is_clear():
            self._restart(1, seed)
        for level in range(2, effort + 1):
            self._restart(level, seed)

    def stationarity(self) -> float:
        """The largest correlation with the residual among the columns that are free to move."""
        if len(self.best.slots) < self._sparsity and not self.best.is_exact:
            correlations = self._all_correlations()
        else:
            correlations = kernels.correlate(self.working.take(self.best.slots), self.best.residual)
        return float(abs(correlations).max(initial=0))

    def _work_on(self, working: WorkingSet, slots: Indices) -> None:
        self.working = working
        self.best = Fit(working, slots)
        self._local = LocalSearch(working, self._sparsity, self._tol, self._progress.budget)

    def _widen(self) -> None:
        if screening.is_unreliable(self._system, self._sparsity):
            support = self.working.columns[self.best.slots]
            whole = screening.every_column(self._system)
            self._work_on(whole, np.searchsorted(whole.columns, support))
            self._try("every column", self.best.slots)
        else:
            self._follow_residual(widely=True)

    def _follow_residual(self, widely: bool) -> None:
        """Bring in the columns best correlated with the residual, until none of them helps."""
        while not (self.working.is_whole or self._is_over()):
            screening.refresh(self.working, self.best, self._all_correlations(), widely)
            if not self._try("new columns", self.best.slots):
                return

    def _restart(self, level: int, seed: int) -> None:
        """Try a level's starts, and again on the new working set if they made real progress."""
        random = np.random.default_rng([seed, level])
        while not self._is_over():
            before = self.best
            for name, slots in self._starts(level, random):
                self._try(name, slots)
                if self._is_over():
                    return
            if self.best is before or self.working.is_whole:
                return
            self._follow_residual(widely=True)
            if self.best.rss > _REAL_PROGRESS * before.rss or self._is_clear():
                return

    def _starts(self, level: int, random: np.random.Generator) -> Iterator[tuple[str, Indices]]:
        if level == 1:
            yield "matching pursuit", self._local.matching_pursuit()
            if self._is_clear():
                return
            yield "forward selection", _NO_SLOTS
        yield "slow ALBUM", self._album(album_stage.slow(level))
        for _ in range(_RANDOM_STARTS if level > 1 else 0):
            kept = random.permutation(self.best.slots)[: self._sparsity // 2]
            others = np.delete(np.arange(len(self.working)), kept)
            drawn = random.choice(others, self._sparsity - len(kept), replace=False)
            yield "half drawn at random", np.concatenate([kept, drawn])

    def _album(self, schedule: album_stage.Schedule) -> Indices:
        if self._sparsity == len(self.working):
            return np.arange(self._sparsity)
        return album_stage.propose_support(self.working, self._sparsity, schedule, self._progress)

    def _try(self, name: str, slots: Indices) -> bool:
        """Improve a support locally, and keep it if it is then the best so far."""
        same = np.array_equal(np.sort(slots), np.sort(self.best.slots))
        fit = self._local.improve(self.best if same else refit(self.working, slots))
        if better := self._local.is_better(fit, self.best):
            self.best = fit
        self._progress.say(
            f"pass {self._system.passes}, {name}: {fit.rss:.6e} of b unexplained{' *' * better}"
        )
        return better

    def _is_over(self) -> bool:
        return self.best.is_exact or not self._progress.budget.allows_work()

    def _is_clear(self) -> bool:
        """Whether every member matters far more than any other column seems to."""
        if self._is_over():
            return True
        rival = max(self.best.next_gain, np.square(self._all_correlations()).max())
        return bool(self.best.drop_costs.min(initial=np.inf) > _CLEAR_MARGIN * rival)

    def _all_correlations(self) -> Floats:
        if self._correlated_fit is not self.best:
            self._correlated_fit = self.best
            if self.working.is_whole:  # no need to read the matrix for these
                self._correlations = kernels.correlate(self.working.W, self.best.residual)
            else:
                self._correlations = self._system.correlate(self.best.residual)
        return self._correlations
