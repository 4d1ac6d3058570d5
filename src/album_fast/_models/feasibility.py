"""A point in an intersection of sets, by parallel projections."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from album_fast._core import checks
from album_fast._core.budget import Budget
from album_fast._core.problem import Problem
from album_fast._core.result import Result, Status, verdict
from album_fast._core.settings import Settings
from album_fast._core.types import Array, Floats, SupportsProx
from album_fast._linalg.vectors import inner, norm
from album_fast._models.cyclic import common_point
from album_fast._solver.client import Client
from album_fast._solver.model import Model
from album_fast._solver.progress import Callback, Progress
from album_fast._solver.run import run
from album_fast.prox import SeparableSum
from album_fast.prox._foreign import as_operator

# A small gradient says little of the distance where sets meet at a narrow angle. So the solver gets
# a tighter tolerance, down to what rounding allows, and stops as soon as the copies agree.
_TIGHTENING, _LEAST_TOL = 1e-4, 1e-13
_LEAST_X_SHARE = 1e-3  # of ‖x0‖, so that a common point at 0 still has a scale


def feasibility(
    sets: Iterable[SupportsProx],
    x0: ArrayLike,
    *,
    rho: float | None = None,
    mu: float | None = None,
    growth: float | None = None,
    delta: float | None = None,
    adaptive: bool = True,
    tol: float = 1e-8,
    max_iter: int | None = 10_000,
    max_time: float | None = None,
    callback: Callback | None = None,
    verbose: int = 0,
) -> Result:
    """Find a point that lies in every set. None of them need be convex.

    Each of the p sets gets a copy of x, and ALBUM 2 minimises ``Σ ‖x₁ − xᵢ‖² / (2(p − 1))``. An
    iteration projects onto each set once, independently. If that comes to rest with the copies
    apart, and a set may not be convex, it tries cyclic projections from `x0`.

    Parameters
    ----------
    sets : iterable of operators
        The prox of each is its projection.
    x0 : array_like
        The start, of any shape, real or complex.
    rho, mu, growth, delta, adaptive, max_iter, max_time, verbose : optional
        As in `solve`.
    tol : float, optional
        The distance from a set that is allowed, relative to the size of x.
    callback : callable, optional
        As in `solve`. It sees the copies, stacked along a new first axis.

    Returns
    -------
    Result
        As from `solve`. `x` lies in the first set, `u` stacks the copies, `distances` holds the
        distance from `x` to each set, and `feasibility` is the largest distance. The status is
        `INFEASIBLE` at a local minimum where the copies differ. Unless the sets are convex, another
        start may then succeed.
    """
    parts = [as_operator("each of sets", each) for each in sets]
    if not parts:
        raise ValueError("sets is empty")
    for part in parts:
        if part._indicator is False:
            raise TypeError(f"each of sets must be a set, but {part!r} is not")
    x, tol = checks.point("x0", x0), checks.number("tol", tol, above=0)
    members = parts if len(parts) > 1 else 2 * parts
    consensus = _Consensus(len(members))
    h = SeparableSum(members, range(len(members)))
    problem = Problem(consensus.value, consensus.gradient, h, lipschitz=1 + consensus.weight)
    inner_tol = max(tol * _TIGHTENING, _LEAST_TOL)
    settings = Settings("album2", rho, mu, growth, delta, adaptive, tol=inner_tol)
    progress = Progress(Budget(max_iter, max_time), callback, verbose)

    def distances(point: Array) -> Floats:
        return np.array([norm(point - part.prox(point)) for part in parts])

    def allowed(point: Array) -> float:
        return tol * max(norm(point), _LEAST_X_SHARE * norm(x))

    def is_found(copies: Array) -> bool:
        return norm(copies - copies[0]) <= allowed(copies[0]) / 2

    def by_cyclic_projections() -> Array | None:
        share = 1 / (4 * len(members))  # so that the copies of that point pass `is_found`
        found = common_point(parts, x, lambda point: share * allowed(point), progress.budget)
        return None if found is None else np.stack([found] * len(members))

    retries = not (settings.is_literal or all(part._convex for part in parts))
    client = Client(
        consensus, suffices=is_found, another_start=by_cyclic_projections if retries else None
    )
    with np.errstate(all="ignore"):
        model = Model(problem, np.stack([x] * len(members)))
        result = run(model, settings, progress, client)
    found = result.x[0]
    result.update(x=found, distances=(apart := distances(found)), feasibility=float(apart.max()))
    if apart.max() <= allowed(found):
        result.update(verdict(Status.CONVERGED))
    elif result.success:
        result.update(verdict(Status.INFEASIBLE))
    del result["z"], result["jac"]
    return result


class _Consensus:
    """The objective, which pulls each copy of x towards the first, and its x-step's `System`."""

    def __init__(self, count: int) -> None:
        self._count, self.weight = count, 1 / (count - 1)

    def value(self, copies: Array) -> float:
        spokes = copies[1:] - copies[0]
        return self.weight / 2 * inner(spokes, spokes)

    def gradient(self, copies: Array) -> Array:
        result: Array = self.weight * (copies - copies[0])
        result[0] = -result.sum(axis=0)
        return result

    def solve(self, rho: float, mu: float, v: Floats) -> Floats:
        rows, w, shift = v.reshape(self._count, -1), self.weight, rho + mu
        share = w / (w + shift)
        hub = (rows[0] + share * rows[1:].sum(axis=0)) / (1 + shift - share)
        result = (rows + w * hub) / (w + shift)
        result[0] = hub
        return np.asarray(result.reshape(-1))
