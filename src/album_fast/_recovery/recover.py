"""The public entry to sparse recovery."""

import numpy as np
from numpy.typing import ArrayLike

from album_fast._core import checks
from album_fast._core.budget import Budget
from album_fast._core.result import Result, Status, verdict
from album_fast._linalg.matrix import as_matrix
from album_fast._linalg.standardised import StandardisedSystem
from album_fast._recovery.search import Search
from album_fast._solver.progress import Callback, Progress


def recover(
    A: ArrayLike,
    b: ArrayLike,
    sparsity: int,
    *,
    intercept: bool = False,
    effort: int = 1,
    tol: float = 1e-8,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callback | None = None,
    verbose: int = 0,
    seed: int = 0,
) -> Result:
    """Minimise ½‖Ax + c − b‖² over x with at most `sparsity` nonzeros.

    Parameters
    ----------
    A : array_like, shape (m, n)
        A real dense matrix. A float64 array in either memory order is read in place.
    b : array_like, shape (m,)
        The measurements.
    sparsity : int
        The most nonzeros that x may have. It gets fewer if more would not improve the fit.
    intercept : bool, optional
        Whether to fit the constant c, which does not count as a nonzero. Otherwise c is 0.
    effort : int, optional
        Each level above 1 adds a run of ALBUM in which ρ rises more slowly, and ten random
        starts. The fit never gets worse with a higher effort.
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
        With these fields beside the usual ones:

        support : ndarray of int
            The indices of the nonzeros of `x`, sorted.
        intercept : float
            The constant c.
        stationarity : float
            The largest product of the residual with a column of the support (with any column,
            if there is room for more), after scaling columns and b to unit length.
        passes : int
            How many times A was read.

    Raises
    ------
    ValueError, TypeError
        If an argument is invalid. The message names it.

    Notes
    -----
    The problem is NP-hard, and `success` claims a local minimum: the best coefficients on the
    support, and no exchange of one column that fits better. Above 2²⁰ entries, the exchanges tried
    are those with the columns best correlated with the final residual.

    Examples
    --------
    >>> import numpy as np
    >>> import album_fast as af
    >>> A = np.random.default_rng(0).standard_normal((50, 200))
    >>> af.recover(A, 2 * A[:, 7] - A[:, 120], 2).support
    array([  7, 120])
    """
    matrix = as_matrix(A)
    b = checks.right_hand_side(b, matrix.shape[0])
    sparsity = checks.count("sparsity", sparsity)
    intercept = checks.flag("intercept", intercept)
    effort = checks.count("effort", effort, at_least=1)
    tol = checks.number("tol", tol, above=0)
    seed = checks.count("seed", seed)
    budget = Budget(max_iter, max_time)
    progress = Progress(budget, callback, verbose)

    system = StandardisedSystem(matrix, b, centre=intercept)
    search = Search(system, sparsity, tol, progress)
    search.run(effort, seed)

    fit, stationarity = search.best, search.stationarity()
    with np.errstate(over="ignore", invalid="ignore"):
        x, constant = system.in_callers_units(search.working.columns[fit.slots], fit.x)
        objective = float(np.square(np.sqrt(fit.rss) * system.b_norm) / 2)
    if not np.isfinite(constant) or np.count_nonzero(x) < len(fit.slots):
        raise ValueError("A and b differ so much in scale that x is outside the range of float64")
    return Result(
        x=x,
        support=np.flatnonzero(x),
        intercept=constant,
        fun=objective,
        **verdict(budget.spent or (Status.CONVERGED if stationarity <= tol else Status.STALLED)),
        stationarity=stationarity,
        nit=budget.iterations,
        passes=system.passes,
        history=progress.history(without="stationarity"),
    )
