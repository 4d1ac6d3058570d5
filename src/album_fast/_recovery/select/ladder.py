"""A good fit at every size, for about the cost of one search at the largest."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from operator import attrgetter

import numpy as np

from album_fast._core.types import Floats, Indices
from album_fast._recovery import screening, tuning
from album_fast._recovery.local.fit import Fit, Step
from album_fast._recovery.local.working_set import WorkingSet
from album_fast._recovery.search import Search

FEWEST_PAST = 4  # sizes to climb beyond a multiple of the best, which may add next to nothing
_FIRST_STAGE = 8  # units; the stages that follow add as many, or a share of the size
_STAGE_GROWTH = 1.5  # with more, the residual that screened a stage's columns is too stale
_GRID_GROWTH = 1.12  # neighbouring sizes this close fit and predict alike


def stage_end(size: int) -> int:
    """How far a ladder may climb from this size before it looks at the whole matrix again."""
    return max(size + _FIRST_STAGE, int(_STAGE_GROWTH * size))


def stage_ends(largest: int) -> Iterator[int]:
    """The last size of each stage, up to the largest size."""
    size = 0
    while size < largest:
        yield (size := min(stage_end(size), largest))


def spaced(low: int, high: int) -> list[int]:
    """Sizes above `low` up to `high`: every small one, and ever fewer of the large."""
    count = max(int(np.ceil(np.log(high / max(low, 1)) / np.log(_GRID_GROWTH))), 1)
    if high - low <= max(count, _FIRST_STAGE):
        return list(range(low + 1, high + 1))
    return sorted({round(low * (high / low) ** (k / count)) for k in range(1, count + 1)})


class Ladder:
    """Climbs in stages, each on one working set: up by additions, and then back by drops.

    The way back mends what the way up got wrong before it knew the later columns. Sizes do not
    count the units that must be in.

    Parameters
    ----------
    search : with nothing chosen yet
    rank : decides which of two steps at one size is kept: the lower
    charges : for every unit, if some should need a greater gain to be chosen
    is_thrifty : whether to screen the columns even of a matrix that a search would take whole

    Attributes
    ----------
    top : the largest size reached
    steps, ranks : the best so far at each size
    """

    def __init__(
        self,
        search: Search,
        rank: Callable[[Step], float] = attrgetter("value"),
        charges: Floats | None = None,
        is_thrifty: bool = False,
    ) -> None:
        self.search = search
        self.steps: dict[int, Step] = {}
        self.ranks: dict[int, float] = {}
        self._rank, self._charges = rank, charges
        self._distances: Floats | None = None  # of the working set's columns from the top fit
        self.top, self._is_thrifty = 0, is_thrifty and screening.repays_stages(search.task)
        self.note(0, self.search.best)

    @property
    def is_finished(self) -> bool:
        """Whether larger sizes would add nothing."""
        return len(self.search.best.units) < self.top or self.search.best.is_exact

    @property
    def is_smooth(self) -> bool:
        """Whether a step costs no refit, so that every size can be visited."""
        task = self.search.task
        is_constrained = task.lower is not None or task.equalities is not None
        return not (task.likelihood or is_constrained or task.system.matrix.is_matrix_free)

    def climb(self, sizes: list[int], exchanges: bool = True, restarts: bool = False) -> list[int]:
        """Climb one stage, through these rising sizes. Return those whose step is new.

        Without `exchanges` it is forward selection alone. `restarts` tries ALBUM at the top.
        """
        search, earlier = self.search, [size for size in self.steps if 2 * size >= self.top]
        self._bring_in(sizes[-1])
        improved = self._walk([self.top, *sizes] if self.top and exchanges else sizes, exchanges)
        self.top = sizes[-1]
        if restarts and self._charges is None and not search.is_over():
            search.attempt("quick ALBUM", search.quick_album())
            improved += [self.top] * self.note(self.top, search.best)
        top = search.best
        if not search.working.is_whole:
            self._distances = search.local.distances(top)
        if exchanges:
            improved += self._walk(sorted({*earlier, *sizes[:-1]} - {0}, reverse=True))
        search.best = top
        return sorted(set(improved))

    def descend(self, sizes: list[int]) -> None:
        """Go down a stage again, on a working set that holds the steps at these falling sizes."""
        self._hold(self.steps[sizes[0]], sizes, 0)
        self._walk(sizes)
        self._distances = None

    def revisit(self, step: Step) -> None:
        """Look for better steps at the sizes around this one's, with columns screened there."""
        size, search = len(step.units), self.search
        reach = min(size + max(size // 8, 2), len(search.task.units.optional))
        self._hold(step, [size], reach - size)
        if self.is_smooth or self._charges is not None:
            self._walk([*range(size, reach), *range(reach, max(2 * size - reach, 1) - 1, -1)])
        else:
            for near in {size, max(size - 1, 0), min(size + 1, reach)}:
                search.local.sparsity = near
                self.note(near, search.local.improve(step))

    def move_to(self, step: Step) -> None:
        """Leave the search at this step, on a working set that suits it."""
        search = self.search
        if not search.working.holds(step.units):
            self._hold(step, [], 0)
        search.sparsity = search.local.sparsity = len(step.units)
        search.best = search.local.fit(step)

    def stand_at(self, size: int) -> None:
        """Leave the search at a step of the stage that was last descended, ready to be reported."""
        search = self.search
        search.sparsity = search.local.sparsity = size
        search.best = search.local.finish(self.steps[size])[0]

    def note(self, size: int, step: Step) -> bool:
        """Keep a step if it is the best at its size, and return whether it is."""
        rank, old = self._rank(step), self.steps.get(size)
        if old is not None and (step.violation, rank) >= (old.violation, self.ranks[size]):
            return False
        is_new = old is None or set(old.units.tolist()) != set(step.units.tolist())
        is_light = step.fitted is None or isinstance(step, Fit)
        self.steps[size], self.ranks[size] = step if is_light else replace(step, fitted=None), rank
        return is_new

    def _walk(self, sizes: Sequence[int], exchanges: bool = True) -> list[int]:
        if not sizes:
            return []
        search = self.search
        charges = None if self._charges is None else self._charges[search.working.units]
        steps, search.best = search.local.walk(search.best, sizes, exchanges, charges)
        return [size for size, step in zip(sizes, steps, strict=True) if self.note(size, step)]

    def _hold(self, step: Step, sizes: list[int], newcomers: int) -> None:
        """Go to a step, on a working set with the units of others and the best of the rest."""
        search, task = self.search, self.search.task
        search.sparsity = search.local.sparsity = max([len(step.units) + newcomers, *sizes])
        if search.working.is_whole:
            search.best = search.local.fit(step)
            return
        kept = np.unique(np.concatenate([step.units, *(self.steps[k].units for k in sizes)]))
        if not search.working.holds(kept):
            both = np.union1d(kept, search.working.units)
            search.work_on(WorkingSet(task, both, search.working), step)
        search.best = search.local.fit(step)
        size = max(len(kept), int((1 + tuning.FIRST_SPARE) * len(step.units))) + newcomers
        units = screening.choose(task, search.scores(), size, kept, 0)
        search.work_on(WorkingSet(task, units, search.working), search.best)
        search.working.prepare_for(search.sparsity)

    def _bring_in(self, size: int) -> None:
        """Take a working set with room to climb to this size."""
        search = self.search
        search.sparsity = search.local.sparsity = size
        if search.working.held.is_factor and not screening.is_resolved(search.best):
            search.work_on(WorkingSet(search.task, self._candidates(size, None)), search.best)
        elif not search.working.is_whole or (self._is_thrifty and not self.top):
            previous = None if search.working.is_whole else search.working
            units = self._candidates(size, self._distances)
            search.work_on(WorkingSet(search.task, units, previous), search.best)
        search.working.prepare_for(size)

    def _candidates(self, size: int, distances: Floats | None) -> Indices:
        search = self.search
        scores = search.scores()
        if self._charges is not None:
            scores /= np.sqrt(self._charges)
        return screening.for_stage(search.working, search.best, scores, distances, size)
