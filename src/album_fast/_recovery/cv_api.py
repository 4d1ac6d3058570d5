"""The public entry to cross-validated recovery."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal

from numpy.typing import ArrayLike

from album_fast._core import checks
from album_fast._core.budget import Budget
from album_fast._core.result import Result
from album_fast._core.types import BoundsLike, MatrixLike
from album_fast._recovery.entry import LossName, begun, presented
from album_fast._recovery.model.task import Task
from album_fast._recovery.select.criterion import choose_size
from album_fast._recovery.select.cross_validation import cross_validate
from album_fast._recovery.select.splits import Pairs, Splitter, splits_of
from album_fast._solver.progress import Callback, Progress


def recover_cv(
    A: MatrixLike,
    b: ArrayLike,
    *,
    sparsities: Iterable[int] | None = None,
    ridge: float | Literal["cv"] = "cv",
    folds: int | Splitter | Pairs = 5,
    one_standard_error: bool = False,
    intercept: bool = False,
    loss: LossName = "squared",
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    bounds: BoundsLike | None = None,
    include: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    equalities: tuple[MatrixLike, ArrayLike] | None = None,
    x0: ArrayLike | None = None,
    huber_delta: float | None = None,
    effort: int = 1,
    tol: float = 1e-8,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callback | None = None,
    verbose: int = 0,
    seed: int = 0,
) -> Result:
    """Choose the number of nonzeros and a ridge by cross-validation, and fit all the rows.

    Parameters
    ----------
    A, b
        As in `recover`, and so are the options that are not listed here. `x0`, `effort`,
        `max_iter` and `callback` belong to the last fit. `max_time` is for the whole call.
    sparsities : iterable of int, optional
        The sizes to try. By default they rise from 0 until the held-out score has passed its
        minimum or levelled off, up to 1000.
    ridge : "cv" or float, optional
        By default a ridge is tuned with the size, on columns scaled to unit length, so that their
        units do not matter. A number is a fixed ridge in the caller's units, as in `recover`.
    folds : int, splitter or iterable, optional
        A number of folds, to which the rows are dealt at random by `seed`, class by class if there
        are classes. Or an object with a method ``split(X, y)``, such as scikit-learn's splitters.
        Or pairs of training rows and held-out rows, as indices or masks.
    one_standard_error : bool, optional
        Whether to take the smallest size whose score, at the best ridge, is within one standard
        error of the best.

    Returns
    -------
    Result
        That of `recover` at the chosen size and ridge, and:

        shrinkage : float
            The tuned ridge on unit columns, or 0 if `ridge` was a number.
        cv : Result
            A score is the held-out rows' mean of twice the loss, above that of a perfect fit: the
            mean squared error, or the mean deviance.

            - `sparsity`: the sizes tried at the chosen ridge, and `chosen`: the one taken.
            - `score` and `standard_error`: for each size.
            - `fold_scores` and `fold_squared_errors`: for each size and fold.
            - `null_score`: that of the intercept and the included columns alone.
            - `frequency`: for each column of `support`, the share of folds that chose it.
            - `shrinkage`: the ridges tried, and `least_score`: the best score at each.

    Raises
    ------
    ValueError, TypeError
        If an argument is invalid. The message names it.

    Notes
    -----
    The least of many scores is a little optimistic. To measure how well the whole procedure
    predicts, keep rows out of this call.

    Examples
    --------
    >>> import numpy as np
    >>> import album_fast as af
    >>> A = np.random.default_rng(0).standard_normal((100, 200))
    >>> af.recover_cv(A, 2 * A[:, 7] - A[:, 120]).support
    array([  7, 120])
    """
    tunes_ridge = isinstance(ridge, str) and checks.choice("ridge", ridge, ("cv",)) == "cv"
    listed = None if sparsities is None else checks.counts("sparsities", sparsities)
    if listed is not None and not listed:
        raise ValueError("sparsities is empty")
    one_standard_error = checks.flag("one_standard_error", one_standard_error)
    with begun(
        A,
        b,
        intercept=intercept,
        loss=loss,
        ridge=0.0 if tunes_ridge else ridge,
        weights=weights,
        offset=offset,
        bounds=bounds,
        include=include,
        groups=groups,
        equalities=equalities,
        x0=x0,
        huber_delta=huber_delta,
        effort=effort,
        tol=tol,
        seed=seed,
        max_iter=max_iter,
        max_time=max_time,
        callback=callback,
        verbose=verbose,
    ) as (task, progress):
        splits, request = splits_of(folds, task.request), task.request
        if request.loss == "huber" and request.huber_delta is None:  # all must be scored alike
            pilot = choose_size(task, Progress(Budget(None, max_time), None, 0))
            task = Task(task.system.matrix, replace(request, huber_delta=pilot.huber_delta))
        result = cross_validate(
            task,
            splits,
            progress,
            sparsities=listed,
            tunes_ridge=tunes_ridge,
            one_standard_error=one_standard_error,
        )
    return presented(result, A, b)
