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
_SHORTENING = 100  # of a prox step that moved F(x) too far: only its order of magnitude matters
_LEAST_STEP = 1e-290  # one more shortening could underflow
_LEAST_Y_SCALE = 1e-100  # relative to F(x): it keeps the step finite where y and ∇f0 are 0
# A refit only corrects rounding in y, and is measured afterwards, so a rough solve is enough.
_REFIT_ATOL, _REFIT_BTOL, _REFIT_STEPS = 1e-12, 1e-6, 100


@dataclass
class Errors:
    """The residuals of the optimality conditions at (x, y), in the caller's units.

    Attributes
    ----------
    stationarity : as `residuals` defines it
    gradient : ∇f0 + Jᵀy, with zeros where a bound blocks a variable
    gap : F(x) − u
    u : the point of h's domain at which y was tested
    z : the multipliers of the bounds
    """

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
        The problem whose conditions are measured.
    x, y : array_like
        A point, and a multiplier in the shape of F(x).

    Returns
    -------
    Result
        `stationarity` is the larger of ``‖∇f0(x) + Jᵀy‖`` and ``‖∇f0(x) + Jᵀŷ‖``, leaving out the
        variables that a bound blocks. `feasibility` is ``‖F(x) − u‖``, combined with the distance
        of x from its bounds.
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
    """Return the errors at a differentiated sample, for a multiplier y of the model's rows."""
    J, given = sample.J, 1.0 if model.row_scales is None else model.row_scales
    h, scales, row_norm = model.h, np.ones(len(y)), 1.0
    if J.has_entries and h.free_rows:  # so that no row is judged in another's units
        scales = h.scales_for(J.row_norms() / given)
        h, scales = h.scaled(scales), scales / given
    else:
        row_norm = J.row_norm
    Fx, multiplier = scales * sample.Fx, y / scales

    gradient = sample.gradient + J.transposed(y)
    free, units = model.projected_gradient(sample.x, gradient), scales * given
    y_scale = norm(multiplier) + norm(sample.gradient) / (row_norm or 1)

    def errors(size: float) -> Errors:
        u, subgradient = _nearby_pair(h, Fx, multiplier, size, y_scale)
        tested = model.projected_gradient(
            sample.x, sample.gradient + J.transposed(scales * subgradient)
        )
        stationarity = max(norm(free), norm(tested))
        return Errors(stationarity, free, (Fx - u) / units, u / units, free - gradient)

    found = errors(norm(Fx) + row_norm * norm(sample.x) or 1.0)
    # Any size gives a true bound. Near x = 0 a small one can miss the kink that F(x) is at.
    if found.stationarity > 2 * norm(free) and norm(sample.x) < 1:
        other = errors(norm(Fx) + row_norm or 1.0)
        return other if other.stationarity < found.stationarity / 2 else found
    return found


def _nearby_pair(
    h: Term, Fx: Floats, y: Floats, size: float, y_scale: float
) -> tuple[Floats, Floats]:
    """Return a point u near Fx and a subgradient of h at u: Fx and y, if y is one at Fx.

    `size` and `y_scale` are the magnitudes of F(x) and y, which set the step of the prox.
    """
    step = _NEAR / 2 * size / max(y_scale, _LEAST_Y_SCALE * size)
    nearest = h.project(Fx)
    while (
        norm((p := h.at_prox(Fx + step * y, step)) - nearest) > _NEAR * size and step > _LEAST_STEP
    ):
        step /= _SHORTENING
    shifted = p + step * y
    u = h.at_prox(shifted, step)
    return u, (shifted - u) / step


def refitted(model: Model, sample: Sample, y: Floats) -> Floats:
    """Return y with its nonzero entries refitted to minimise ‖∇f0 + Jᵀy‖. J must have entries."""
    gradient = sample.gradient + sample.J.transposed(y)
    rows, free = np.flatnonzero(y), np.flatnonzero(model.projected_gradient(sample.x, gradient))
    if not (len(rows) and len(free)):
        return y
    A, result = sample.J.entries[rows][:, free].T, y.copy()
    if not isinstance(A, np.ndarray):
        result[rows] -= lsmr(
            A, gradient[free], atol=_REFIT_ATOL, btol=_REFIT_BTOL, maxiter=_REFIT_STEPS
        )[0]
    else:
        result[rows] -= np.linalg.lstsq(A, gradient[free])[0]
    return result
