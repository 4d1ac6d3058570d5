"""The start for many nonzeros in few rows, where correlations mislead: message passing."""

import numpy as np

from album_fast._core.types import Floats
from album_fast._recovery import screening, tuning
from album_fast._recovery.local.fit import Guess
from album_fast._recovery.local.working_set import WorkingSet
from album_fast._recovery.starts.message_passing import posterior_mean
from album_fast._recovery.state import SearchState


def suits(state: SearchState) -> bool:
    """Whether the problem is wide and crowded, and large enough for the method's averages."""
    task = state.task
    rows, cols = task.system.shape
    nonzeros = state.sparsity * cols / task.units.count
    is_crowded = tuning.FEWEST_AVERAGED <= nonzeros < rows <= tuning.FEW_ROWS * nonzeros
    is_at_hand = state.working.is_whole or task.system.matrix.is_sparse
    return is_crowded and rows < cols and is_at_hand and state.sparsity < len(task.units.optional)


def propose(state: SearchState) -> Guess:
    """A guess among all the units, which the state's working set may not hold."""
    task, working = state.task, state.working
    if not working.is_whole:
        working = WorkingSet(task, task.units.optional)
    x = posterior_mean(working, state.sparsity, state.progress.budget)
    return largest_units(working, x, state.sparsity)


def largest_units(working: WorkingSet, x: Floats, count: int) -> Guess:
    """The guess of at most so many units, from coefficients by side and position."""
    units, sizes = working.task.units, np.zeros(working.task.system.shape[1])
    sizes[working.columns] = np.nan_to_num(np.square(x).sum(axis=0))
    totals = units.totals(sizes)[working.units]
    count = min(count, int(np.count_nonzero(totals)))
    return Guess(working.units[screening.largest(totals, count)])
