"""Huber's threshold, where the caller has not given one."""

import numpy as np

from album_fast._core.types import Floats
from album_fast._recovery.local.fit import Step
from album_fast._recovery.model.likelihood import huber_delta
from album_fast._recovery.model.losses import Huber
from album_fast._recovery.model.task import Task
from album_fast._recovery.search import Search

_MOST_RESCALINGS = 12
_LEAST_SHARE = 1e-4  # of the first threshold: without noise it would fall to 0
_STANDS = 0.9  # a threshold that would fall to no less than this share of itself is kept


def fit_huber_delta(search: Search) -> None:
    """Take it from the residuals and refit, until it stands."""
    task, loss = search.task, search.task.loss
    if not isinstance(loss, Huber) or task.request.huber_delta:
        return
    least, size = _LEAST_SHARE * loss.delta, search.sparsity + task.units.forced_count
    for _ in range(_MOST_RESCALINGS):
        delta = max(residuals_and_delta(task, search.best)[1], least, loss.delta / 10)
        if delta > _STANDS * loss.delta or search.best.is_exact:
            return
        loss.delta = delta
        search.resume("new threshold", search.best, size)


def residuals_and_delta(task: Task, step: Step) -> tuple[Floats, float]:
    """A fit's residuals, and the threshold that suits them once its freedom is allowed for."""
    assert step.fitted is not None
    residuals = task.predictions(step.fitted[0]) - task.request.b
    freedom = max(1 - 2 * step.x.shape[1] / np.count_nonzero(task.weights), 0.1)
    return residuals, huber_delta(residuals, task.weights) / freedom
