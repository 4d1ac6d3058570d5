"""Held-out scores over sizes and ridges, on as small a grid as shows their minimum."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import partial

import numpy as np

from album_fast._core.config import get_num_threads
from album_fast._core.types import Floats, Indices
from album_fast._linalg.matrices.operator import OperatorMatrix
from album_fast._linalg.matrices.tiled import TiledMatrix
from album_fast._recovery import state
from album_fast._recovery.search import Search
from album_fast._recovery.select.folds import Fold
from album_fast._recovery.select.ladder import FEWEST_PAST, Ladder, spaced, stage_end, stage_ends
from album_fast._solver.progress import Progress

SHRINKAGES = (1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0)  # on unit columns
_UNFELT = 0.02  # of a member's squared distance from the others' span: a smaller ridge is as none
_TELLING = 0.1  # that a smaller ridge does not help says nothing of the larger ones
_MOST_MISSES = 2  # rising ridges that may fail to beat the best before the rest are left out
_FAR_WORSE = 1.25  # times the best score: one such miss is enough
_PAST_THE_BEST = 1.4  # times the best size, which a curve must reach to show that it is the best
_LEVEL = 2e-3  # of its score: a stage that gains less shows that a curve has levelled off
_STAGES_TO_CATCH_UP = 3  # at the pace of its last one, or a curve that trails is given up
_TIE = 1e-9  # scores within this share are the same, and the smaller size or ridge is taken
_EXACT = 1e-14  # of the empty model's score: rounding, in a Gram matrix

# Sizes beyond half the rows, or these, are tried only if listed. Time grows with a size's cube.
_ALWAYS_ALLOWED, _LARGEST = 100, 1000
_THREADED_FROM = 130  # columns: a smaller stage is mostly Python, which threads would only slow
LARGEST_EXCHANGED = 130  # beyond, an exchange moves the held-out score too little to pay


class Curve:
    """The scores at one ridge. Sizes do not count the units that must be in.

    Attributes
    ----------
    shrinkage : the ridge on unit columns
    sizes : those that every fold has reached, rising
    scores, squared_errors : by size and fold
    means : the mean score at each size, with folds weighed by their held-out rows
    null_score : that at size 0, even where equalities rule that size out
    least_distance : once closed, how near a member of the largest fit is to the span of the others
    """

    def __init__(self, folds: Sequence[Fold], shrinkage: float, progress: Progress) -> None:
        self.shrinkage, self._folds, self._progress = shrinkage, folds, progress
        self._shares = np.array([fold.test_weight for fold in folds])
        self._shares /= self._shares.sum()
        quiet = Progress(progress.budget, None, 0)
        self._ladders = [
            Ladder(Search(task, task.units.forced_count, quiet), is_thrifty=True)
            for task in (fold.task.shrunk(shrinkage) for fold in folds)
        ]
        self._scores: list[dict[int, Floats]] = [{} for _ in folds]
        self._supports: list[dict[int, Indices]] = [{} for _ in folds]
        self.sizes, self.least_distance = [0], 0.0
        nulls = [self._score(k, [0])[0][0] for k in range(len(folds))]
        self.means = self._means()
        self.null_score = float(self._shares @ nulls)

    @property
    def scores(self) -> Floats:
        return np.array([[each[size][0] for each in self._scores] for size in self.sizes])

    @property
    def squared_errors(self) -> Floats:
        return np.array([[each[size][1] for each in self._scores] for size in self.sizes])

    @property
    def is_finished(self) -> bool:
        """Whether larger sizes would add nothing in any fold."""
        return all(ladder.is_finished for ladder in self._ladders)

    def supports(self, size: int) -> list[Indices]:
        """The units that each fold chose."""
        return [each[size] for each in self._supports]

    def extend(self, sizes: list[int]) -> None:
        """Climb a stage in every fold. They share the pass that screens its columns."""
        state.correlate_together([each.search for each in self._ladders if not each.is_finished])
        climb, matrix = partial(self._climb, sizes), self._folds[0].task.system.matrix
        is_ours = not isinstance(matrix, OperatorMatrix | TiledMatrix)  # else not safe in threads
        if is_ours and sizes[-1] >= _THREADED_FROM and (threads := get_num_threads()) > 1:
            with ThreadPoolExecutor(threads) as pool:
                jobs = [pool.submit(copy_context().run, climb, k) for k in range(len(self._folds))]
            for job in jobs:
                job.result()
        else:
            for k in range(len(self._folds)):
                climb(k)
        self.sizes += sizes
        self.means = self._means()
        self._progress.say(
            f"ridge {self.shrinkage:g}, sizes to {sizes[-1]}: held-out score {self.means.min():.6g}"
        )

    def close(self) -> None:
        """Free the working sets."""
        search = self._ladders[0].search
        self.least_distance = search.local.least_distance(search.best)
        self._ladders = []

    def _climb(self, sizes: list[int], k: int) -> None:
        ladder = self._ladders[k]
        if not ladder.is_finished:
            self._score(k, ladder.climb(sizes, exchanges=sizes[-1] <= LARGEST_EXCHANGED))
        for size in sizes:
            self._scores[k].setdefault(size, self._scores[k][ladder.top])
            self._supports[k].setdefault(size, self._supports[k][ladder.top])

    def _means(self) -> Floats:
        means = (self.scores * self._shares).sum(axis=1)
        return np.where(np.isnan(means), np.inf, means)

    def _score(self, k: int, sizes: list[int]) -> list[Floats]:
        """Record fold k's scores at these sizes, and return them whether feasible or not."""
        ladder = self._ladders[k]
        steps = [ladder.steps[size] for size in sizes]
        scores = list(self._folds[k].scores(ladder.search.task, steps)) if steps else []
        for size, step, pair in zip(sizes, steps, scores, strict=True):
            self._scores[k][size] = pair + (np.inf if step.violation else 0)
            self._supports[k][size] = step.units
        return scores


class Grid:
    """The `curves` that were tried, by rising ridge. Only the `wanted` sizes count, if given."""

    def __init__(
        self, folds: Sequence[Fold], wanted: list[int] | None, rows: int, progress: Progress
    ) -> None:
        self._folds, self._wanted, self._progress = folds, wanted, progress
        self._units = max(len(fold.task.units.optional) for fold in folds)
        # A signal in many weak columns shows only once most of them are in.
        self._unprompted = rows / (2 * math.log(self._units + 2))
        self._largest = min(self._units, max(rows // 2, _ALWAYS_ALLOWED), _LARGEST)
        self.curves: list[Curve] = []

    def tune_ridge(self) -> None:
        """Try rising ridges, while they help. A small one wants few columns, and so is cheap."""
        unfelt, misses = _UNFELT * self.add(0.0).least_distance, 0
        for shrinkage in (each for each in SHRINKAGES if each > unfelt):
            if misses >= _MOST_MISSES or not self._progress.budget.allows_work():
                break
            before = min(map(self._least, self.curves))
            curve = self.add(shrinkage)
            least = self._least(curve)
            if least <= before or shrinkage < _TELLING:
                misses = 0
            elif least > _FAR_WORSE * before or least == curve.means[-1]:  # it is short of columns
                return
            else:
                misses += 1

    def add(self, shrinkage: float) -> Curve:
        """Trace the curve at one more ridge."""
        curve, wanted = Curve(self._folds, shrinkage, self._progress), self._wanted
        for end in stage_ends(max(wanted) if wanted else self._largest):
            top = curve.sizes[-1]
            listed = [size for size in wanted or () if top < size < end]
            curve.extend([*listed, end] if wanted else spaced(top, end))
            is_past = not wanted and self._is_past(curve, top)
            if is_past or not self._progress.budget.allows_work():
                break
        curve.close()
        self.curves = sorted([*self.curves, curve], key=lambda each: each.shrinkage)
        return curve

    def shown(self, curve: Curve) -> Indices:
        """The places in a curve of the sizes that count: its last, if time ran out before them."""
        places = np.flatnonzero([not self._wanted or size in self._wanted for size in curve.sizes])
        return places if len(places) else np.array([len(curve.sizes) - 1])

    def best(self) -> tuple[Curve, int]:
        """The curve with the least score, and the place of that score in it."""
        least = min(map(self._least, self.curves))
        enough = (1 + _TIE) * least + _EXACT * self.curves[0].null_score
        found = [(c, k) for c in self.curves for k in self.shown(c) if c.means[k] <= enough]
        return min(found, key=lambda pair: pair[0].sizes[pair[1]])

    def _least(self, curve: Curve) -> float:
        return float(curve.means[self.shown(curve)].min())

    def _is_past(self, curve: Curve, last_top: int) -> bool:
        """Whether a curve has gone far enough past its minimum."""
        means, top = curve.means, curve.sizes[-1]
        best, least = curve.sizes[int(means.argmin())], means.min()
        gain = means[: curve.sizes.index(last_top) + 1].min() - least
        if curve.is_finished:
            return True
        if self.curves:
            leader, place = self.best()
            reach, lag = float(leader.sizes[place]), least - leader.means[place]
        else:
            is_plain_to_see = least < curve.null_score / 2 and means[-1] > least
            reach, lag = 0 if is_plain_to_see else self._unprompted, 0
        stages_left = min(
            len(list(stage_ends(self._largest))) - len(list(stage_ends(top))), _STAGES_TO_CATCH_UP
        )
        is_slow = gain < _LEVEL * least or stages_left * gain < lag
        has_levelled_off = bool(is_slow and last_top > stage_end(0))
        return top >= reach and (top >= _PAST_THE_BEST * best + FEWEST_PAST or has_levelled_off)
