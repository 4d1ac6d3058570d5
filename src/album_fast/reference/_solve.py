"""ALBUM for f0(x) + h(F(x)), written as its formulas, with dense matrices and real numbers."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import scipy.optimize
from numpy.typing import ArrayLike

from album_fast._core import checks
from album_fast._core.budget import Budget
from album_fast._core.problem import Problem
from album_fast._core.result import Result, Status, verdict
from album_fast._core.settings import Settings
from album_fast._core.types import Floats
from album_fast.reference.prox import Box

norm = np.linalg.norm

_DIFFERENCE_STEP = (
    6e-6  # relative: the cube root of the rounding error, best for central differences
)
_BFGS_TOL = 1e-8  # the root of the rounding error, past which values no longer show progress
_MOST_NEWTON_STEPS = 20  # after BFGS; a few reach rounding error
_RANK_DEFICIENT = 1e-28  # a ratio of squared singular values that is only rounding
_MU_PER_LIPSCHITZ, _GROWTH = 0.01, 1.5  # the defaults: a light proximal term, a brisk rise of ρ
_ROUNDINGS = 10  # of the Lyapunov value, by which its fall may be short without raising ρ


class _PrimalMap(Protocol):
    """A user's own method, as `album_fast.PrimalMap` describes it."""

    def step(self, x: Floats, u: Floats, y: Floats, rho: float, /) -> tuple[Floats, Floats]: ...

    def constants(self, rho: float, /) -> tuple[float, float]: ...


def _differences(fun: Callable[[Floats], Floats | float], x: Floats) -> Floats:
    """Return the gradient or the Jacobian of `fun` at x, by central differences."""
    steps = np.diag(_DIFFERENCE_STEP * np.maximum(abs(x), 1))
    return np.array([(fun(x + e) - fun(x - e)) / (2 * e.sum()) for e in steps]).T


class _Flat:
    """The problem's functions on flat vectors."""

    def __init__(self, problem: Problem, x0: Floats) -> None:
        if problem.bounds is not None:
            raise ValueError("the reference takes no bounds")
        self._p: Any = problem  # which of its optional functions exist depends on the others
        self._h = Box() if problem.h is None else problem.h
        self.shape = self.image = x0.shape
        self._matrix = None
        if not problem.is_linear:
            self.image = np.shape(self._p.F(x0.copy()))
        elif problem.F is not None:
            A = checks.linear_map("F", problem.F)
            copies = x0.size // A.shape[1]  # more than 1 if it acts on each column
            self._matrix = np.kron(A @ np.eye(A.shape[1]), np.eye(copies))
            self.image = (A.shape[0], *(x0.shape[1:] if copies > 1 else ()))

    def f0(self, x: Floats) -> float:
        if self._p.f0 is None:
            return 0.0
        value = self._p.f0(x.reshape(self.shape).copy())
        return float(value[0] if self._p.grad is True else value)

    def grad(self, x: Floats) -> Floats:
        if self._p.grad is None:
            return _differences(self.f0, x) if self._p.f0 else 0 * x
        point = x.reshape(self.shape).copy()
        return np.array(
            self._p.f0(point)[1] if self._p.grad is True else self._p.grad(point)
        ).ravel()

    def F(self, x: Floats) -> Floats:
        if self._p.is_linear:
            return x if self._matrix is None else self._matrix @ x
        return np.array(self._p.F(x.reshape(self.shape).copy()), float).ravel()

    def J(self, x: Floats) -> Floats:
        if self._p.is_linear:
            return np.eye(len(x)) if self._matrix is None else self._matrix
        if self._p.jac is None:
            return _differences(self.F, x)
        J = self._p.jac(x.reshape(self.shape).copy())
        is_array = not (checks.issparse(J) or hasattr(J, "matvec"))
        return np.array(J if is_array else J @ np.eye(len(x)), float).reshape(-1, len(x))

    def stationarity(self, x: Floats, y: Floats) -> Floats:
        return self.grad(x) + (y if self._p.F is None else self.J(x).T @ y)

    def prox(self, v: Floats, rho: float) -> Floats:
        return np.array(self._h.prox(v.reshape(self.image), 1 / rho), float).ravel()

    def h(self, u: Floats) -> float:
        value = self._h(u.reshape(self.image))
        return 0.0 if isinstance(value, bool | np.bool_) or value == np.inf else float(value)


def _minimiser(
    value: Callable[[Floats], float], gradient: Callable[[Floats], Floats], x: Floats
) -> Floats:
    """Minimise by BFGS, and then by Newton's method on the gradient, which gives more digits."""
    x = scipy.optimize.minimize(value, x, jac=gradient, method="BFGS", tol=_BFGS_TOL).x
    inverse = np.linalg.pinv(_differences(gradient, x))
    for _ in range(_MOST_NEWTON_STEPS):
        if not norm(gradient(new := x - inverse @ gradient(x))) < norm(gradient(x)):
            break
        x = new
    return x


def solve(
    problem: Problem,
    x0: ArrayLike,
    method: str | _PrimalMap = "auto",
    *,
    rho: float | None = None,
    mu: float | str | None = None,
    growth: float | None = None,
    delta: float | None = None,
    adaptive: bool = True,
    y0: ArrayLike | None = None,
    x_step: str = "auto",
    sigma: float | None = None,
    tol: float | None = None,
    max_iter: int | None = 10_000,
    max_time: float | None = None,
    callback: Callable[[Result], object] | None = None,
    verbose: int = 0,
) -> Result:
    """The plain NumPy twin of `album_fast.solve`, with the same arguments.

    Every step is exact and nothing is scaled, so it follows `solve` iterate for iterate when that
    is given `delta` or ``adaptive=False``. Its tolerance is absolute, `x_step` and `verbose` have
    no effect, and it reports no guarantee.
    """
    settings = Settings(method, rho, mu, growth, delta, adaptive, x_step, sigma, tol)
    settings.check_against(problem)
    budget, first = Budget(max_iter, max_time), checks.real_array("x0", checks.point("x0", x0))
    p, x = _Flat(problem, first), first.flatten()
    u = p.F(x)
    y = 0 * u if y0 is None else checks.real_array("y0", y0).flatten()

    ell = problem.lipschitz
    if ell is None:
        ell = float(norm(_differences(p.grad, x), 2))
    singular = np.linalg.svd(p.J(x), compute_uv=False) if problem.F is not None else np.ones(1)
    most, least = singular[0] ** 2, singular[-1] ** 2 if len(u) <= len(x) else 0.0
    has_full_rank = problem.is_linear and least > _RANK_DEFICIENT * most
    gamma = problem.gamma or (least**0.5 if has_full_rank else 1.0)
    penalty: float
    penalty = first_rho = settings.rho or (ell or 1.0) / (most if problem.is_linear else 1.0)
    usual_mu = _MU_PER_LIPSCHITZ * (ell or 1)
    weight = 0.0 if method == "adm" else ell if mu == "convex" else float(mu or usual_mu)

    def L(x: Floats, u: Floats, y: Floats) -> float:
        gap = p.F(x) - u
        return float(p.f0(x) + p.h(u) + y @ gap + penalty / 2 * gap @ gap)

    def grad_L(x: Floats, u: Floats) -> Floats:
        return p.stationarity(x, y + penalty * (p.F(x) - u))

    def primal_map(w: Floats, u: Floats) -> tuple[Floats, Floats, float, float]:
        """Return the next x and u, the descent constant a, and ργ²β for the Lyapunov term."""
        if not isinstance(method, str):
            shaped = w.reshape(p.shape).copy(), u.reshape(p.image).copy(), y.reshape(p.image).copy()
            (x, u), (a, b) = method.step(*shaped, penalty), method.constants(penalty)
            return np.array(x).ravel(), np.array(u).ravel(), a, 2 * b**2
        fixed = p.prox(p.F(w) + y / penalty, penalty)
        if method == "album3":
            m = (
                mu + (penalty - first_rho) * most
                if isinstance(mu, float | int)
                else ell + penalty * most
            )
            M = max(abs(m - penalty * most), abs(m - penalty * least))
            return (
                w - grad_L(w, fixed) / m,
                fixed,
                2 * m - ell - penalty * most,
                (2 * M + ell) * (M + ell),
            )

        def partner(x: Floats) -> Floats:
            return fixed if method in ("album2", "adm") else p.prox(p.F(x) + y / penalty, penalty)

        x = _minimiser(
            lambda x: L(x, partner(x), y) + weight / 2 * float((x - w) @ (x - w)),
            lambda x: grad_L(x, partner(x)) + weight * (x - w),
            w,
        )
        if method == "adm":
            return (
                x,
                fixed,
                sigma or norm(np.linalg.pinv(_differences(lambda x: grad_L(x, fixed), x)), 2) ** -1,
                2.0,
            )
        return x, partner(x), weight, 2 * weight**2

    rows: list[tuple[float, ...]] = []
    status, previous = None, None
    while status is None and budget.allows_iteration():
        w = x
        x, u, a, lag = primal_map(w, u)
        y = y + penalty * (p.F(x) - u)

        beta, step = lag / (penalty * gamma**2), norm(x - w)
        E = L(x, u, y) + beta * step**2
        residuals = norm(p.stationarity(x, y)), norm(p.F(x) - u)
        rows.append(tuple(map(float, (penalty, E, *residuals, step))))
        state = Result(x=x.reshape(p.shape), u=u.reshape(p.image), y=y.reshape(p.image))
        budget.call(callback, Result({k: v.copy() for k, v in state.items()}, rho=penalty))
        if not np.isfinite(E):
            status = Status.DIVERGED
        elif max(residuals) <= settings.tol and penalty * norm(p.F(x) - p.F(w)) <= settings.tol:
            status = Status.CONVERGED

        fall = np.inf if previous is None else L(*previous[:3]) + beta * previous[3] ** 2 - E
        descended = fall >= a / 4 * step**2 - _ROUNDINGS * checks.EPS * (1 + abs(E))
        if adaptive and not (descended and (problem.zone is None or problem.zone(state.x.copy()))):
            penalty = penalty + delta if delta else penalty * (growth or _GROWTH)
        previous = x, u, y, step

    x = u if problem.F is None else x
    names = "rho", "lyapunov", "stationarity", "feasibility", "step"
    return Result(
        x=x.reshape(p.shape),
        fun=p.f0(x) + p.h(u),
        **verdict(Status(budget.spent or 0) if status is None else status),
        u=u.reshape(p.image),
        y=y.reshape(p.image),
        stationarity=float(norm(p.stationarity(x, y))),
        feasibility=float(norm(p.F(x) - u)),
        rho=rows[-1][0] if rows else penalty,
        nit=budget.iterations,
        history=Result(zip(names, np.reshape(rows, (-1, 5)).T, strict=True)),
    )
