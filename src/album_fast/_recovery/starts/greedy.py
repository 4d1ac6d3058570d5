"""Starts that take the best column again and again, or drop the worst."""

from collections.abc import Iterator

import numpy as np

from album_fast._core.types import Indices
from album_fast._recovery import screening, tuning
from album_fast._recovery.local.fit import Guess
from album_fast._recovery.local.working_set import WorkingSet
from album_fast._recovery.starts import album
from album_fast._recovery.state import NOTHING, SearchState


def by_shortlist(state: SearchState) -> bool:
    """Let matching pursuit run on past the size, ALBUM choose among its columns, and improve.

    This spares ALBUM the Gram matrix of a whole working set. Returns whether the fit can be
    trusted: matching pursuit's own is no better, and no other column could be mistaken for a
    member.
    """
    size, local = state.sparsity, state.local
    if not (pursued := local.pursue(size, screening.shortlist_size(size))):
        return False
    greedy, longer = pursued
    _try_album_among(state, longer.units)
    if state.is_over():
        return True
    is_distinct = _is_distinct(state)
    is_same = set(greedy.units.tolist()) == set(state.best.units.tolist())
    return is_distinct and (is_same or not local.is_better(local.fit(greedy), state.best))


def under_penalty(state: SearchState) -> bool:
    """Try forward selection, and check a clear answer by ALBUM on it and its nearest rivals.

    Like `by_shortlist`, this spares a Gram matrix and returns whether the fit can be trusted.
    """
    state.attempt("forward selection", NOTHING)
    task, members = state.task, state.best.units
    if not (screening.has_few_nonzeros(task, len(members)) and state.is_clear()):
        return False
    is_bettered = _try_album_among(state, screening.shortlist(task, state.scores(), members))
    return not is_bettered and _is_distinct(state)


def starts(state: SearchState) -> Iterator[tuple[str, Guess]]:
    """The greedy starts that apply, each with its name."""
    working = state.working
    if state.task.penalty is None:
        for guess in state.local.pursue(state.sparsity):
            yield "matching pursuit", guess
    yield "forward selection", NOTHING
    if working.size <= min(tuning.FEW_COLUMNS, state.task.system.shape[0] / 2):
        yield "backward elimination", Guess(working.units)


def half_drawn(state: SearchState, random: np.random.Generator) -> Guess:
    """Half of the best support, filled up at random."""
    best, units = state.best.units, state.working.units
    size = min(max(len(best), 1), len(units)) if state.task.penalty else state.sparsity
    kept = random.permutation(best)[: size // 2]
    others = units[~np.isin(units, kept)]
    return Guess(np.concatenate([kept, random.choice(others, size - len(kept), replace=False)]))


def _try_album_among(state: SearchState, units: Indices) -> bool:
    """Let ALBUM choose among these units, improve its choice, and return whether that is best."""
    shortlist = WorkingSet(state.task, units, by_factor=state.working.held.is_factor)
    guess = album.propose(shortlist, state.sparsity, album.GLANCE, state.progress)
    return state.attempt("ALBUM on a shortlist", guess)


def _is_distinct(state: SearchState) -> bool:
    """Whether no other column is so near the best fit's span that it could pass for a member."""
    return bool(state.local.distances(state.best).min() > tuning.DISTINCT)
