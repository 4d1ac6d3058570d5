"""Turns a caller's functions and options into the parts of a `Solver`."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy import LowLevelCallable

from album_fast._core import checks
from album_fast._core.types import Array, BoundsLike, Floats, MatrixLike, UserFunction
from album_fast._nls.control import TrustRegion
from album_fast._nls.dense import DenseModel
from album_fast._nls.function import Function
from album_fast._nls.loss import Loss
from album_fast._nls.solver import Solver
from album_fast._nls.sparse import IterativeModel, SparseModel
from album_fast._nls.types import Compiled, JacobianFunction, LsmrOptions, Mapper

_MAX_GRAM_WORK = 2e9  # products to form JᵀJ; beyond it, long rows would make that matrix dense

AnyModel = DenseModel | IterativeModel


@dataclass
class _WithArguments:
    """A function with its extra arguments. Unlike a closure, it can be sent to other processes."""

    function: UserFunction
    args: tuple[object, ...]
    kwargs: dict[str, object]

    def __call__(self, x: Array) -> object:
        return self.function(x, *self.args, **self.kwargs)


def bind(
    name: str, function: UserFunction, args: Sequence[object], kwargs: Mapping[str, object] | None
) -> UserFunction:
    """Return a function of x alone, which passes `args` and `kwargs` on to `function`."""
    checks.function(name, function)
    args = tuple(args)
    return _WithArguments(function, args, dict(kwargs or {})) if args or kwargs else function


def given_jacobian(
    jac: UserFunction, args: Sequence[object], kwargs: Mapping[str, object] | None
) -> JacobianFunction:
    """Return the caller's `jac` as a function of x and the residuals, which it ignores."""
    bound = bind("jac", jac, args, kwargs)
    return lambda x, _: bound(x)


def first_call(
    fun: UserFunction | Compiled, x0: Floats, m: int | None
) -> tuple[Function, Floats | None, float]:
    """Return `fun` as a `Function`, its residuals at x0, and their machine epsilon.

    A compiled function is not called, so its residuals are None and `m` must give their number.
    """
    if isinstance(fun, LowLevelCallable):
        if m is None:
            raise TypeError("a compiled fun needs n_residuals")
        return Function("fun", fun, len(x0), (checks.count("n_residuals", m, 1),)), None, checks.EPS
    first = np.atleast_1d(checks.numeric_array("the result of fun", fun(x0.copy())))
    if first.ndim != 1 or first.size == 0:
        raise ValueError(f"fun must return a vector with entries, got shape {first.shape}")
    f0 = checks.returned("fun", first, first.shape).copy()
    checks.finite("fun(x0)", f0)
    return Function("fun", fun, len(x0), f0.shape), f0, checks.precision(first)


def choose_model(
    jacobian: JacobianFunction,
    x0: Floats,
    f0: Floats,
    weighted: bool,
    tr_solver: str | None,
    tr_options: LsmrOptions | None,
) -> AnyModel:
    """Return the model that suits the Jacobian at x0. The model reuses that evaluation."""
    m, n = len(f0), len(x0)
    waiting = [first := jacobian(x0.copy(), f0)]

    def replay(x: Floats, f: Floats) -> MatrixLike:
        return waiting.pop() if waiting else jacobian(x, f)

    is_operator, is_sparse = hasattr(first, "matvec"), scipy.sparse.issparse(first)
    if is_operator and tr_solver == "exact":
        raise ValueError("tr_solver='exact' needs a Jacobian that is a matrix")
    if is_sparse and tr_solver is None:
        lengths = np.diff(checks.sparse_matrix("jac", first, (m, n)).indptr)
        tr_solver = "lsmr" if np.square(lengths, dtype=float).sum() > _MAX_GRAM_WORK else None
    if is_operator or tr_solver == "lsmr":
        options = {k: v for k, v in (tr_options or {}).items() if k != "regularize"}
        return IterativeModel(replay, m, n, options)
    return SparseModel(replay, m, n) if is_sparse else DenseModel(replay, m, n, weighted)


def compiled_solver(
    fun: Compiled,
    jac: Compiled,
    n: int,
    m: int,
    *,
    bounds: BoundsLike = (None, None),
    loss: str = "linear",
    f_scale: float = 1.0,
    ftol: float = 1e-16,
    xtol: float = 1e-8,
    gtol: float = 1e-9,
    max_nfev: int | None = None,
) -> Solver:
    """Return a solver for a compiled `fun` and `jac`, with the defaults of `least_squares`."""
    n, m = checks.count("n", n, 1), checks.count("m", m, 1)
    robust = None if loss == "linear" else Loss(loss, checks.number("f_scale", f_scale, above=0), m)
    model = DenseModel(Function("jac", jac, n, (m, n)), m, n, robust is not None)
    lower, upper = checks.sides(bounds, (n,))
    solver = Solver(Function("fun", fun, n, (m,)), model, TrustRegion(), lower, upper, robust)
    for name, value in {"ftol": ftol, "xtol": xtol, "gtol": gtol}.items():
        setattr(solver, name, checks.number(name, value, at_least=0))
    if max_nfev is not None:
        solver.max_nfev = checks.count("max_nfev", max_nfev, at_least=1)
    return solver


def mapper(workers: int | Mapper | None, stack: ExitStack) -> Mapper:
    """Return the `map` that `workers` asks for. A new process pool lasts until `stack` closes."""
    if callable(workers):
        return workers
    if workers is None or workers == 1:
        return map
    import multiprocessing

    count = None if workers == -1 else checks.count("workers", workers, at_least=1)
    return stack.enter_context(multiprocessing.Pool(count)).map
