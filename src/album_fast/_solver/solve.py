"""The public entry to the general solver."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from album_fast._core.budget import Budget
from album_fast._core.problem import Problem
from album_fast._core.result import Result
from album_fast._core.settings import Settings
from album_fast._solver.client import Client
from album_fast._solver.model import Model
from album_fast._solver.progress import Callback, Progress
from album_fast._solver.run import run
from album_fast._solver.user_map import PrimalMap


def solve(
    problem: Problem,
    x0: ArrayLike,
    method: str | PrimalMap = "auto",
    *,
    rho: float | None = None,
    mu: float | Literal["convex"] | None = None,
    growth: float | None = None,
    delta: float | None = None,
    adaptive: bool = True,
    y0: ArrayLike | None = None,
    x_step: str = "auto",
    sigma: float | None = None,
    tol: float | None = None,
    max_iter: int | None = 10_000,
    max_time: float | None = None,
    callback: Callback | None = None,
    verbose: int = 0,
) -> Result:
    """Find a critical point of ``f0(x) + h(F(x))`` by ALBUM.

    Parameters
    ----------
    problem : Problem
        The functions f0, h and F.
    x0 : array_like
        The start, of any shape, real or complex. It need not be feasible.
    method : {"auto", "album1", "album2", "adm", "album3"} or PrimalMap, optional
        The primal map. "auto" is ALBUM 1, after a stage of ALBUM 2 if h is not convex.
    rho : float, optional
        The first penalty. By default it is low, and follows from the problem's scale.
    mu : float or "convex", optional
        The proximal weight. "convex" takes the Lipschitz constant of ∇f0, which makes the x-step
        convex if F is linear. In ALBUM 3, μ rises with ρ from this value.
    growth : float, optional
        The factor by which ρ rises when x leaves the zone or the descent test fails.
    delta : float, optional
        What to add to ρ, in place of `growth`. This runs the paper's algorithm: unscaled, with
        exact steps.
    adaptive : bool, optional
        False keeps ρ fixed, and also runs the paper's algorithm. Without `rho`, it takes the value
        that the theory certifies for a linear F.
    y0 : array_like, optional
        The first multiplier, in the shape of F(x0). By default 0.
    x_step : {"auto", "factor", "cg", "lm", "gauss-newton", "lbfgs"}, optional
        How ALBUM 2 and ADM minimise over x. "factor" and "cg" need a linear F and a quadratic f0.
    sigma : float, optional
        For ADM, the modulus of strong convexity of L in x. By default it is observed.
    tol : float, optional
        The bound on both residuals, relative to the problem's scale. By default the solver aims
        at 1e-8, and accepts 1e-6 if progress stops short of that.
    max_iter, max_time : optional
        Limits on the iterations of ALBUM and on seconds.
    callback : callable, optional
        Called after each iteration with an object that has `x`, `u`, `y`, `rho`, `fun` and `nit`.
        It stops the solve by returning True or raising `StopIteration`.
    verbose : bool, optional
        Whether to report each iteration on standard error.

    Returns
    -------
    Result
        It has these fields as well as the usual ones:

        u, y : ndarray
            The point of h's domain next to F(x), and the multiplier. `fun` is ``f0(x) + h(u)``.
            Where F is the identity, `x` is `u`, so that it lies in the set.
        z, jac : ndarray
            The multipliers of the bounds, and ∇f0: ``jac + Jᵀy + z = 0``.
        stationarity, feasibility : float
            What `residuals` gives for `x` and `y`.
        guarantee : Guarantee
            Whether the convergence theorem's hypotheses held on this run.
        method, rho, nfev, njev
            The method, the last ρ, the calls of f0, and the points at which derivatives were taken.
        history : Result
            `rho`, `lyapunov`, `stationarity`, `feasibility` and `step` at each iteration.

    Raises
    ------
    ValueError, TypeError
        If an argument is invalid, a function is not finite at `x0`, or its shape changes.

    Examples
    --------
    >>> import numpy as np
    >>> import album_fast as af
    >>> c = np.array([3.0, 4.0])
    >>> problem = af.Problem(lambda x: c @ x, lambda x: c, af.prox.Sphere(1.0))
    >>> af.solve(problem, [1.0, 0.0]).x.round(6)
    array([-0.6, -0.8])
    """
    settings = Settings(method, rho, mu, growth, delta, adaptive, x_step, sigma, tol)
    progress = Progress(Budget(max_iter, max_time), callback, verbose)
    with np.errstate(all="ignore"):  # trial points may leave the domain of the caller's functions
        model = Model(problem, x0)
        settings.check_against(problem)
        return run(model, settings, progress, Client(), y0)
