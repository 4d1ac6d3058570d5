"""Which units belong in the working set, judged by their scores against the residual."""

from typing import Any

import numpy as np

from album_fast._core import kernels
from album_fast._core.types import Floats, Indices
from album_fast._recovery.task import Task

_SMALL_MATRIX = 1 << 20  # entries; up to here the working set is every column
_LARGE_MATRIX = 1 << 27
_FEWEST_NEWCOMERS = 32
_SAMPLED_FROM = 1 << 16
_PLENTY_OF_ROWS = 16  # for each nonzero


def choose(task: Task, scores: Floats, sparsity: int, kept: Indices) -> Indices:
    """The units for a working set, in order: those in `kept`, and the best of the others."""
    (rows, cols), units = task.system.shape, task.units.optional
    share = 8 if rows * cols < _LARGE_MATRIX else 32
    spare = 3 if has_plenty_of_rows(task, sparsity) else 4
    size = max(spare * sparsity, min(300, cols // share) * task.units.count // cols, 2 * len(kept))
    if rows * cols <= _SMALL_MATRIX or size >= len(units) or task.system.matrix.is_matrix_free:
        return units
    return best_with(task, scores, kept, size)


def best_with(task: Task, scores: Floats, kept: Indices, size: int) -> Indices:
    """That many units, in order: those in `kept`, and the best of the others."""
    if not len(kept):
        return _best(scores, task.units.is_optional, size)
    is_other = task.units.is_optional.copy()
    is_other[kept] = False
    return np.sort(np.concatenate([kept, _best(scores, is_other, size - len(kept))]))


def has_plenty_of_rows(task: Task, sparsity: int) -> bool:
    """Whether correlations alone find most of a support."""
    return task.system.shape[0] >= _PLENTY_OF_ROWS * sparsity


def is_unreliable(task: Task, sparsity: int) -> bool:
    """Whether there are too few rows for correlations to be trusted, and a copy is affordable."""
    (rows, cols), most = task.system.shape, task.system.matrix.copyable_entries
    return rows <= 10 * sparsity * cols / task.units.count and rows * cols <= most


def refresh(task: Task, working: Any, fit: Any, scores: Floats, widely: bool) -> None:
    """Exchange the least promising units, never the support, for the best ones outside.

    Under a penalty the support may grow, and the working set grows with it.
    """
    is_outside = task.units.is_optional.copy()
    is_outside[working.units] = False
    outside = len(task.units.optional) - len(working)
    spare = np.delete(np.arange(len(working)), fit.slots)
    count = min(len(spare) * 2 // 3, outside)
    if not widely and not (task.loss or task.penalty) and task.units.are_columns:
        level = chance_level(task.system.shape, fit.loss)
        striking = np.count_nonzero(((scores > level) | (scores < -level)) & is_outside)
        count = min(count, newcomers(int(striking)))
    staying = largest(scores[working.units[spare]], len(spare) - count)
    if task.penalty is not None:
        count = min(
            count + max(2 * len(fit.slots) + _FEWEST_NEWCOMERS - len(working), 0) * 2, outside
        )
    working.replace(np.delete(spare, staying), _best(scores, is_outside, count))


def chance_level(shape: tuple[int, int], rss: float) -> float:
    """The correlation that a column unrelated to the residual reaches about once in the matrix."""
    return float(np.sqrt(2 * np.log(shape[1]) * rss / shape[0]))


def newcomers(striking: int) -> int:
    """How many columns to bring in, if this many stand out."""
    return _FEWEST_NEWCOMERS + 3 * striking


def largest(values: Floats, count: int) -> Indices:
    """The positions of the `count` largest magnitudes, in order of position."""
    return _best(values, True, count)


def _best(values: Floats, is_eligible: Any, count: int) -> Indices:
    if len(values) > _SAMPLED_FROM and 64 * count < len(values):
        # A copy of so many would cost more than the choice. A sample shows where to cut them.
        sample = abs(values[::16])
        level = np.partition(sample, place := -(count // 8 + 16))[place]
        (high,) = np.nonzero(~((values < level) & (values > -level)) & is_eligible)
        if count <= len(high) < len(values) // 2:
            return high[_best(values[high], True, count)]
    magnitudes = abs(values)
    magnitudes += np.finfo(float).tiny  # so that a kept 0 shows
    magnitudes *= is_eligible
    kernels.keep_largest(magnitudes, count, magnitudes)
    return np.flatnonzero(magnitudes != 0)
