"""How far a pair (x, y) is from being critical, judged from the problem alone."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import lsmr

from album_fast._core import checks
from album_fast._core.problem import Problem
from album_fast._core.result import Result
from album_fast._core.types import Floats
from album_fast._linalg.vectors import norm
from album_fast._solver.model import Model, Sample
from album_fast._solver.term import Term

_NEAR = 1e-4  # how far the prox may move F(x), relative to its size


@dataclass
class Errors:
    """In the caller's units. `u` is the point of h's domain at which y was tested."""

    stationarity: float
    gradient: Floats
    gap: Floats
    u: Floats
    z: Floats


def residuals(problem: Problem, x: ArrayLike, y: ArrayLike) -> Result:
    """Measure the conditions ``∇f0(x) + Jᵀy = 0`` and ``y ∈ ∂h(F(x))``.

    Two short steps of the prox give a point u near F(x) and a true subgradient ŷ of h at u, which
    is y itself if y is right. So h need not be convex, and no solver's state is involved.

    Parameters
    ----------
    problem : Problem
    x, y : array_like
        A point, and a multiplier in the shape of F(x).

    Returns
    -------
    Result
        `stationarity` is the larger of ``‖∇f0(x) + Jᵀy‖`` and the same with ŷ, less what a bound
        holds. `feasibility` is ``‖F(x) − u‖``, with the distance from the bounds.
    """
    with np.errstate(all="ignore"):
        model = Model(problem, x, names={"x0": "x"})
        multiplier = model.image.flat("y", y)
        checks.finite("y", multiplier)
        model.begin()
        errors = measure(model, model.start, multiplier)
        outside = norm(model.domain.flat("x", x) - model.x0)
    return Result(
        stationarity=errors.stationarity, feasibility=float(np.hypot(norm(errors.gap), outside))
    )


def measure(model: Model, sample: Sample, y: Floats) -> Errors:
    """The errors at a differentiated sample. y belongs to the model's rows, scaled or not."""
    J, given = sample.J, 1.0 if model.row_scales is None else model.row_scales
    h, scales, row_norm = model.h, np.ones(len(y)), 1.0
    if J.has_entries and h.free_rows:  # so that no row is judged in another's units
        scales = h.scales_for(J.row_norms() / given)
        h, scales = h.scaled(scales), scales / given
    else:
        row_norm = J.row_norm
    Fx, multiplier = scales * sample.Fx, y / scales

    gradient = sample.gradient + J.transposed(y)
    free, units = model.unheld(sample.x, gradient), scales * given
    pull = norm(multiplier) + norm(sample.gradient) / (row_norm or 1)

    def errors(size: float) -> Errors:
        u, subgradient = _nearby_pair(h, Fx, multiplier, size, pull)
        tested = model.unheld(sample.x, sample.gradient + J.transposed(scales * subgradient))
        stationarity = max(norm(free), norm(tested))
        return Errors(stationarity, free, (Fx - u) / units, u / units, free - gradient)

    found = errors(norm(Fx) + row_norm * norm(sample.x) or 1.0)
    # Any size gives a true bound. Near x = 0 a small one can miss the kink that F(x) is at.
    if found.stationarity > 2 * norm(free) and norm(sample.x) < 1:
        other = errors(norm(Fx) + row_norm or 1.0)
        return other if other.stationarity < found.stationarity / 2 else found
    return found


def _nearby_pair(h: Term, Fx: Floats, y: Floats, size: float, pull: float) -> tuple[Floats, Floats]:
    """A point u and a subgradient of h there. They are Fx and y, if those are such a pair."""
    step = _NEAR / 2 * size / max(pull, 1e-100 * size)
    nearest = h.at_prox(Fx, 1e-300)
    while norm((p := h.at_prox(Fx + step * y, step)) - nearest) > _NEAR * size and step > 1e-290:
        step /= 100
    shifted = p + step * y
    u = h.at_prox(shifted, step)
    return u, (shifted - u) / step


def refitted(model: Model, sample: Sample, y: Floats) -> Floats:
    """Y with its nonzero entries changed to make ∇f0 + Jᵀy least. J must have entries."""
    gradient = sample.gradient + sample.J.transposed(y)
    rows, free = np.flatnonzero(y), np.flatnonzero(model.unheld(sample.x, gradient))
    if not (len(rows) and len(free)):
        return y
    A, result = sample.J.matrix[rows][:, free].T, y.copy()
    if checks.issparse(A):
        result[rows] -= lsmr(A, gradient[free], atol=1e-12, btol=1e-6, maxiter=100)[0]
    else:
        result[rows] -= np.linalg.lstsq(A, gradient[free])[0]
    return result
