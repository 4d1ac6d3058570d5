"""Which units belong in the working set, judged by their scores against the residual."""

import numpy as np

from album_fast._core import kernels
from album_fast._core.types import Floats, Indices, Mask
from album_fast._recovery import tuning
from album_fast._recovery.local.fit import Fit
from album_fast._recovery.local.working_set import WorkingSet
from album_fast._recovery.model.task import Task

_SAMPLED_FROM = 1 << 16  # scores: a copy of more would cost more than choosing among them
_SAMPLE_STEP = 16  # between sampled scores; the level is cut for twice as many as are wanted
_STAGED_FROM = 800  # columns: with fewer, pricing them all costs less than a stage's screening
_COLUMNS_PER_GUESS = 32  # under a penalty, room is first made for at most one nonzero in so many
_PER_STRIKING = 3  # newcomers for each column that scores beyond chance: a neighbour may be right
_STAGE_CANDIDATES = 2.5  # for each unit that a stage of a ladder adds


def choose(task: Task, scores: Floats, sparsity: int, kept: Indices, spare: float) -> Indices:
    """The sorted units of a working set: those in `kept`, and the best scoring others.

    There are `spare` units more for each nonzero. A small matrix is taken whole.
    """
    (rows, cols), units = task.system.shape, task.units.optional
    if task.penalty is not None:
        sparsity = max(min(tuning.PENALISED_GUESS, cols // _COLUMNS_PER_GUESS), len(kept))
    size = max(int((1 + spare) * sparsity) + tuning.FEWEST_NEWCOMERS, len(kept))
    is_small = rows * cols <= tuning.SMALL_MATRIX
    is_whole = is_small or task.system.matrix.is_matrix_free
    return units if is_whole else _filled_up(task, scores, kept, size)


def refreshed(
    working: WorkingSet, fit: Fit, scores: Floats, distances: Floats, widely: bool
) -> Indices:
    """The fit's units, the most promising others of the working set, and the best ones outside.

    Under a penalty the support may grow, and the working set grows with it.
    """
    task, size = working.task, len(fit.units)
    (rows, cols), units = task.system.shape, task.units
    is_outside = units.is_optional & ~units.mask(working.units)
    is_spare = ~units.mask(fit.units)[working.units]
    spares, outside = working.units[is_spare], len(units.optional) - len(working)
    noise = np.square(fit.residual).sum() / rows  # an unrelated column's squared correlation
    count = max(2 * len(spares) // 3, tuning.FEWEST_NEWCOMERS)
    if not widely and units.are_columns:
        striking = np.count_nonzero((scores > np.sqrt(2 * np.log(cols) * noise)) & is_outside)
        count = min(count, tuning.FEWEST_NEWCOMERS + _PER_STRIKING * int(striking))
    promise = (np.square(scores[spares]) + noise) / distances[is_spare].clip(tuning.LEAST_DISTANCE)
    staying = spares[largest(promise, max(len(spares) - count, len(spares) // 3))]
    if task.penalty is not None:
        count += 2 * max(2 * size + tuning.FEWEST_NEWCOMERS - len(working), 0)
    return np.concatenate([fit.units, staying, _best(scores, is_outside, min(count, outside))])


def for_stage(
    working: WorkingSet, fit: Fit, scores: Floats, distances: Floats | None, size: int
) -> Indices:
    """The units from which to grow a fit to this size: its own, and the most promising others."""
    task, newcomers = working.task, size - len(fit.units)
    kept = fit.units
    if distances is not None:  # a column near the support's span can gain much at a low score
        is_spare = ~task.units.mask(fit.units)[working.units]
        spares = working.units[is_spare]
        promise = np.square(scores[spares]) / distances[is_spare].clip(tuning.LEAST_DISTANCE)
        kept = np.concatenate([kept, spares[largest(promise, min(newcomers, len(spares)))]])
    count = int(_STAGE_CANDIDATES * newcomers) + tuning.FEWEST_NEWCOMERS
    return _filled_up(task, scores, kept, len(kept) + count)


def repays_stages(task: Task) -> bool:
    """Whether there are so many columns that screening them costs less than pricing them all."""
    return task.system.shape[1] > _STAGED_FROM and not task.system.matrix.is_matrix_free


def suffices(working: WorkingSet, support: Indices, sparsity: int) -> bool:
    """Whether a working set holds this support, and has room for a search at this size."""
    has_room = len(working) >= (1 + tuning.FIRST_SPARE) * sparsity
    return working.is_whole or (has_room and working.holds(support))


def suits_factor(task: Task, sparsity: int) -> bool:
    """Whether the matrix is so tall that its Gram matrix should stand in for it."""
    if task.request.sparsity is None:  # many sizes will be tried
        sparsity = tuning.PENALISED_GUESS
    most = tuning.GRAM_COLUMNS_PER_NONZERO * sparsity + tuning.FEWEST_NEWCOMERS
    return is_tall(task) and task.system.shape[1] <= most


def is_tall(task: Task) -> bool:
    """Whether the Gram matrix is much smaller than the data, and small enough to factor."""
    rows, cols = task.system.shape
    is_narrow = rows >= tuning.TALL * (cols + len(task.system.b))
    return (
        is_narrow and cols <= tuning.MOST_FACTORED_DENSE and rows * cols > tuning.SMALL_MATRIX // 16
    )


def is_resolved(fit: Fit) -> bool:
    """Whether this fit's loss is large enough to be computed accurately from a Gram matrix."""
    return bool(fit.loss > tuning.GRAM_RESOLUTION * (1 + np.square(fit.x).sum()))


def has_few_nonzeros(task: Task, count: int) -> bool:
    """Whether so many nonzeros are few enough for greedy selection seldom to err."""
    return tuning.SHORTLIST_RATIO * count <= min(task.system.shape)


def suits_greed(task: Task, sparsity: int) -> bool:
    """Whether matching pursuit applies to the task, and seldom errs at this size."""
    return task.penalty is None and has_few_nonzeros(task, sparsity)


def shortlist_size(count: int) -> int:
    """The units among which ALBUM checks a greedy choice of so many: half as many again."""
    return count + 1 + count // 2


def shortlist(task: Task, scores: Floats, members: Indices) -> Indices:
    """A fit's units, and their best rivals."""
    return _filled_up(task, scores, members, shortlist_size(len(members)))


def is_unreliable(task: Task, sparsity: int, fit: Fit) -> bool:
    """Whether there are too few rows for correlations to be trusted, and a copy is affordable."""
    (rows, cols), most = task.system.shape, task.system.matrix.copyable_entries
    nonzeros = min(sparsity, 2 * len(fit.units)) * cols / task.units.count
    return rows <= tuning.FEW_ROWS * nonzeros and rows * cols <= most


def largest(values: Floats, count: int) -> Indices:
    """The positions of the `count` largest magnitudes, in order of position."""
    return _best(values, True, count)


def _filled_up(task: Task, scores: Floats, kept: Indices, size: int) -> Indices:
    if size >= len(task.units.optional):
        return task.units.optional
    is_other = task.units.is_optional & ~task.units.mask(kept)
    return np.sort(np.concatenate([kept, _best(scores, is_other, size - len(kept))]))


def _best(values: Floats, is_eligible: Mask | bool, count: int) -> Indices:
    """The positions of the `count` largest eligible magnitudes, in order of position."""
    if len(values) > _SAMPLED_FROM and 4 * _SAMPLE_STEP * count < len(values):
        sample = abs(values[::_SAMPLE_STEP])  # it shows a level that few magnitudes reach
        level = np.partition(sample, place := -(2 * count // _SAMPLE_STEP + _SAMPLE_STEP))[place]
        (high,) = np.nonzero(~((values < level) & (values > -level)) & is_eligible)
        if count <= len(high) < len(values) // 2:
            return high[_best(values[high], True, count)]
    magnitudes = abs(values)
    magnitudes += np.finfo(float).tiny  # so that a kept 0 shows
    magnitudes *= is_eligible
    kernels.keep_largest(magnitudes, count, magnitudes)
    return np.flatnonzero(magnitudes != 0)
