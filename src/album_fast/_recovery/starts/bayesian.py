"""What the two Bayesian starts share: the models that they cover, and how they end."""

import numpy as np

from album_fast._core.types import Floats
from album_fast._recovery import screening
from album_fast._recovery.local.fit import Guess
from album_fast._recovery.local.working_set import WorkingSet
from album_fast._recovery.model.task import Task


def is_least_squares(task: Task) -> bool:
    """Whether a Gaussian posterior is a fair guide. Bounds are left to the local search."""
    return task.likelihood is None and task.penalty is None and task.equalities is None


def largest_units(working: WorkingSet, x: Floats, count: int) -> Guess:
    """A guess of the largest units, given coefficients by side and position."""
    units, sizes = working.task.units, np.zeros(working.task.system.shape[1])
    sizes[working.columns] = np.nan_to_num(np.square(x).sum(axis=0))
    totals = units.totals(sizes)[working.units]
    count = min(count, int(np.count_nonzero(totals)))
    return Guess(working.units[screening.largest(totals, count)])
