"""The start for columns with near neighbours, as in blurs, spectra and steps."""

import math

import numpy as np

from album_fast._core.types import Floats, Indices
from album_fast._linalg.blocks import squared_norm
from album_fast._linalg.matrices.operator import OperatorMatrix
from album_fast._recovery import screening, tuning
from album_fast._recovery.local.fit import Guess
from album_fast._recovery.local.working_set import WorkingSet
from album_fast._recovery.starts.bayesian import is_least_squares, largest_units
from album_fast._recovery.starts.relevance import relevant_mean
from album_fast._recovery.state import SearchState

_AT_ONCE = 16  # members whose neighbours one pass finds
_SAMPLE = 3  # members from which coherence is judged


def is_worth_trying(state: SearchState) -> bool:
    """Whether the answer is in doubt, and its members have near neighbours."""
    if state.task.system.matrix.is_matrix_free or not is_least_squares(state.task):
        return False
    # On a large matrix the neighbours cost many passes, which a residual of noise does not repay.
    is_cheap = state.working.is_whole
    return (is_cheap or _has_structure(state)) and _is_in_doubt(state) and _suits(state)


def gather_operator(state: SearchState) -> bool:
    """If the matrix is an operator with coherent columns, go on with columns that are gathered.

    Prices that come from products alone take the columns for orthogonal, and so would call a wrong
    answer clear. Returns whether it did.
    """
    task, matrix = state.task, state.task.system.matrix
    if not (isinstance(matrix, OperatorMatrix) and matrix.is_matrix_free):
        return False
    if task.penalty is not None or state.is_over() or not _suits(state):
        return False
    matrix.prefer_gathering()
    state.work_on(WorkingSet(task, _neighbourhood(state)), state.best)
    return True


def improve(state: SearchState) -> None:
    """Look around the best fit again and again, and more widely once that stops helping."""
    candidates = tuning.CANDIDATES
    for _ in range(tuning.RELEVANCE_ROUNDS):
        before = state.best
        if not (state.working.is_whole or state.is_over()):
            state.work_on(WorkingSet(state.task, _neighbourhood(state), state.working), before)
            state.attempt("neighbours", state.best)
        if is_least_squares(state.task) and _is_in_doubt(state):
            rival = state.local.improve(_propose(state, candidates))
            both = Guess(np.union1d(state.best.units, rival.units))
            state.keep("Bayesian learning", rival)
            if not (state.is_repeat or state.is_over()):  # each may be right in other places
                state.attempt("the best of both", both)
        if state.best.value > (1 - tuning.SLOW_PROGRESS) * before.value:
            if candidates > tuning.CANDIDATES or not _has_structure(state):
                return
            candidates *= 2


def _is_in_doubt(state: SearchState) -> bool:
    """Whether the fit is unclear, or its residual has structure.

    Among near neighbours a wrong support can look clear, since no one column repairs it.
    """
    return not state.is_over() and (_has_structure(state) or not state.is_clear())


def _has_structure(state: SearchState) -> bool:
    """Whether some column finds more in the residual than noise would explain."""
    rows, cols = state.task.system.shape
    by_chance = 2 * math.log(cols) * state.best.loss / max(rows - len(state.best.columns), 1)
    return state.best.next_gain > tuning.BEYOND_CHANCE * by_chance


def _suits(state: SearchState) -> bool:
    """Whether members have near neighbours, and all of those can be held. It may take a pass."""
    task, members = state.task, state.best.units
    rows, cols = task.system.shape
    width = state.sparsity * cols / task.units.count
    held = min((1 + tuning.NEIGHBOURS + tuning.WIDE_SPARE) * width, cols)
    is_affordable = rows * held <= tuning.MOST_GATHERED and (
        tuning.CANDIDATES * width <= tuning.MOST_FACTORED_DENSE
    )
    if not (is_affordable and len(members) > 1 and len(task.units.optional) > tuning.FEW_COLUMNS):
        return False
    is_priced = not task.system.matrix.is_matrix_free
    if is_priced and state.local.distances(state.best).min() > 1 - tuning.COHERENT**2:
        return False
    cosines = _cosines(state, members[:: -(-len(members) // _SAMPLE)].copy())
    return bool(np.median(cosines.max(axis=1)) > tuning.COHERENT)


def _neighbourhood(state: SearchState) -> Indices:
    """The best fit's units, the nearest neighbours of each, and those that score best.

    Where coherence reaches far, as among steps, so do neighbours at 1, 2, 4, ... places from each.
    """
    task, members = state.task, state.best.units
    is_near = task.units.mask(members)
    count = min(tuning.NEIGHBOURS, task.units.count - 1)
    steps = 2 ** np.arange(task.units.count.bit_length())
    for first in range(0, len(members), _AT_ONCE):
        some = members[first : first + _AT_ONCE]
        cosines = _cosines(state, some)
        is_near[np.argpartition(-cosines, count, axis=1)[:, :count]] = True
        ladder = np.clip(some[:, None] + np.r_[-steps, steps], 0, task.units.count - 1)
        is_near[ladder[np.take_along_axis(cosines, ladder, 1) > tuning.COHERENT]] = True
    near = np.flatnonzero(is_near & task.units.is_optional)
    scores = state.scores() * ~is_near
    count = min(int(tuning.WIDE_SPARE * state.sparsity), int(np.count_nonzero(scores)))
    return np.union1d(near, screening.largest(scores, count))


def _propose(state: SearchState, candidates: int) -> Guess:
    """Sparse Bayesian learning on the members, and on the units that might replace them.

    A unit is promising if it is correlated with the residual, or so near the members' span that it
    could hardly be.
    """
    working, best = state.working, state.best
    noise = squared_norm(best.residual) / state.task.system.shape[0]
    gains = np.square(state.scores()[working.units]) + noise
    promise = gains / np.maximum(state.local.distances(best), tuning.LEAST_DISTANCE)
    promise[working.slots_of(best.units)] = promise.max()
    count = min(max(candidates * state.sparsity, tuning.FEW_COLUMNS), len(working))
    x = relevant_mean(working, screening.largest(promise, count), best.loss, state.progress.budget)
    return largest_units(working, x, tuning.MOST_PROPOSED * state.sparsity)


def _cosines(state: SearchState, members: Indices) -> Floats:
    """For each of these units, its first column's cosine with every other unit."""
    system, units = state.task.system, state.task.units
    sizes = units.sizes(members)
    columns = system.gather(units.members(members)).T[np.cumsum(sizes) - sizes]
    squares = np.square(system.estimate(columns)[0])
    if not units.are_columns:
        squares = np.array([units.totals(row) for row in squares])
    own = np.arange(len(members)), members
    squares /= np.maximum(squares[own], tuning.LEAST_DISTANCE)[:, None]
    squares[own] = 0
    return np.sqrt(squares)
