"""The choice of a size and a ridge by cross-validation."""

from collections.abc import Sequence

import numpy as np

from album_fast._core.result import Result
from album_fast._core.types import Floats, Indices
from album_fast._linalg.matrices.operator import OperatorMatrix
from album_fast._recovery.model.task import Task
from album_fast._recovery.outcome import outcome
from album_fast._recovery.search import Search
from album_fast._recovery.select.folds import Fold
from album_fast._recovery.select.held_out import LARGEST_EXCHANGED, Curve, Grid
from album_fast._recovery.select.ladder import Ladder, stage_ends
from album_fast._recovery.select.short_folds import short_folds
from album_fast._recovery.select.splits import Split
from album_fast._solver.progress import Progress


def cross_validate(
    task: Task,
    splits: Sequence[Split],
    progress: Progress,
    *,
    sparsities: list[int] | None,
    tunes_ridge: bool,
    one_standard_error: bool,
) -> Result:
    """Score sizes and ridges on the folds, and search all the rows at the best."""
    forced, rows = task.units.forced_count, int(np.count_nonzero(task.weights))
    wanted = None if sparsities is None else sorted({task.spare_room(k) for k in sparsities})
    short = short_folds(task, splits)
    folds = short or _folds(task, splits)
    grid = Grid(folds, wanted, rows, progress)
    if tunes_ridge:
        grid.tune_ridge()
    else:
        grid.add(0.0)
    curve, place = grid.best()
    shown, errors = grid.shown(curve), _standard_errors(curve.scores)
    if one_standard_error and np.isfinite(errors[place]):
        place = shown[np.argmax(curve.means[shown] <= curve.means[place] + errors[place])]
    size = curve.sizes[place]
    listed = np.array(curve.sizes)[shown] + forced
    if sparsities is not None and len(shown) == len(wanted or ()):  # some may exceed the columns
        listed = np.unique(sparsities)
        shown = np.searchsorted(curve.sizes, [task.spare_room(k) for k in listed])
    progress.say(f"chosen: size {size + forced}, ridge {curve.shrinkage:g}")

    search = _fit(task.shrunk(curve.shrinkage), size, progress)
    result = outcome(search)
    if not (short or isinstance(task.system.matrix, OperatorMatrix)):
        result["passes"] += sum(fold.task.system.passes for fold in folds)
    result["shrinkage"] = curve.shrinkage
    result["cv"] = Result(
        chosen=size + forced,
        sparsity=listed,
        score=curve.means[shown],
        standard_error=errors[shown],
        fold_scores=curve.scores[shown],
        fold_squared_errors=curve.squared_errors[shown],
        null_score=curve.null_score,
        frequency=_frequencies(task, result.support, curve, size),
        shrinkage=np.array([each.shrinkage for each in grid.curves]),
        least_score=np.array([each.means[grid.shown(each)].min() for each in grid.curves]),
    )
    return result


def _fit(task: Task, size: int, progress: Progress) -> Search:
    """Fit all the rows. A large model is built by a ladder, as in the folds.

    A whole search would spend long on the choice among columns of noise.
    """
    forced, request = task.units.forced_count, task.request
    if size <= LARGEST_EXCHANGED or request.effort > 1 or request.x0 is not None:
        search = Search(task, size + forced, progress)
        search.run()
        return search
    ladder = Ladder(search := Search(task, forced, progress))
    for end in stage_ends(size):
        ladder.climb([end], exchanges=end <= LARGEST_EXCHANGED)
    search.refresh(widely=False)
    return search


def _folds(task: Task, splits: Sequence[Split]) -> list[Fold]:
    weights, matrix = task.heaviest * task.weights, task.system.matrix
    try:
        return [Fold(matrix, task.request, weights * s.train, weights * s.test) for s in splits]
    except ValueError as error:
        raise ValueError(f"in the training rows of a fold, {error}") from None


def _standard_errors(scores: Floats) -> Floats:
    """The standard error of the mean over the folds, or NaN for one fold."""
    count = scores.shape[1]
    return scores.std(axis=1) / np.sqrt(count - 1) if count > 1 else np.full(len(scores), np.nan)


def _frequencies(task: Task, support: Indices, curve: Curve, size: int) -> Floats:
    """For each of these columns, the share of the folds that chose it."""
    units = task.units.of(support * task.system.parts)
    chosen = np.mean([task.units.mask(each)[units] for each in curve.supports(size)], axis=0)
    return np.where(task.units.is_optional[units], chosen, 1.0)
