"""The public entry to nonlinear least squares."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack

import numpy as np
from numpy.typing import ArrayLike
from scipy import LowLevelCallable

from album_fast._core import checks
from album_fast._core.result import Result
from album_fast._core.types import BoundsLike, MatrixLike, UserFunction
from album_fast._linalg.operators import weigh_rows
from album_fast._nls import assembly, reporting
from album_fast._nls.control import Damping, LineSearch, TrustRegion
from album_fast._nls.dense import DenseModel
from album_fast._nls.differences import Differences
from album_fast._nls.function import Function
from album_fast._nls.loss import Loss
from album_fast._nls.solver import Solver
from album_fast._nls.types import Compiled, LsmrOptions, Mapper

_UNBOUNDED = (-np.inf, np.inf)
_REAL_SCHEMES = ("2-point", "3-point")
_LONG_ITERATION = 100_000  # entries in the Jacobian from which it is worth releasing the GIL


def least_squares(
    fun: UserFunction | Compiled,
    x0: ArrayLike,
    jac: UserFunction | Compiled | str | None = "2-point",
    bounds: BoundsLike = _UNBOUNDED,
    method: str = "lm",
    ftol: float | None = 1e-16,
    xtol: float | None = 1e-8,
    gtol: float | None = 1e-9,
    x_scale: ArrayLike | str | None = None,
    loss: str | UserFunction = "linear",
    f_scale: float = 1.0,
    diff_step: ArrayLike | None = None,
    tr_solver: str | None = None,
    tr_options: LsmrOptions | None = None,
    jac_sparsity: MatrixLike | None = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: Sequence[object] = (),
    kwargs: Mapping[str, object] | None = None,
    callback: UserFunction | None = None,
    workers: int | Mapper | None = None,
    *,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    n_residuals: int | None = None,
) -> Result:
    """Minimise ½ Σ loss(fun(x)²) within bounds, in place of `scipy.optimize.least_squares`.

    Parameters
    ----------
    fun : callable or LowLevelCallable
        ``fun(x, *args, **kwargs)`` returns the residuals. A compiled one has the signature
        ``int (int n, double *x, int m, double *out, void *data)``, leaves x alone and returns 0.
    x0 : array_like, shape (n,)
        The start, within the bounds.
    jac : callable, LowLevelCallable, "2-point", "3-point" or "cs", optional
        Returns an array, a sparse matrix or a LinearOperator. A compiled one fills m × n by rows.
    bounds : (lower, upper) or Bounds, optional
        The two sides may be equal. `fun` and `jac` are never called outside them.
    method : {"lm", "gauss-newton"}, optional
        Levenberg-Marquardt, or Gauss-Newton with a line search. "trf" and "dogbox" mean "lm".
    ftol, xtol, gtol : float or None, optional
        Stop when the cost falls by less than a share `ftol`, when an undamped step changes each
        variable by less than a share `xtol`, or when the cosine between the residuals and each
        column of the Jacobian is less than `gtol`. None switches a test off.
    x_scale : array_like or "jac", optional
        The variables' typical sizes. By default they come from the Jacobian.
    loss : {"linear", "huber", "soft_l1", "cauchy", "arctan"} or callable, optional
        A callable maps the squares z to an array of shape (3, m): ρ(z), ρ′(z) and ρ″(z).
    f_scale : float, optional
        The size of residual beyond which a robust loss treats it as an outlier.
    diff_step : array_like, optional
        Relative steps for differences. By default they are fitted to each variable.
    tr_solver : {"exact", "lsmr"}, optional
        Forces a factorisation, or an iterative solve.
    tr_options : dict, optional
        Passed to `scipy.sparse.linalg.lsmr`.
    jac_sparsity : array_like or sparse matrix, optional
        Where the Jacobian may be nonzero, which saves evaluations and makes it sparse.
    max_nfev : int, optional
        A limit on calls of `fun`, not counting those for differences. The default is 100n + 5000.
    verbose : {0, 1, 2}, optional
        Print nothing, a summary, or each iteration too.
    args, kwargs : optional
        Passed on to `fun` and `jac`.
    callback : callable, optional
        ``callback(x)`` or ``callback(intermediate_result)``, after each step. It may raise
        `StopIteration`.
    workers : int or map-like callable, optional
        Evaluates the differences in parallel.
    tol : float, optional
        Sets `ftol`, `xtol` and `gtol` together.
    max_iter, max_time : optional
        Limits on the steps taken and on seconds.
    n_residuals : int, optional
        The number of residuals, for a compiled `fun`.

    Returns
    -------
    Result
        SciPy's fields and statuses, with `nit` and ``history.cost``. One status is added: -3, when
        no step lowers the cost although its gradient is not small.

    Raises
    ------
    ValueError, TypeError
        If an argument is invalid, a function is not finite at `x0`, or its shape changes.

    See Also
    --------
    covariance, standard_errors, check_jacobian
    """
    x = checks.start("x0", x0)
    lower, upper = _UNBOUNDED if bounds is _UNBOUNDED else checks.bounds_around(bounds, x)
    checks.choice("method", method, ("lm", "gauss-newton", "trf", "dogbox"))
    checks.choice("tr_solver", tr_solver, (None, "exact", "lsmr"))
    checks.choice("verbose", verbose, (0, 1, 2))
    by_jacobian = x_scale is None or (isinstance(x_scale, str) and x_scale == "jac")
    scales = None if by_jacobian else checks.positive_for_each("x_scale", x_scale, len(x))
    given = {"ftol": ftol, "xtol": xtol, "gtol": gtol} if tol is None else {"tol": tol}
    tolerances = [checks.number(name, value or 0.0, at_least=0) for name, value in given.items()]
    watched = callback is not None or verbose == 2
    observe = reporting.observer(callback, verbose == 2) if watched else None

    if not isinstance(fun, LowLevelCallable):
        fun = assembly.bind("fun", fun, args, kwargs)
    residuals, f0, eps = assembly.first_call(fun, x, n_residuals)
    (m,), n = residuals.shape, len(x)
    robust = None if loss == "linear" else Loss(loss, checks.number("f_scale", f_scale, above=0), m)

    def differences() -> Differences:
        schemes = _REAL_SCHEMES if residuals.is_compiled else (*_REAL_SCHEMES, "cs")
        steps = None if diff_step is None else checks.positive_for_each("diff_step", diff_step, n)
        return Differences(
            residuals if isinstance(fun, LowLevelCallable) else fun,
            str(checks.choice("jac", jac or "2-point", schemes)),
            (m, n),
            eps=eps,
            lower=lower,
            upper=upper,
            relative_step=steps,
            sparsity=jac_sparsity,
            workers=assembly.mapper(workers, stack),
        )

    with ExitStack() as stack:
        model: assembly.AnyModel
        weighted = robust is not None
        if isinstance(jac, LowLevelCallable):
            model = DenseModel(Function("jac", jac, n, (m, n)), m, n, weighted)
        else:
            jacobian = (
                differences()
                if jac is None or isinstance(jac, str)
                else assembly.given_jacobian(jac, args, kwargs)
            )
            f0 = residuals(x) if f0 is None else f0
            model = assembly.choose_model(jacobian, x, f0, weighted, tr_solver, tr_options)

        damped = TrustRegion if model.solves_cheaply else Damping
        control = LineSearch() if method == "gauss-newton" else damped()
        solver = Solver(residuals, model, control, lower, upper, robust, scales, eps)
        solver.ftol, solver.xtol, solver.gtol = tolerances if tol is None else 3 * tolerances
        solver.observer = observe
        if max_nfev is not None:
            solver.max_nfev = min(checks.count("max_nfev", max_nfev, at_least=1), sys.maxsize)
        if max_iter is not None:
            solver.max_iter = min(checks.count("max_iter", max_iter), sys.maxsize)
        if max_time is not None:
            solver.max_time = checks.number("max_time", max_time, at_least=0, inf=True)
        status = solver.run(x, f0, residuals.is_compiled or m * n > _LONG_ITERATION)

    result = reporting.summarise(solver, status, model.matrix)
    if robust is not None:
        result["jac"] = weigh_rows(model.matrix, robust.reported_weights(result.fun))
    if verbose:
        print(f"{result.message}\n{result.nfev} evaluations, cost {result.cost:.8e}")
    return result
