"""The start for many nonzeros in few rows, where correlations mislead: message passing."""

from album_fast._recovery import tuning
from album_fast._recovery.local.fit import Guess
from album_fast._recovery.local.working_set import WorkingSet
from album_fast._recovery.starts.bayesian import is_least_squares, largest_units
from album_fast._recovery.starts.message_passing import posterior_mean
from album_fast._recovery.state import SearchState


def is_worth_trying(state: SearchState) -> bool:
    """Whether the answer is unclear, and the problem wide, crowded and not too small."""
    task = state.task
    if not is_least_squares(task) or state.sparsity >= len(task.units.optional):
        return False
    rows, cols = task.system.shape
    nonzeros = state.sparsity * cols / task.units.count
    is_crowded = tuning.FEWEST_AVERAGED <= nonzeros < rows <= tuning.FEW_ROWS * nonzeros
    is_at_hand = state.working.is_whole or task.system.matrix.is_sparse
    return is_crowded and rows < cols and is_at_hand and not state.is_clear()


def propose(state: SearchState) -> Guess:
    """A guess among all the units, which the state's working set may not hold."""
    task, working = state.task, state.working
    if not working.is_whole:
        working = WorkingSet(task, task.units.optional)
    x = posterior_mean(working, state.sparsity, state.progress.budget)
    return largest_units(working, x, state.sparsity)
