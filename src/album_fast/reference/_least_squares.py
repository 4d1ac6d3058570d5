"""Levenberg-Marquardt and Gauss-Newton, with every step solved from scratch."""

from collections.abc import Callable, Iterable, Mapping
from typing import cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import lsq_linear

from album_fast._core.result import Result
from album_fast._core.types import BoundsLike, Floats, UserFunction

_DIFFERENCE_STEP = (
    6e-6  # relative: the cube root of the rounding error, best for central differences
)
_NEAR_ZERO = 1e-9  # an entry this small gives no scale, so its difference step is absolute
_LEAST_SCALE = 1e-150  # of a Jacobian's column, so that a column of zeros can be divided by it
_LEAST_CAUTION, _MOST_CAUTION = 1e-20, 1e16  # damping can rise from 0, until the step is rounding
_NFEV_PER_VARIABLE, _NFEV_BESIDES = 100, 5000  # by default: more than any converging fit needs
_LEAST_COSINE = 1e-4  # between the residuals and a column, below which x counts as stationary
_ROUNDING = 1e-12  # of the scaled x: the residuals that an exact fit leaves

# z -> ρ(z), ρ′(z)
_LOSSES: dict[str, Callable[[Floats], tuple[Floats, Floats]]] = {
    "linear": lambda z: (z, np.ones_like(z)),
    "huber": lambda z: (np.where(z <= 1, z, 2 * z**0.5 - 1), np.maximum(z, 1) ** -0.5),
    "soft_l1": lambda z: (2 * (1 + z) ** 0.5 - 2, (1 + z) ** -0.5),
    "cauchy": lambda z: (np.log1p(z), 1 / (1 + z)),
    "arctan": lambda z: (np.arctan(z), 1 / (1 + z**2)),
}


def _sides(bounds: object) -> Iterable[ArrayLike]:
    """Return the lower and the upper bounds, from a pair or from an object like SciPy's Bounds."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        return bounds.lb, bounds.ub
    return cast(Iterable[ArrayLike], bounds)


def least_squares(
    fun: UserFunction,
    x0: ArrayLike,
    jac: UserFunction | str = "2-point",
    bounds: BoundsLike = (-np.inf, np.inf),
    method: str = "lm",
    ftol: float | None = 1e-16,
    xtol: float | None = 1e-8,
    gtol: float | None = 1e-9,
    x_scale: ArrayLike | None = None,
    loss: UserFunction | str = "linear",
    f_scale: float = 1.0,
    diff_step: ArrayLike | None = None,
    tr_solver: str | None = None,
    tr_options: Mapping[str, object] | None = None,
    jac_sparsity: object = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: tuple[object, ...] = (),
    kwargs: Mapping[str, object] | None = None,
    callback: UserFunction | None = None,
    workers: object = None,
    **extras: object,
) -> Result:
    """The plain NumPy twin of `album_fast.least_squares`.

    It finds the same minimisers by a simpler path. It always runs until no step helps, with dense
    central differences if there is no Jacobian, and so ignores the options that only say how to
    solve, when to stop or what to report, except `max_nfev`.
    """
    x = np.array(x0, float, ndmin=1)
    lower, upper = (np.broadcast_to(side, x.shape) for side in _sides(bounds))
    free, rho = lower < upper, loss if callable(loss) else _LOSSES[loss]

    def residuals(x: Floats) -> Floats:
        return np.array(fun(x, *args, **kwargs or {}), float, ndmin=1)

    def cost(f: Floats) -> float:
        return float(f_scale**2 * np.sum(rho((f / f_scale) ** 2)[0]) / 2)

    def jacobian(x: Floats) -> Floats:
        if callable(jac):
            J = jac(x, *args, **kwargs or {})
            return np.atleast_2d(J @ np.eye(len(x)) if hasattr(J, "shape") and J.ndim == 2 else J)
        steps = np.diag(_DIFFERENCE_STEP * np.where(abs(x) > _NEAR_ZERO, abs(x), 1))
        ends = [(np.minimum(x + h, upper), np.maximum(x - h, lower)) for h in steps]
        return np.array([(residuals(a) - residuals(b)) / ((a - b).sum() or 1) for a, b in ends]).T

    f, D, caution = residuals(x), np.full(len(x), _LEAST_SCALE), 1.0
    costs: list[float] = []
    nfev, limit, J = 1, max_nfev or _NFEV_PER_VARIABLE * len(x) + _NFEV_BESIDES, jacobian(x)
    while nfev < limit and caution < _MOST_CAUTION and free.any():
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
            caution = 2 * caution + _LEAST_CAUTION

    w = np.sqrt(rho((f / f_scale) ** 2)[1])
    gradient = J.T @ (w**2 * f)
    projected = np.where(
        ((x <= lower) & (gradient > 0)) | ((x >= upper) & (gradient < 0)), 0, gradient
    )
    rounding = _LEAST_COSINE * np.linalg.norm(w * f) + _ROUNDING * np.linalg.norm(D * x)
    status = 2 if (abs(projected) <= D * rounding).all() else 0 if nfev >= limit else -3
    return Result(
        x=x,
        cost=cost(f),
        fun=f,
        jac=w[:, None] * J,
        grad=gradient,
        optimality=float(abs(projected).max()),
        active_mask=np.where(x <= lower, -1, (x >= upper).astype(int)),
        success=status > 0,
        status=status,
        message="No step lowers the cost." if nfev < limit else "max_nfev was reached.",
        nfev=nfev,
        njev=len(costs) + 1,
        nit=len(costs),
        history=Result(cost=np.array(costs)),
    )
