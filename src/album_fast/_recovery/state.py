"""The state of a search: its working set, its best fit, and that fit's correlations."""

from collections.abc import Sequence

import numpy as np

from album_fast._core.types import Floats, Indices
from album_fast._recovery import screening, tuning
from album_fast._recovery.local.fit import Fit, Guess
from album_fast._recovery.local.holding import is_gathered
from album_fast._recovery.local.local_search import LocalSearch
from album_fast._recovery.local.working_set import WorkingSet
from album_fast._recovery.model.system import estimate_together
from album_fast._recovery.model.task import Task
from album_fast._solver.progress import Progress

NOTHING = Guess(np.empty(0, np.intp))


class SearchState:
    """The `best` fit so far with at most `sparsity` units, beside those that must be in."""

    working: WorkingSet
    local: LocalSearch
    best: Fit

    def __init__(self, task: Task, sparsity: int | None, progress: Progress) -> None:
        self.task, self.progress = task, progress
        self.limit(sparsity)
        self.is_repeat = False  # whether the last start led to the best fit again
        self.is_precise = False  # whether every refit goes on to the full tolerance
        self._correlations, self._slack = task.system.b_correlations, 0.0
        self._correlated: Fit | None = None

    def limit(self, sparsity: int | None) -> None:
        """Set the most units to choose, from a size that also counts those that must be in."""
        every = len(self.task.units.optional)
        self.sparsity = every if sparsity is None else self.task.spare_room(sparsity)

    def begin(self, units: Indices, by_factor: bool) -> None:
        """Take a first working set, and fit the forced columns alone."""
        self.work_on(WorkingSet(self.task, units, by_factor=by_factor), NOTHING)
        is_bare = not len(self.best.columns) and self.task.likelihood is None
        self._correlated = self.best if is_bare else None

    def work_on(self, working: WorkingSet, guess: Guess, improves: bool = False) -> None:
        """Move to another working set, which holds the guess, and refit or improve it there."""
        self.working = working
        self.local = LocalSearch(
            working, self.sparsity, self.task.request.tol, self.progress.budget
        )
        if self.is_precise:
            self.local.be_precise()
        self.best = self.local.improve(guess) if improves else self.local.fit(guess)

    def attempt(self, name: str, guess: Guess) -> bool:
        """Improve a guess locally, and keep it if it is then the best so far."""
        return self.keep(name, self.local.improve(guess), is_update=guess is self.best)

    def keep(self, name: str, fit: Fit, is_update: bool = False) -> bool:
        """Keep a fit if it beats the best, or is an update of it. Return whether it beats it."""
        is_better = self.local.is_better(fit, self.best)
        self.is_repeat = not is_better and not self.local.is_better(self.best, fit)
        if is_better or is_update:
            self._replace_best(self.best, fit, is_same=not is_better)
        self._report(name, fit, is_better)
        return is_better

    def refresh(self, widely: bool) -> bool:
        """Bring in the units that score best against the residual. Return whether that helped."""
        before, distances = self.best, self.local.distances(self.best)
        units = screening.refreshed(self.working, before, self.scores(), distances, widely)
        self.work_on(WorkingSet(self.task, units, self.working), before, improves=True)
        is_better = self.local.is_better(self.best, before)
        self._replace_best(before, self.best, is_same=not is_better)
        self._report("new columns", self.best, is_better)
        return is_better

    def is_small(self) -> bool:
        """Whether the working set is the whole matrix, and so small that more starts are cheap."""
        system, working = self.task.system, self.working
        is_dense = working.held.is_factor or is_gathered(system, working.size)
        is_few = system.matrix.is_sparse and system.shape[0] * working.size <= tuning.SMALL_MATRIX
        return working.is_whole and (is_dense or is_few)

    def is_over(self) -> bool:
        """Whether the fit is exact, or the budget is spent."""
        return self.best.is_exact or not self.progress.budget.allows_work()

    def is_clear(self, margin: float = tuning.CLEAR_MARGIN) -> bool:
        """Whether dropping any member would cost `margin` times what any other unit could gain."""
        if self.is_over():
            return True
        rival, costs = self.best.next_gain, self.best.drop_costs
        if not len(costs) or self.best.violation or costs.min() <= margin * rival:
            return False
        if self.working.is_whole and self.task.penalty is None:
            return True
        return bool(costs.min() > margin * self._outside_gain())

    def has_surplus(self) -> bool:
        """Whether the members fall into two kinds: plainly right, and no better than the rest.

        More was asked for than there is, and other starts could only polish the choice of noise.
        """
        best, rows = self.best, self.task.system.shape[0]
        if self.task.penalty or best.violation or rows < tuning.SURPLUS_ROWS * len(best.columns):
            return False
        rival, margin = best.next_gain, tuning.CLEAR_MARGIN
        if not self.working.is_whole:  # more starts would be costly
            rival, margin = max(rival, self._outside_gain()), tuning.NOISE_MARGIN
        is_right = best.drop_costs > tuning.WIDE_MARGIN * rival
        is_noise = best.drop_costs < margin * rival
        return bool(is_right.any() and is_noise.any() and (is_right | is_noise).all())

    def scores(
        self, fit: Fit | None = None, step: float = tuning.SCREENING_STEP, exactly: bool = False
    ) -> Floats:
        """Each unit's score against the residual of a fit, by default the best; 0 for members.

        It may take a pass, which reads the rounded copy of the matrix unless `exactly` is set.
        """
        fit, system = fit or self.best, self.task.system
        if self._correlated is not fit or (exactly and self._slack):
            self._correlated, self._slack = fit, 0.0
            if self.working.is_whole:
                padded = np.zeros((len(system.b), system.shape[1] + 1))
                padded[:, self.working.columns] = self.local.correlations(fit)
                self._correlations = padded[:, :-1]
            elif exactly:
                self._correlations = system.correlate(fit.residual)
            else:
                self._correlations, self._slack = system.estimate(fit.residual)
        scores = self.task.scores(self._correlations, fit.pull, step)
        scores[fit.units] = 0
        return scores

    def carry_correlations(self, old: Fit, new: Fit, allowed: float) -> None:
        """Spare the new fit a pass, if its residual is within `allowed` of the old one's."""
        is_comparable = self._correlated is old and old.residual.shape == new.residual.shape
        if is_comparable and np.square(new.residual - old.residual).sum() <= allowed**2:
            self._correlated = new

    def _outside_gain(self) -> float:
        """A bound on the largest squared score, allowing for the error of a rounded pass."""
        scores = self.scores()
        largest = scores.max()
        scores[self.working.units] = 0
        return float(max(largest, scores.max() + self._slack) ** 2)

    def _replace_best(self, old: Fit, new: Fit, is_same: bool) -> None:
        self.best = new
        if is_same:
            self.carry_correlations(old, new, self.task.request.tol / 10)

    def _report(self, name: str, fit: Fit, is_better: bool) -> None:
        if self.progress.verbose:
            self.progress.say(
                f"pass {self.task.system.passes}, {name}: "
                f"{fit.value:.6e} of b unexplained{' *' * is_better}"
            )


def correlate_together(states: Sequence[SearchState]) -> None:
    """Correlate the residuals of several searches on one matrix with it, in a single pass."""
    states = [s for s in states if not (s.working.is_whole or s._correlated is s.best)]
    if len(states) > 1:
        found = estimate_together(
            [s.task.system for s in states], [s.best.residual for s in states]
        )
        for each, (correlations, slack) in zip(states, found, strict=True):
            each._correlated, each._correlations, each._slack = each.best, correlations, slack
