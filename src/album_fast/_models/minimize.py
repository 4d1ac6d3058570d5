"""Nonlinear programs, in place of `scipy.optimize.minimize`."""

import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import HessianUpdateStrategy

from album_fast._core import checks
from album_fast._core.budget import Budget
from album_fast._core.callbacks import scipy_callback
from album_fast._core.problem import Problem
from album_fast._core.result import Result
from album_fast._core.types import Floats, SupportsProx, Unchecked, UserFunction
from album_fast._models.constraints import BoundPairs, Constraint, Constraints, as_bounds
from album_fast._models.hessians import lagrangian_hessian
from album_fast._models.options import read_options, settings_from
from album_fast._nls.assembly import bind
from album_fast._solver.client import Client
from album_fast._solver.model import Model
from album_fast._solver.progress import Progress
from album_fast._solver.run import run
from album_fast.prox._foreign import as_operator


def minimize(
    fun: UserFunction,
    x0: ArrayLike,
    args: object = (),
    method: str | None = None,
    jac: UserFunction | str | bool | None = None,
    hess: UserFunction | str | HessianUpdateStrategy | None = None,
    hessp: UserFunction | None = None,
    bounds: BoundPairs | None = None,
    constraints: Constraint | Iterable[Constraint] | None = (),
    tol: float | None = None,
    callback: UserFunction | None = None,
    options: Mapping[str, object] | None = None,
    *,
    h: SupportsProx | None = None,
    **more_options: object,
) -> Result:
    """Minimise ``fun(x) + h(x)`` under constraints and bounds.

    It takes what `scipy.optimize.minimize` takes, and can be that function's `method`.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)``, smooth and real.
    x0 : array_like, shape (n,)
        The start. It is moved inside the bounds, and need not meet the constraints.
    args : tuple, optional
        Passed on to `fun` and `jac`.
    method : str, optional
        A method of `solve`. The name of any of SciPy's methods selects the default.
    jac : callable, True, "2-point", "3-point" or "cs", optional
        The gradient. True means that `fun` returns it too. Differences are always central,
        since one-sided ones cannot reach the tolerance.
    hess, hessp : callable, optional
        ``hess(x, *args)``, an array, a sparse matrix or a LinearOperator; or its product with a
        vector, ``hessp(x, p, *args)``. Either is used if every nonlinear constraint has a function
        as its `hess` too. Otherwise curvature is learnt from gradients.
    bounds : Bounds or sequence of (min, max), optional
        No function is called outside them.
    constraints : dict, LinearConstraint, NonlinearConstraint or a sequence of them, optional
        Jacobians may be arrays, sparse matrices or LinearOperators. `keep_feasible` is not kept.
    tol : float, optional
        As in `solve`. No constraint is violated by more than ``tol`` in its own units either, or
        by default 1e-6, unless rounding explains it.
    callback : callable, optional
        ``callback(x)`` or ``callback(intermediate_result)`` after each iteration. It may raise
        `StopIteration`.
    options : dict, optional
        ``maxiter``, ``maxfev`` or ``maxfun``, ``disp``, and ``ftol`` or ``gtol`` for `tol`; also
        ``h``, and the keywords of `solve` other than ``y0``. If progress stops short of ``ftol``,
        its square root or 1e-6 is accepted, whichever is less. Options that tune SciPy's own
        methods are ignored, and any others draw an `OptimizeWarning`.
    h : operator, optional
        A term on x that has a prox. It need not be convex.
    **more_options
        The same options, as keywords.

    Returns
    -------
    Result
        As from `solve`. Here `y` has a multiplier for each constraint, in order, and `z` one
        for each variable, with ``∇fun + Jᵀy + z = 0``. So they are negative at a lower bound, as
        for a dict's ``"ineq"``. With `h`, `z` includes its subgradient. `maxcv` is the largest
        violation of a constraint. "trust-constr" adds SciPy's `constr_violation`, `optimality`,
        `niter`, `grad`, `v` and `constr`.

    Examples
    --------
    >>> import album_fast as af
    >>> r = af.minimize(lambda x: (x[0] - 3) ** 2, [0.0], bounds=[(None, 1)])
    >>> r.x, r.z.round(6)
    (array([1.]), array([4.]))
    """
    chosen = read_options(method, {"tol": tol, "h": h}, options or {}, more_options)
    settings = settings_from(method, chosen)
    budget = Budget(chosen.get("max_iter", 10_000), chosen.get("max_time"))
    progress = Progress(budget, callback and _observer(callback), chosen.get("verbose", 0))
    limit = chosen.get("max_nfev")
    max_nfev = math.inf if limit is None else checks.count("maxfev", limit, 1)
    on_x = as_operator("h", chosen["h"]) if "h" in chosen else None

    x = checks.start("x0", x0)
    box, args = as_bounds(bounds, len(x)), args if isinstance(args, tuple) else (args,)
    objective, grad = _objective(fun, jac, args)
    with np.errstate(all="ignore"):
        rows = Constraints(constraints, np.clip(x, *box), box, on_x)
        problem = Problem(
            objective, grad, rows.h, rows.F, rows.jac, bounds=None if bounds is None else box
        )
        settings.check_against(problem)
        model = Model(
            problem, x, max_nfev=max_nfev, names={"f0": "fun", "grad": "jac", "F": "constraints"}
        )
        model.x_in_u = None if on_x is None else slice(rows.rows, None)
        model.lagrangian_hessian = lagrangian_hessian(hess, hessp, args, rows)
        if grad is None:
            checks.choice("jac", jac or "3-point", ("2-point", "3-point", "cs"))
            model.scheme = "cs" if jac == "cs" else "3-point"
        result = run(model, settings, progress, Client(most_violation=settings.tol))

    if on_x is not None:
        result["z"] = result.z + result.y[rows.rows :]
    result.update(y=result.y[: rows.rows], u=result.u[: rows.rows], maxcv=rows.violation(result.x))
    if str(method).lower() == "trust-constr":
        result.update(_trust_constr_fields(result, rows, bounds is not None))
    return result


def _observer(callback: UserFunction) -> Callable[[Result], object]:
    """Wrap a SciPy callback, adding to its state the `niter` that "trust-constr" provides."""
    call = scipy_callback(callback)
    return lambda state: call(Result(state, niter=state.nit))


def _objective(
    fun: UserFunction, jac: object, args: tuple[object, ...]
) -> tuple[UserFunction, UserFunction | bool | None]:
    """Return f0 and grad as `Problem` takes them. SciPy lets a gradient be a row or a column."""
    value = bind("fun", fun, args, None)

    def flat(gradient: Unchecked) -> object:
        is_line = getattr(gradient, "ndim", 1) == 2 and 1 in gradient.shape
        return np.ravel(gradient) if is_line else gradient

    def both(x: Floats) -> tuple[object, object]:
        first, second = checks.pair("fun", value(x), "a value and a gradient")
        return first, flat(second)

    if not callable(jac):
        return (both, True) if jac is True else (value, None)
    gradient = bind("jac", jac, args, None)
    return value, lambda x: flat(gradient(x))


def _trust_constr_fields(result: Result, rows: Constraints, has_bounds: bool) -> dict[str, object]:
    """Return the fields that SciPy's "trust-constr" adds. Bounds count as a last constraint."""
    return {
        "constr_violation": result.maxcv,
        "optimality": result.stationarity,
        "niter": result.nit,
        "grad": result.jac,
        "v": rows.split(result.y) + [result.z] * has_bounds,
        "constr": rows.split(rows.values(result.x)) + [result.x.copy()] * has_bounds,
    }
