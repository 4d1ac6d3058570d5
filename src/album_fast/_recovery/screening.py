"""Which columns belong in the working set, judged by their correlation with the residual."""

import numpy as np

from album_fast._core import kernels
from album_fast._core.types import Floats, Indices
from album_fast._linalg.standardised import StandardisedSystem
from album_fast._recovery.fit import Fit
from album_fast._recovery.working_set import WorkingSet

_SMALL_MATRIX = 1 << 20  # entries; up to here the working set is every column
_COPYABLE_MATRIX = 1 << 25
_FEWEST_NEWCOMERS = 32


def first_working_set(system: StandardisedSystem, sparsity: int) -> WorkingSet:
    """The columns best correlated with b."""
    rows, cols = system.shape
    (columns,) = np.nonzero(system.scales)
    size = max(4 * sparsity, min(300, cols // 8))
    if rows * cols <= _SMALL_MATRIX or size >= len(columns):
        return every_column(system)
    return WorkingSet(system, columns[_largest(system.b_correlations[columns], size)])


def every_column(system: StandardisedSystem) -> WorkingSet:
    """All the columns that are not constant, in order."""
    return WorkingSet(system, np.flatnonzero(system.scales))


def is_unreliable(system: StandardisedSystem, sparsity: int) -> bool:
    """Whether there are too few rows for correlations to be trusted, and a copy is affordable."""
    rows, cols = system.shape
    return rows <= 10 * sparsity and rows * cols <= _COPYABLE_MATRIX


def refresh(working: WorkingSet, fit: Fit, correlations: Floats, widely: bool) -> None:
    """Exchange the least promising columns, never the support, for the best ones outside."""
    is_outside = working.system.scales > 0
    is_outside[working.columns] = False
    (outside,) = np.nonzero(is_outside)
    spare = np.delete(np.arange(len(working)), fit.slots)
    count = min(len(spare) * 2 // 3, len(outside))
    if not widely:
        # A column unrelated to the residual reaches this level about once in the whole matrix.
        chance = 2 * np.log(len(correlations)) * fit.rss / len(fit.residual)
        striking = np.count_nonzero(np.square(correlations[outside]) > chance)
        count = min(count, _FEWEST_NEWCOMERS + 3 * int(striking))
    staying = _largest(correlations[working.columns[spare]], len(spare) - count)
    working.replace(np.delete(spare, staying), outside[_largest(correlations[outside], count)])


def _largest(values: Floats, count: int) -> Indices:
    """The positions of the `count` largest magnitudes, in order of position."""
    magnitudes = np.maximum(abs(values), np.finfo(float).tiny)  # so that a kept 0 shows
    kernels.keep_largest(magnitudes, count, magnitudes)
    return np.flatnonzero(magnitudes)
