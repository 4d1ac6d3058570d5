"""From a search to the `Result` that the caller gets: the last refit, and what may be claimed."""

import numpy as np

from album_fast._core.result import Result, Status, verdict
from album_fast._core.types import Floats, Indices
from album_fast._recovery.local.fit import Fit, Verified
from album_fast._recovery.local.local_search import LocalSearch
from album_fast._recovery.local.working_set import WorkingSet
from album_fast._recovery.model.losses import Huber
from album_fast._recovery.model.task import Task
from album_fast._recovery.search import Search

_TESTING_STEP = 1e-3  # so short that the prox shows only whether 0 is critical
_WELL_RESOLVED = 1e-4  # a squared length: a Gram matrix is good to some 1e-15
_GRAM_TOL = 1e-11  # a smaller tolerance is measured on the true columns
_LAST_ROUNDS = 5  # for columns that only just enter, and that rough fits have hidden


def outcome(search: Search, criterion: Result | None = None) -> Result:
    """Refit the best support to the full tolerance, and report it with its stationarity."""
    task, progress, tol = search.task, search.progress, search.task.request.tol
    fit, stationarity = _finish(search)
    status = Status.CONVERGED if stationarity <= tol else Status.STALLED
    status = progress.budget.spent or (Status.INFEASIBLE if fit.infeasibility > tol else status)
    fields = answer_fields(task, fit.columns, fit.x, fit.value)
    verified = _verified(search, fit) if status == Status.CONVERGED else "support"
    history = progress.history(without="stationarity")
    optional = {
        "criterion": criterion,
        "huber_delta": task.loss.delta if isinstance(task.loss, Huber) else None,
    }
    return Result(
        **fields,
        **verdict(status),
        verified=verified,
        stationarity=stationarity,
        **{name: value for name, value in optional.items() if value is not None},
        nit=len(history.rho),
        passes=task.system.passes,
        history=history,
    )


def answer_fields(task: Task, columns: Indices, values: Floats, value: float) -> Result:
    """The fields of a result that follow from standardised coefficients and their value."""
    x, constant = task.answer(columns, values)
    (support,) = ((x != 0).any(axis=1) if x.ndim > 1 else x != 0).nonzero()
    groups, names = task.request.groups, task.request.names
    return Result(
        x=x,
        support=support,
        intercept=constant,
        fun=task.in_callers_terms(value),
        sparsity=len(support if groups is None else np.unique(groups[support])),
        **({} if names is None else {"names": [names[j] for j in support]}),
        **({} if task.request.classes is None else {"classes": task.request.classes}),
    )


def _finish(search: Search) -> tuple[Fit, float]:
    """The best fit to the full tolerance, and the largest gradient that is free to act."""
    task, tol = search.task, search.task.request.tol
    search.verify()
    for rounds_left in range(_LAST_ROUNDS, -1, -1):
        fit, own = search.local.finish(search.best)
        outside = 0.0
        if len(fit.units) < search.sparsity and not fit.is_exact:
            search.carry_correlations(search.best, fit, tol / 10)
            outside = float(search.scores(fit, _TESTING_STEP, exactly=True).max())
        if outside <= tol or not (rounds_left and search.progress.budget.allows_work()):
            break
        search.best, search.is_precise = fit, True
        search.local.be_precise()
        if search.working.is_whole:
            search.attempt("precise fits", fit)
        else:
            search.refresh(widely=False)
    if search.working.held.is_factor and not _has_enough_digits(search, fit):
        verified, true_columns = fit.verified, WorkingSet(task, fit.units)
        local = LocalSearch(true_columns, search.sparsity, tol, search.progress.budget)
        fit, own = local.finish(fit)
        fit.verified = verified
    return fit, max(own, outside)


def _has_enough_digits(search: Search, fit: Fit) -> bool:
    """Whether a Gram matrix gives this fit's gradient, value and coefficients to ten digits."""
    scale = _WELL_RESOLVED * (1 + np.square(fit.x).sum())
    is_resolved = fit.loss > scale and search.task.request.tol >= _GRAM_TOL
    return bool(is_resolved and search.local.least_distance(fit) > _WELL_RESOLVED)


def _verified(search: Search, fit: Fit) -> Verified:
    """How much has been checked of a fit that is known to be stationary."""
    task = search.task
    has_no_choice = search.sparsity in (0, len(task.units.optional))
    if task.penalty.is_convex if task.penalty else has_no_choice or fit.is_exact:
        return "global"
    return fit.verified if search.working.is_whole else "screened"
