"""The public entries to sparse recovery."""

from collections.abc import Iterable

from numpy.typing import ArrayLike

from album_fast._core import checks
from album_fast._core.result import Result
from album_fast._core.types import BoundsLike, MatrixLike, SupportsProx
from album_fast._recovery.entry import LossName, begun, presented
from album_fast._recovery.outcome import outcome
from album_fast._recovery.prove import claims
from album_fast._recovery.search import Search
from album_fast._recovery.select.criterion import choose_size
from album_fast._recovery.select.huber_scale import fit_huber_delta
from album_fast._recovery.select.path import path
from album_fast._solver.progress import Callback


def recover(
    A: MatrixLike,
    b: ArrayLike,
    sparsity: int | None = None,
    *,
    penalty: SupportsProx | None = None,
    intercept: bool = False,
    loss: LossName = "squared",
    ridge: float = 0.0,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    bounds: BoundsLike | None = None,
    include: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    equalities: tuple[MatrixLike, ArrayLike] | None = None,
    x0: ArrayLike | None = None,
    noise: float | None = None,
    huber_delta: float | None = None,
    effort: int = 1,
    prove: bool = False,
    tol: float = 1e-8,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callback | None = None,
    verbose: int = 0,
    seed: int = 0,
) -> Result:
    """Minimise ½‖Ax + c − b‖², or another loss, over x with few nonzeros.

    Parameters
    ----------
    A : array_like, sparse matrix, LinearOperator or Dask array, shape (m, n)
        Real or complex. It is read in place: memory-mapped, in single precision, or on a cluster.
    b : array_like, shape (m,) or (m, k)
        The measurements. Several columns get an x with as many, whose nonzero rows are counted.
        If A is an operator with `dims` and `dimsd`, as PyLops's are, b may have the shape `dimsd`.
        Then x has the shape `dims`, and `support` indexes ``x.ravel()``.
    sparsity : int, optional
        The most nonzeros that x may have. It gets fewer if more would not improve the fit. With
        neither this nor `penalty`, it is chosen by the extended BIC.
    penalty : operator, optional
        A separable term to add instead, such as ``prox.MCP``, in the caller's units. Its
        parameters may have an entry for each column.
    intercept : bool, optional
        Whether to fit the constant c, which does not count as a nonzero. Otherwise c is 0.
    loss : {"squared", "logistic", "poisson", "huber", "gamma", "cox", "multinomial"}, optional
        It is summed over the rows. With η = Ax + c, the second is ``log(1 + exp(η)) − bη`` for
        labels 0 and 1, or −1 and 1, and the third is ``exp(η) − bη``. "gamma" is ``η + b·exp(−η)``,
        for a positive b. "cox" is minus Breslow's log partial likelihood: b has two columns, the
        time and then 1 for an event or 0 for censoring, and c is always 0. "multinomial" is
        ``log(Σ exp(η)) − η[b]`` for labels b: x has a column for each of ``np.unique(b)``, and
        each of its rows adds up to 0. It takes no penalty, bounds, equalities or offset.
    ridge : float, optional
        Adds ``ridge/2·‖x‖²``.
    weights : array_like, shape (m,), optional
        Multiplies each row's loss.
    offset : array_like, shape (m,), optional
        A known term of each row's fit: η = Ax + c + offset. For counts, the log of the exposure.
    bounds : (lower, upper), optional
        On x, and the same for each right-hand side. A column whose bounds exclude 0 is always in.
    include : array_like of int or str, optional
        Columns that must be in, by index or by a DataFrame's names. They count in the sparsity,
        and pay no penalty.
    groups : array_like, shape (n,), or mapping, optional
        A label for each column, or for some of a DataFrame's by name. The sparsity then counts
        groups.
    equalities : (C, d), optional
        Requires ``C @ x = d``.
    x0 : array_like, optional
        A start to try beside the usual ones.
    noise : float, optional
        The standard deviation of the noise in a row of weight 1, to choose the sparsity by.
    huber_delta : float, optional
        The residual at which Huber's loss turns straight. By default, 1.345 times a robust
        estimate of the residuals' standard deviation.
    effort : int, optional
        Each level above 1 adds a run of ALBUM in which ρ rises more slowly, and ten random
        starts. The fit never gets worse with a higher effort.
    prove : bool, optional
        Whether to go on by branch and bound, on all cores, until no other support can fit better.
        That may take very long: `max_time` or Ctrl-C ends it with the best fit and its `gap`. It
        is for the squared loss on one real b, with any weights, offset, ridge and included
        columns. A matrix with no more rows than columns needs a ridge. Where a proof takes a few
        milliseconds, as it does with up to 20 columns, it is made without being asked for.
    tol : float, optional
        The bound on `stationarity`, and the relative gain below which a swap is not made.
    max_iter : int, optional
        A limit on the iterations of ALBUM, over all its runs.
    max_time : float, optional
        A limit in seconds. The first pass over A and the last refit are always made.
    callback : callable, optional
        Called after each iteration of ALBUM with an object that has `x`, its sparse partner `u`,
        the multiplier `y`, `rho` and `nit`. It stops the solve by returning True or raising
        `StopIteration`.
    verbose : bool, optional
        Whether to report each stage on standard error.
    seed : int, optional
        Seeds the random starts. There are none at the default effort.

    Returns
    -------
    Result
        `fun` is the whole objective. These fields stand beside the usual ones:

        support : ndarray of int
            The indices of the nonzeros of `x`, sorted.
        names : list
            Those columns' names, if A is a DataFrame.
        verified : {"global", "exchange", "screened", "support"}
            What was checked: that no support fits better; that no exchange of one column or
            group does; that none of the exchanges tried does; or, without `success`, nothing
            beyond the coefficients.
        lower_bound, gap : float
            If a proof was tried, or `verified` is "global": a value below which no x of this
            sparsity takes `fun`, up to rounding, and ``(fun - lower_bound) / abs(fun)``.
        sparsity : int
            How many columns, or groups, that is.
        intercept : float
            The constant c.
        stationarity : float
            The largest entry of the gradient that is free to act, with columns and b scaled to
            unit length: on the support, and elsewhere if there is room for more.
        passes : int
            How many times A was read, or for an operator, applied.
        criterion : Result
            If the sparsity was chosen: each `sparsity` tried, and the criterion's `value` there.
        huber_delta : float
            With Huber's loss, the threshold used.

    Raises
    ------
    ValueError, TypeError
        If an argument is invalid, or `prove` does not cover the model. The message names it.

    Notes
    -----
    The problem is NP-hard, and `success` claims a local minimum: the best coefficients on the
    support, and as much more as `verified` says.

    Examples
    --------
    >>> import numpy as np
    >>> import album_fast as af
    >>> A = np.random.default_rng(0).standard_normal((50, 200))
    >>> af.recover(A, 2 * A[:, 7] - A[:, 120], 2).support
    array([  7, 120])
    """
    with begun(
        A,
        b,
        sparsity=sparsity,
        penalty=penalty,
        noise=noise,
        prove=prove,
        intercept=intercept,
        loss=loss,
        ridge=ridge,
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
        size = task.request.sparsity
        if size is None and penalty is None:
            result = choose_size(task, progress)
            size = claims.sparsity_of(task, result)
        else:
            search = Search(task, size, progress)
            search.run(is_proof_next=claims.is_certain(task))
            fit_huber_delta(search)
            result = outcome(search)
        if size is not None:
            (result,) = claims.proven(task, [result], [size], progress)
    return presented(result, A, b)


def recovery_path(
    A: MatrixLike,
    b: ArrayLike,
    sparsities: Iterable[int],
    *,
    intercept: bool = False,
    loss: LossName = "squared",
    ridge: float = 0.0,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    bounds: BoundsLike | None = None,
    include: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    equalities: tuple[MatrixLike, ArrayLike] | None = None,
    x0: ArrayLike | None = None,
    huber_delta: float | None = None,
    effort: int = 1,
    prove: bool = False,
    tol: float = 1e-8,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callback | None = None,
    verbose: int = 0,
    seed: int = 0,
) -> list[Result]:
    """Recover x at several sizes, for much less than separate calls of `recover`.

    Parameters
    ----------
    A, b
        As in `recover`, and so are the options. The budgets are for the whole path, and its
        sizes share one proof.
    sparsities : iterable of int
        The sizes, in any order. `x0`, `effort` and Huber's threshold belong to the largest.

    Returns
    -------
    list of Result
        One for each size, in the order given. No fit is worse than that of a smaller size.
        `passes` counts from the start of the path.
    """
    wanted = checks.counts("sparsities", sparsities)
    with begun(
        A,
        b,
        prove=prove,
        intercept=intercept,
        loss=loss,
        ridge=ridge,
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
        results = path(task, wanted, progress) if wanted else []
        results = claims.proven(task, results, wanted, progress)
    return [presented(result, A, b) for result in results]
