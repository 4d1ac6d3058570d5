"""A cheap first look at a large least-squares problem, with products alone.

Exact swaps need a Gram matrix, which on a full working set costs more than the passes do. Where
the columns are nearly orthogonal, thresholded gradient steps find the support without one, and the
exact search needs only a shortlist.
"""

from typing import NamedTuple

import numpy as np

from album_fast._core import kernels
from album_fast._core.budget import Budget
from album_fast._core.types import Array, Floats, Indices
from album_fast._linalg.blocks import cross, empty_block, squared_norm
from album_fast._recovery import screening
from album_fast._recovery.task import Task

_FEWEST_ROWS = 6  # for each nonzero
_MOST_ROUNDS, _MOST_STEPS = 4, 8
_STEP = 1.2  # longer ones let columns in that then crowd out the true ones
_SLOW = 0.9  # a step that leaves this share of the residual is the last of its round
_SEEMS_EXACT = 1e-10  # of b: a refit may then make another pass needless
_SAMPLED_ROWS, _TWIN_COSINE = 48, 0.75  # unrelated columns reach it less than once in 10⁸ pairs
_TESTED_COLUMNS, _TWINNED_SHARE = 48, 1 / 8  # with more twins, thresholding picks the wrong ones


class Lead(NamedTuple):
    """A likely support, a shortlist that holds it, its residual, and any pass over that."""

    support: Indices
    shortlist: Indices
    residual: Floats
    correlations: Floats | None


def scout(task: Task, sparsity: int, pool: Indices, budget: Budget) -> Lead | None:
    """Start from the columns in `pool`. None if the problem does not suit the method."""
    system = task.system
    if system.shape[0] < max(_FEWEST_ROWS * sparsity, _SAMPLED_ROWS):
        return None
    if not (system.b_norm and budget.allows_work()):
        return None
    x, residual, correlations = np.zeros(system.shape[1]), system.b, system.b_correlations
    is_tested, is_twin = np.zeros((2, len(x)), bool)
    # Single precision is enough to tell which columns matter, and twice as many stay in cache.
    block = empty_block(len(residual), len(pool) + sparsity, np.float32)
    W, room = block[:, sparsity:], block[:, :sparsity]
    for _ in range(_MOST_ROUNDS):
        system.gather_into(W, pool)
        sample, before = _sample(W), squared_norm(residual)
        if residual is system.b and _is_coherent(sample, correlations[pool], sparsity):
            return None
        slots, values, residual = _threshold(W, room, system.b, x[pool], correlations[pool])
        support, x[pool] = pool[slots], 0
        x[support], rss = values, squared_norm(residual)
        chance = screening.chance_level(system.shape, rss)
        is_strong = abs(values) > 2 * chance
        untested = slots[is_strong & ~is_tested[support]]
        is_tested[pool[untested]] = is_twin[pool[_twins(sample, untested).any(axis=0)]] = True
        kept = np.union1d(support, pool[is_twin[pool]])
        if rss < _SEEMS_EXACT or not budget.allows_work():
            size = min(len(kept) + screening.newcomers(0), len(pool))
            return Lead(
                support, screening.best_with(task, correlations, kept, size), residual, None
            )
        correlations = system.correlate(residual)
        striking = int(np.count_nonzero(abs(correlations) > chance))
        missing = max(striking, sparsity - int(np.count_nonzero(is_strong)))
        if missing <= 4 + sparsity // 5 or striking < 2 or rss > _SLOW * before:
            break
        pool = screening.best_with(task, correlations, kept, len(pool))
    size = min(len(kept) + screening.newcomers(striking), len(pool))
    return Lead(
        support, screening.best_with(task, correlations, kept, size), residual, correlations
    )


def _threshold(
    W: Floats, room: Floats, b: Floats, x: Floats, gradient: Floats
) -> tuple[Indices, Floats, Floats]:
    """Hard thresholding pursuit from x: the slots, their coefficients and the residual.

    `room` has a column for each nonzero. From 0, the support grows to that size in three steps,
    so that the strong columns come first.
    """
    sparsity, slots = room.shape[1], np.empty(0, np.intp)
    rss, first = np.inf, 3 if x.any() else 1
    for step in range(first, first + _MOST_STEPS):
        size = -(-min(step, 3) * sparsity // 3)
        slots = _load(room, slots, W, screening.largest(x + _STEP * gradient, size))
        values, residual = _refine(room[:, :size], b, x[slots])
        before, rss = rss, squared_norm(residual)
        if rss < before:
            best, x = (slots, values, residual), np.zeros(len(x))
            x[slots] = values
        if step >= 3 and rss > _SLOW * before:
            break
        gradient = kernels.correlate(W, residual)
    return best


def _load(room: Floats, held: Indices, W: Floats, wanted: Indices) -> Indices:
    """Bring W's wanted columns into the room, moving none that is held. Returns their order."""
    is_wanted = np.zeros(W.shape[1], bool)
    is_wanted[wanted] = True
    (stays,) = is_wanted[held].nonzero()
    is_wanted[held] = False
    places, order = np.delete(np.arange(len(wanted)), stays), np.empty_like(wanted)
    order[stays], order[places] = held[stays], np.flatnonzero(is_wanted)
    for place in places.tolist():
        room[:, place] = W[:, order[place]]
    return order


def _refine(W: Floats, b: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Two steps of conjugate gradients on ‖Wx − b‖²: the new x and its residual."""
    residual, direction, before = b - kernels.correlate(W.T, x), np.zeros(len(x)), np.inf
    for _ in range(2):
        gradient = kernels.correlate(W, residual)
        if (size := squared_norm(gradient)) < 1e-30:
            break
        direction, before = gradient + size / before * direction, size
        image = kernels.correlate(W.T, direction)
        length = size / squared_norm(image)
        x, residual = x + length * direction, residual - length * image
    return x, residual


def _sample(W: Floats) -> Floats:
    """Some evenly spaced rows, with columns of unit length."""
    sample = np.array(W[:: len(W) // _SAMPLED_ROWS][:_SAMPLED_ROWS], float, order="F")
    sample += 1e-100  # columns that are 0 on all these rows cannot be told apart
    sample /= np.sqrt(np.einsum("ij,ij->j", sample, sample))
    return sample


def _is_coherent(sample: Floats, correlations: Floats, sparsity: int) -> bool:
    strongest = screening.largest(correlations, min(sparsity, _TESTED_COLUMNS))
    return bool(_twins(sample, strongest).any(axis=1).mean() > _TWINNED_SHARE)


def _twins(sample: Floats, slots: Indices) -> Array:
    """For each of these columns, which others are nearly parallel to it.

    A twin may fit better than the column chosen, yet it is hardly correlated with the residual.
    """
    cosines = cross(sample.T[slots].T, sample)
    cosines[np.arange(len(slots)), slots] = 0
    return np.asarray(np.abs(cosines, out=cosines) > _TWIN_COSINE)
