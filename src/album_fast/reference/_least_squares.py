"""Levenberg-Marquardt and Gauss-Newton, with every step solved from scratch."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import lsq_linear

from album_fast._core.result import Result
from album_fast._core.types import Floats

# z -> ρ(z), ρ′(z)
_LOSSES: dict[str, Callable[[Floats], tuple[Any, Any]]] = {
    "linear": lambda z: (z, np.ones_like(z)),
    "huber": lambda z: (np.where(z <= 1, z, 2 * z**0.5 - 1), np.maximum(z, 1) ** -0.5),
    "soft_l1": lambda z: (2 * (1 + z) ** 0.5 - 2, (1 + z) ** -0.5),
    "cauchy": lambda z: (np.log1p(z), 1 / (1 + z)),
    "arctan": lambda z: (np.arctan(z), 1 / (1 + z**2)),
}


def least_squares(
    fun: Callable[..., Any],
    x0: Any,
    jac: Any = "2-point",
    bounds: Any = (-np.inf, np.inf),
    method: str = "lm",
    ftol: float | None = 1e-16,
    xtol: float | None = 1e-8,
    gtol: float | None = 1e-9,
    x_scale: Any = None,
    loss: Any = "linear",
    f_scale: float = 1.0,
    diff_step: Any = None,
    tr_solver: str | None = None,
    tr_options: Any = None,
    jac_sparsity: Any = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: Any = (),
    kwargs: Any = None,
    callback: Any = None,
    workers: Any = None,
    **extras: Any,
) -> Result:
    """The twin of `album_fast.least_squares`.

    It finds the same minimisers by a simpler path. It always runs until no step helps, with dense
    central differences if there is no Jacobian, and so ignores the options that only say how to
    solve, when to stop or what to report, except `max_nfev`.
    """
    x = np.array(x0, float, ndmin=1)
    lower, upper = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
    lower, upper = np.broadcast_to(lower, x.shape), np.broadcast_to(upper, x.shape)
    free, rho = lower < upper, loss if callable(loss) else _LOSSES[loss]

    def residuals(x: Floats) -> Floats:
        return np.array(fun(x, *args, **kwargs or {}), float, ndmin=1)

    def cost(f: Floats) -> float:
        return float(f_scale**2 * np.sum(rho((f / f_scale) ** 2)[0]) / 2)

    def jacobian(x: Floats) -> Floats:
        if callable(jac):
            J = jac(x, *args, **kwargs or {})
            return np.atleast_2d(J @ np.eye(len(x)) if hasattr(J, "shape") and J.ndim == 2 else J)
        steps = np.diag(6e-6 * np.where(abs(x) > 1e-9, abs(x), 1))
        ends = [(np.minimum(x + h, upper), np.maximum(x - h, lower)) for h in steps]
        return np.array([(residuals(a) - residuals(b)) / ((a - b).sum() or 1) for a, b in ends]).T

    f, D, caution = residuals(x), np.full(len(x), 1e-150), 1.0
    costs: list[float] = []
    nfev, limit, J = 1, max_nfev or 100 * len(x) + 5000, jacobian(x)
    while nfev < limit and caution < 1e16 and free.any():
        # Reweighted least squares within the bounds, damped (LM) or shortened (GN).
        w = np.sqrt(rho((f / f_scale) ** 2)[1])
        D = np.maximum(D, np.linalg.norm(w[:, None] * J, axis=0))
        damping, share = (0.0, 1 / caution) if method == "gauss-newton" else (caution, 1.0)
        A = np.vstack([w[:, None] * J / D, np.sqrt(damping) * np.eye(len(x))])[:, free]
        box = ((lower - x) * D)[free], ((upper - x) * D)[free]
        q = np.zeros(len(x))
        q[free] = lsq_linear(A, np.append(-w * f, 0 * x), box, method="bvls", tol=1e-15).x
        trial = np.clip(x + share * q / D, lower, upper)
        nfev, f_trial = nfev + 1, residuals(trial)
        if cost(f_trial) < cost(f):
            x, f, J = trial, f_trial, jacobian(trial)
            caution = 1.0 if method == "gauss-newton" else caution / 3
            costs.append(cost(f))
        else:
            caution = 2 * caution + 1e-20

    w = np.sqrt(rho((f / f_scale) ** 2)[1])
    gradient = J.T @ (w**2 * f)
    unheld = np.where(
        ((x <= lower) & (gradient > 0)) | ((x >= upper) & (gradient < 0)), 0, gradient
    )
    rounding = 1e-4 * np.linalg.norm(w * f) + 1e-12 * np.linalg.norm(D * x)
    status = 2 if (abs(unheld) <= D * rounding).all() else 0 if nfev >= limit else -3
    return Result(
        x=x,
        cost=cost(f),
        fun=f,
        jac=w[:, None] * J,
        grad=gradient,
        optimality=float(abs(unheld).max()),
        active_mask=np.where(x <= lower, -1, (x >= upper).astype(int)),
        success=status > 0,
        status=status,
        message="No step lowers the cost." if nfev < limit else "max_nfev was reached.",
        nfev=nfev,
        njev=len(costs) + 1,
        nit=len(costs),
        history=Result(cost=np.array(costs)),
    )
