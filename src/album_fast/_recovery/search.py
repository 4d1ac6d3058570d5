"""The search for a support: screen, start, improve, and verify against the whole matrix."""

from collections.abc import Iterator

import numpy as np

from album_fast._recovery import screening, tuning
from album_fast._recovery.local.fit import Fit, Guess
from album_fast._recovery.local.working_set import WorkingSet
from album_fast._recovery.model.task import Task
from album_fast._recovery.starts import album, coherent, crowded, greedy, pursuit, warm
from album_fast._recovery.state import NOTHING, SearchState
from album_fast._solver.progress import Progress

_HURRIED = album.slow(1)._replace(growth=1.25)  # from the same low ρ, in some twenty iterations


class Search(SearchState):
    """Tries the cheapest starts first, and stops once the answer is clear."""

    def __init__(self, task: Task, sparsity: int | None, progress: Progress) -> None:
        super().__init__(task, sparsity, progress)
        self._warm = warm.from_x0(task, self.sparsity)
        self._checked: Fit | None = None  # the last fit that `verify` made
        if screening.suits_factor(task, self.sparsity) and task.factor:
            self.begin(task.units.optional, by_factor=True)
        elif self._warm is None and pursuit.is_worth_trying(task, self.sparsity):
            self.begin(pursuit.candidates(task, self.sparsity, progress.budget), by_factor=False)
        else:
            scores = task.scores(task.system.b_correlations, None, tuning.SCREENING_STEP)
            kept = (self._warm or NOTHING).units
            units = screening.choose(task, scores, self.sparsity, kept, tuning.FIRST_SPARE)
            self.begin(units, by_factor=False)

    def run(self, is_proof_next: bool = False) -> None:
        """Search. A higher effort repeats the steps of a lower one before it adds its own.

        One start is enough if a proof is sure to follow.
        """
        if self.sparsity == 0 or self.is_over():
            return
        if is_proof_next:
            self.attempt("quick ALBUM", self.quick_album())
        elif self.working.is_whole and self.local.has_few_subsets():
            self.attempt("quick ALBUM", self.quick_album())  # a good fit cuts other refits short
            self.keep("every subset", self.local.best_subset(self.best), is_update=True)
        else:
            self._try_starts()
        self.verify()
        for level in range(2, self.task.request.effort + 1):
            if self.is_over() or self.best.verified == "global":
                break
            self._restart(level)
            self.verify()

    def resume(self, name: str, guess: Guess, sparsity: int) -> None:
        """Continue from a guess, at another size or under a changed loss, with few starts."""
        self.limit(sparsity)
        self.local.sparsity = self.sparsity
        if screening.suffices(self.working, guess.units, self.sparsity):
            self.best = self.local.fit(guess)
        else:
            self._screen_again(guess, tuning.WIDE_SPARE)
        if self.sparsity and not self.is_over():
            self.attempt(name, self.best)
            if not self.is_clear(tuning.AMPLE_MARGIN):
                self.attempt("quick ALBUM", self.quick_album())
            if self.is_small() and not self.is_over():
                self.attempt(*next(greedy.starts(self)))
            self.follow_residual(widely=False)

    def quick_album(self) -> Guess:
        """The support that a short run of ALBUM proposes on the working set."""
        schedule = album.BRIEF if self.task.system.matrix.is_matrix_free else album.QUICK
        return album.propose(self.working, self.sparsity, schedule, self.progress)

    def follow_ladder(self, size: int) -> None:
        """Continue from a ladder's fit: with one more start if that is enough, else with all."""
        self.sparsity = self.local.sparsity = size
        if not self._needs_few_starts():
            self.attempt("the ladder", self.best)  # its rivals have not been priced yet
            if self.working.is_whole or self.task.request.effort > 1 or not self.has_surplus():
                self.run()
                return
        guess = album.propose(self.working, size, album.GLANCE, self.progress)
        self.attempt("quick ALBUM", guess)
        self.follow_residual(widely=False)
        if coherent.is_worth_trying(self):
            coherent.improve(self)

    def verify(self) -> None:
        """Check every exchange of one unit, if that is affordable and has not been done."""
        if self.working.held.is_factor and not screening.is_resolved(self.best):
            self._screen_again(self.best, tuning.WIDE_SPARE)
            self.attempt("true columns", self.best)
            self.follow_residual(widely=False)
        is_checked = self.best.verified != "screened" or self.best is self._checked
        if self.is_small() and not (is_checked or self.is_over()):
            self.keep("every exchange", self.local.improve(self.best, True), is_update=True)
            self._checked = self.best

    def follow_residual(self, widely: bool, margin: float = tuning.WIDE_MARGIN) -> None:
        """Bring in the units that score best against the residual, until none of them helps."""
        while not (self.working.is_whole or self.is_over()):
            is_full = len(self.best.units) == self.sparsity
            if (is_full and self.is_clear(margin)) or not self.refresh(widely):
                return

    def _needs_few_starts(self) -> bool:
        """Whether the matrix is large, with so many rows that a ladder of sizes seldom errs."""
        has_spare_rows = self.task.system.shape[0] > tuning.FEW_ROWS * self.sparsity > 0
        return has_spare_rows and not self.working.is_whole and self.task.request.effort == 1

    def _try_starts(self) -> None:
        if not (self._start_cheaply() or self._confirm_surplus()):
            self._search_widely()
        elif coherent.is_worth_trying(self):
            coherent.improve(self)

    def _confirm_surplus(self) -> bool:
        """Return whether only spare places are in doubt, even after another start."""
        if self.task.system.matrix.is_matrix_free or not self.has_surplus():
            return False
        if self.working.is_whole:
            self.attempt(*next(greedy.starts(self)))
        else:
            guess = album.propose(self.working, self.sparsity, _HURRIED, self.progress)
            if self.attempt("slow ALBUM, hurried", guess):
                self.follow_residual(widely=False)
        return self.has_surplus()

    def _start_cheaply(self) -> bool:
        """Try the one cheapest start that applies. Return whether the fit is then clear."""
        if self._warm is not None:
            self.attempt("warm start", self._warm)
            self._warm = None
            self.follow_residual(widely=False)
            return not self.working.is_whole and self.is_clear()
        if not self.working.is_whole:
            schedule = album.GLANCE
            guess = album.propose(self.working, self.sparsity, schedule, self.progress)
            self.attempt("ALBUM on a shortlist", guess)
            self.follow_residual(widely=False, margin=tuning.AMPLE_MARGIN)
            return self.is_clear()
        if (penalty := self.task.penalty) is not None:
            return self.is_small() and not penalty.is_convex and greedy.under_penalty(self)
        return screening.suits_greed(self.task, self.sparsity) and (
            greedy.by_shortlist(self) and self.is_clear()
        )

    def _search_widely(self) -> None:
        if not self.working.is_whole:
            self._screen_again(self.best, tuning.WIDE_SPARE)
            self.attempt("more columns", self.best)
        self.attempt("quick ALBUM", self.quick_album())
        self.follow_residual(widely=True)
        is_in_doubt = not (self.working.is_whole or self.is_clear())
        if is_in_doubt and screening.is_unreliable(self.task, self.sparsity, self.best):
            self.work_on(WorkingSet(self.task, self.task.units.optional), self.best)
            self.attempt("every column", self.best)
        if coherent.gather_operator(self):
            self.attempt("gathered columns", self.best)
            coherent.improve(self)
            self.follow_residual(widely=False)
            return
        if crowded.is_worth_trying(self):
            self._pass_messages()
        if self.is_small() or not self.is_clear():
            self._restart(1)
        if coherent.is_worth_trying(self):
            coherent.improve(self)

    def _pass_messages(self) -> None:
        guess = crowded.propose(self)
        if not self.working.is_whole:
            units = np.union1d(self.working.units, guess.units)
            self.work_on(WorkingSet(self.task, units, self.working), self.best)
        if self.attempt("message passing", guess):
            self.follow_residual(widely=True)

    def _screen_again(self, guess: Guess, spare: float) -> None:
        is_factor = self.working.held.is_factor
        units = screening.choose(self.task, self.scores(), self.sparsity, guess.units, spare)
        self.work_on(WorkingSet(self.task, units, None if is_factor else self.working), guess)

    def _restart(self, level: int) -> None:
        """Try a level's starts, and again on the new working set if they made real progress."""
        random = np.random.default_rng([self.task.request.seed, level]) if level > 1 else None
        while not (self.is_over() or (self.task.penalty and self.task.penalty.is_convex)):
            before = self.best
            for name, guess in self._starts(level, random):
                self.attempt(name, guess)
                if self.is_over():
                    return
            if self.best is before or self.working.is_whole:
                return
            self.follow_residual(widely=True)
            if self.best.value > tuning.REAL_PROGRESS * before.value or self.is_clear():
                return

    def _starts(
        self, level: int, random: np.random.Generator | None
    ) -> Iterator[tuple[str, Guess]]:
        slow = album.slow(level)
        if self.task.system.matrix.is_matrix_free:
            slow = slow._replace(cap=tuning.COSTLY_ITERATIONS * level)
        elif level == 1:
            for start in greedy.starts(self):
                yield start
                if self.is_clear(tuning.CLEAR_MARGIN if self.is_repeat else tuning.AMPLE_MARGIN):
                    return
        if level > 1 or self.task.likelihood is None:  # it would see only a quadratic model
            yield "slow ALBUM", album.propose(self.working, self.sparsity, slow, self.progress)
        if random is not None:
            for _ in range(tuning.RANDOM_STARTS):
                yield "half drawn at random", greedy.half_drawn(self, random)
