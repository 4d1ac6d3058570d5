"""The magnitudes of a problem at its start, so that every default is in the problem's own units."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from album_fast._core.types import Floats, Mask
from album_fast._linalg.lengths import length
from album_fast._linalg.vectors import inner, norm
from album_fast._solver.model import Model, Sample
from album_fast.estimate._curvature import curvatures

_PROBE = 1e-4  # the length of a step for differences of ∇f0, relative to x
_NUDGE = 1e-2  # enough to break a symmetry, and too little to change the basin
# A start that is almost stationary says little of the gradient elsewhere. So the gradient's scale
# is at least this share of what f0's curvature would make of it over a move of x's own size.
_LEAST_GRADIENT_SHARE = 1e-3
# Differences of a linear f0 show a false curvature up to this share of gradient_scale / x_scale.
_NEGLIGIBLE_CURVATURE = 1e-9
# Curvatures of both signs can cancel in vᵀHv, so the mean is at least this share of ‖Hv‖.
_INDEFINITE_SHARE = 0.25


@dataclass
class Scales:
    """The magnitudes of x, the objective and their derivatives, measured near the start.

    Attributes
    ----------
    x_scale : the norm of x, but at least 1
    gradient_scale : a typical norm of the objective's gradient
    least_curvature, mean_curvature, most_curvature : estimates of the least, the typical and the
        largest eigenvalue of f0's Hessian. The last two are magnitudes
    row_norm : a typical norm of a row of F's Jacobian
    objective_scale : the change in the objective when each variable moves by its `widths`
    stiffness : the curvature that would cancel the objective's gradient within those widths
    hessian_diagonal : for each variable, a rough magnitude of f0's second derivative
    """

    x_scale: float
    gradient_scale: float
    least_curvature: float
    mean_curvature: float
    most_curvature: float
    row_norm: float
    objective_scale: float
    stiffness: float
    hessian_diagonal: Floats

    @property
    def curvature(self) -> float:
        """The mean curvature of f0, or if that is negligible, `gradient_scale` / `x_scale`."""
        fallback = self.gradient_scale / self.x_scale
        mean = self.mean_curvature
        return mean if mean > _NEGLIGIBLE_CURVATURE * fallback else fallback


def widths(x: Floats) -> Floats:
    """Return how far each variable can be expected to move from x: its magnitude, or at least 1.

    Among large variables, one that happens to be near 0 gets the lower quartile of the magnitudes.
    """
    ranked, quartile = abs(x), (len(x) - 1) // 4
    ranked.partition(quartile)
    return np.maximum(abs(x), max(ranked[quartile], 1))


def nudge(model: Model) -> None:
    """Move the model's start off a point, as of symmetry, where first derivatives show no way on.

    All variables move if a violated row of F has a zero gradient. So does any variable on a bound
    that neither f0 nor F depends on to first order.
    """
    start, J = model.start, model.start.J
    is_flat = (J.row_norms() == 0) & (model.violation(start) != 0)
    chosen = np.full(len(start.x), is_flat.any())
    if model.lower is not None:
        column_sums = abs(J.entries).sum(axis=0)  # type: ignore[attr-defined]
        is_unseen = (start.gradient == 0) & (column_sums == 0)
        chosen |= is_unseen & ((start.x == model.lower) | (start.x == model.upper))
    if chosen.any():
        model.start = displaced(model, start, chosen)


def displaced(model: Model, sample: Sample, chosen: Mask) -> Sample:
    """Return a differentiated sample with the chosen variables moved a little at random.

    If a value or a derivative is not finite there, return `sample`.
    """
    shifts = _NUDGE * widths(sample.x) * np.random.default_rng(0).uniform(0.5, 1, len(sample.x))
    if model.lower is not None:
        shifts = np.minimum(shifts, _NUDGE * (model.upper - model.lower))
        shifts[sample.x + shifts > model.upper] *= -1
    if not (chosen * shifts).any():
        return sample
    moved = model.differentiate(model.sample(model.clip(sample.x + chosen * shifts)))
    total = moved.f0 + moved.Fx.sum() + moved.gradient.sum() + moved.J.row_norm
    return moved if math.isfinite(total) else sample


def row_sizes(model: Model, sample: Sample, width: Floats) -> Floats:
    """Return each row's scale: the norm of its gradient or, if larger, its violation per width."""
    to_go, typical = abs(model.violation(sample)), length(width) / math.sqrt(len(width))
    return np.asarray(np.maximum(sample.J.row_norms(width), to_go) / typical)


def row_size(model: Model, sample: Sample) -> float:
    """Return one scale for all the rows of F, using only products with the Jacobian."""
    if model.linear:
        return sample.J.row_norm or 1.0
    to_go = norm(model.violation(sample)) / math.sqrt(max(len(sample.Fx), 1))
    return max(sample.J.row_norm, to_go / max(norm(sample.x), 1.0)) or 1.0


def equilibrate(model: Model) -> None:
    """Scale each row of F to a size of about 1 at the model's start."""
    model.scale_rows(model.h.scales_for(row_sizes(model, model.start, widths(model.start.x))))


def measure(model: Model, probes: int) -> Scales:
    """Measure the scales at the model's start, with at most `probes` evaluations of ∇f0."""
    start = model.start
    x_scale = max(norm(start.x), 1.0)
    width = widths(start.x)
    least, mean, most, change = _curvatures(model, width, probes)
    row_norm = 1.0 if model.row_scales is not None else row_size(model, start)
    gradient_scale = max(norm(start.gradient), _LEAST_GRADIENT_SHARE * mean * x_scale)
    gradient_scale = (
        gradient_scale
        or row_norm * _gradient_scale_of_h(model, row_norm * x_scale)
        or row_norm**2 * x_scale
    )
    objective_scale = (
        max(norm(start.gradient * width), _LEAST_GRADIENT_SHARE * norm(change * width))
        or gradient_scale * x_scale
    )
    stiffness = objective_scale / float(np.square(width).sum()) * math.sqrt(len(width))
    return Scales(
        x_scale,
        gradient_scale,
        least,
        mean,
        most,
        row_norm,
        objective_scale,
        stiffness,
        abs(change) / width,
    )


def _curvatures(model: Model, width: Floats, probes: int) -> tuple[float, float, float, Floats]:
    """Estimate f0's curvature by Lanczos's method on differences of its gradient.

    Returns the least, mean and most curvature, and the change in ∇f0 along a step that moves each
    variable by about its width. With bounds, one difference is taken, since more would cross them.
    """
    start, span = model.start, norm(width)
    direction, step = width * _scattered(len(width)), _PROBE * span
    if model.lower is not None:
        direction *= np.where(model.blocked(start.x, -direction), -1, 1)
        direction = model.clip(start.x + step / norm(direction) * direction) - start.x
        step, probes = norm(direction), 1
    if not (step and model.problem.f0):
        return 0.0, 0.0, 0.0, np.zeros(len(width))

    def times(v: Floats) -> Floats:
        return (model.gradient(model.clip(start.x + step * v)) - start.gradient) / step

    direction /= norm(direction)
    seen = curvatures(times, direction, probes)
    mean = max(abs(inner(direction, seen.first)), _INDEFINITE_SHARE * norm(seen.first))
    return seen.least, mean, seen.most, seen.first * span


@lru_cache(maxsize=1)
def _scattered(n: int) -> Floats:
    """Return n fixed random numbers near ±1. They are cached, as making a generator is slow."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], n)
    return np.asarray(signs * np.random.default_rng(1).uniform(0.5, 1.5, n))


def _gradient_scale_of_h(model: Model, x_scale: float) -> float:
    """Return the steeper slope of h along two chords from the projection of F(x0)."""
    here = model.h.project(model.start.Fx)
    shift = np.random.default_rng(0).standard_normal(len(here))
    others = [here / 2, here + x_scale * shift / (norm(shift) or 1)]
    others = [model.h.project(other) for other in others]
    return max(abs(model.h(u) - model.h(here)) / (norm(u - here) or 1) for u in others)
