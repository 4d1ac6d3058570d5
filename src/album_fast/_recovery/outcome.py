"""From a search to the `Result` that the caller gets."""

from typing import Any

import numpy as np

from album_fast._core.result import Result, Status, verdict
from album_fast._recovery.search import Search
from album_fast._solver.progress import Progress


def outcome(search: Search, progress: Progress, **more: Any) -> Result:
    """Finish the best fit, and measure it."""
    task, tol = search.task, search.task.request.tol
    fit, stationarity = search.finish()
    x, constant = task.answer(search.local.columns_of(fit), fit.x)
    status = Status.CONVERGED if stationarity <= tol else Status.STALLED
    if task.equalities is not None and search.local.infeasibility(fit) > tol:
        status = Status.INFEASIBLE
    support = np.flatnonzero((x != 0).any(axis=1) if x.ndim > 1 else x != 0)
    if task.request.loss == "huber":
        more["huber_delta"] = getattr(task.loss, "delta")  # noqa: B009
    history = progress.history(without="stationarity")
    return Result(
        x=x,
        support=support,
        intercept=constant,
        fun=task.in_callers_terms(fit.objective),
        **verdict(progress.budget.spent or status),
        sparsity=len(np.unique(task.units.of(support))),
        stationarity=stationarity,
        **more,
        nit=len(history.rho),
        passes=task.system.passes,
        history=history,
    )
