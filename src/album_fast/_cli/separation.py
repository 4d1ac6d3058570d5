"""Whether a loss falls for ever along some direction of the coefficients."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linprog

from album_fast._core.types import Floats, Indices

MOST_TESTED = 1 << 21  # entries of the margins; the linear program is slow beyond it
_LEAST_MARGIN = 1e-6  # of a separating direction, in standard deviations: above the solver's slack


def has_direction(margins: Floats, level: Floats, reach: Sequence[tuple[int, int]]) -> bool:
    """Whether a direction d separates the rows, by a linear program.

    It must lie within the bounds `reach`, and have ``level @ d = 0`` and ``margins @ d ≥ 0``, with
    some margin above 0.
    """
    best = linprog(
        -margins.sum(axis=0),
        A_ub=-margins,
        b_ub=np.zeros(len(margins)),
        A_eq=level,
        b_eq=np.zeros(len(level)),
        bounds=reach,
    )
    return best.x is not None and bool((margins @ best.x).max() > _LEAST_MARGIN)


def class_margins(X: Floats, labels: Indices, classes: int) -> Floats:
    """Return the matrix that maps coefficients to each row's own score less each other class's."""
    contrasts = np.eye(classes)[labels][:, None] - np.eye(classes)
    rows, others = np.nonzero(contrasts.any(axis=2))
    return np.asarray(X[rows, :, None] * contrasts[rows, others, None]).reshape(len(rows), -1)


def risk_margins(X: Floats, times: Floats, events: Floats) -> Floats:
    """Return margins that are all ≥ 0 just if no event scores below a row at risk with it.

    Comparing every pair would be quadratic, so one event represents each event time. It is compared
    with the next time's representative, and with the rows that end before that time. Tied events
    are compared both ways.
    """
    (happened,) = np.nonzero(events)
    distinct, first = np.unique(times[happened], return_index=True)
    leaders, (at_risk,) = happened[first], np.nonzero(times >= distinct[0])
    behind = X[leaders[distinct.searchsorted(times[at_risk], "right") - 1]] - X[at_risk]
    return np.vstack([X[leaders[:-1]] - X[leaders[1:]], behind, -behind[events[at_risk] > 0]])
