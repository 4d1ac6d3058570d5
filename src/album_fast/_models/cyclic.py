"""Cyclic projections, which often end in another place than parallel ones do."""

from collections.abc import Callable, Sequence

from album_fast._core.budget import Budget
from album_fast._core.types import Array
from album_fast._linalg.vectors import norm
from album_fast.prox._base import Operator

_MOST_SWEEPS = 10_000  # the default limit on ALBUM's own iterations, which cost about the same
_STILL = 1e-6  # a sweep that ends within this share of its path from its start is a cycle


def common_point(
    sets: Sequence[Operator], x: Array, allowed: Callable[[Array], float], budget: Budget
) -> Array | None:
    """Project onto each set in turn, until a whole sweep moves x by at most ``allowed(x)``.

    Returns that x, or None if the sweeps cycle or the budget runs out.
    """
    for _ in range(_MOST_SWEEPS):
        first, travelled = x, 0.0
        for each in sets:
            x, before = each.prox(x), x
            travelled += norm(x - before)
        if travelled <= allowed(x):
            return x
        if not (norm(x - first) > _STILL * travelled and budget.allows_work()):
            break
    return None
