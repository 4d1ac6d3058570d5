"""The caller's own start."""

import numpy as np

from album_fast._recovery import screening
from album_fast._recovery.local.fit import Guess
from album_fast._recovery.model.task import Task


def from_x0(task: Task, sparsity: int) -> Guess | None:
    """The largest units of x0, if it was given and has any."""
    if (x := task.start()) is None:
        return None
    sizes = task.units.totals(np.square(x[:, :-1]).sum(axis=0))[task.units.optional]
    if not (count := min(sparsity, int(np.count_nonzero(sizes)))):
        return None
    units = task.units.optional[screening.largest(sizes, count)]
    return Guess(units, x[:, np.concatenate([task.forced_columns, task.units.members(units)])])
