"""The sizes of things at the start, from which every default follows in the problem's own units."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from album_fast._core.types import Floats
from album_fast._linalg.lengths import length
from album_fast._linalg.vectors import inner, norm
from album_fast._solver.model import Model, Sample
from album_fast.estimate._curvature import curvatures

_PROBE = 1e-4  # the length of a step for differences of ∇f0, relative to x
_NUDGE = 1e-2  # enough to break a symmetry, and too little to change the basin


@dataclass
class Scales:
    """Measured near x0.

    Attributes
    ----------
    reach : a length in x
    slope : the size of the objective's gradient
    least, mean, most : of the eigenvalues of f0's Hessian; `most` is by magnitude
    row_norm : the size of a row of the Jacobian
    swing : how much the objective changes when each variable moves by its `widths`
    stiffness : the curvature that would undo the objective's slope within those widths
    bends : for each variable, a rough size of f0's curvature in it
    """

    reach: float
    slope: float
    least: float
    mean: float
    most: float
    row_norm: float
    swing: float
    stiffness: float
    bends: Floats

    @property
    def curvature(self) -> float:
        """That of f0, or if it has next to none, what would undo the slope within reach."""
        fallback = self.slope / self.reach
        return self.mean if self.mean > 1e-9 * fallback else fallback


def widths(x: Floats) -> Floats:
    """How far each variable can be expected to move from x.

    Among large variables, one that happens to be near 0 is taken to be like the smaller of them.
    """
    ranked, quartile = abs(x), (len(x) - 1) // 4
    ranked.partition(quartile)
    return np.maximum(abs(x), max(ranked[quartile], 1))


def nudge(model: Model) -> None:
    """Move the start where first derivatives are blind, as they are at a point of symmetry.

    That is a variable on a bound that nothing seems to depend on, or a violated row that is flat.
    """
    start, J = model.start, model.start.J
    is_flat = (J.row_norms() == 0) & (model.violation(start) != 0)
    chosen = np.full(len(start.x), is_flat.any())
    if model.lower is not None:
        is_unseen = (start.gradient == 0) & (abs(J.matrix).sum(axis=0) == 0)
        chosen |= is_unseen & ((start.x == model.lower) | (start.x == model.upper))
    if chosen.any():
        model.start = displaced(model, start, chosen)


def displaced(model: Model, sample: Sample, chosen: NDArray[np.bool_]) -> Sample:
    """A differentiated sample with the chosen variables moved a little, if all is finite there."""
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
    """The slope of each row of F. A row that is flat is measured by how far it has to go."""
    to_go, typical = abs(model.violation(sample)), length(width) / math.sqrt(len(width))
    return np.asarray(np.maximum(sample.J.row_norms(width), to_go) / typical)


def row_size(model: Model, sample: Sample) -> float:
    """One such slope for all the rows. It needs only products with the Jacobian."""
    if model.linear:
        return sample.J.row_norm or 1.0
    to_go = norm(model.violation(sample)) / math.sqrt(max(len(sample.Fx), 1))
    return max(sample.J.row_norm, to_go / max(norm(sample.x), 1.0)) or 1.0


def equilibrate(model: Model) -> None:
    """Scale F's rows alike."""
    model.scale_rows(model.h.scales_for(row_sizes(model, model.start, widths(model.start.x))))


def measure(model: Model, probes: int) -> Scales:
    """It costs up to `probes` gradients."""
    start = model.start
    reach = max(norm(start.x), 1.0)
    width = widths(start.x)
    least, mean, most, change = _curvatures(model, width, probes)
    row_norm = 1.0 if model.row_scales is not None else row_size(model, start)
    slope = max(norm(start.gradient), 1e-3 * mean * reach)
    slope = slope or row_norm * _slope_of_h(model, row_norm * reach) or row_norm**2 * reach
    swing = max(norm(start.gradient * width), 1e-3 * norm(change * width)) or slope * reach
    stiffness = swing / float(np.square(width).sum()) * math.sqrt(len(width))
    return Scales(reach, slope, least, mean, most, row_norm, swing, stiffness, abs(change) / width)


def _curvatures(model: Model, width: Floats, probes: int) -> tuple[float, float, float, Floats]:
    """From differences of ∇f0. Within bounds there is one, since Lanczos's steps would cross them.

    Returns `least`, `mean` and `most`, and the change in ∇f0 along a step that moves each variable
    by about its width.
    """
    start, span = model.start, norm(width)
    direction, step = width * _scattered(len(width)), _PROBE * span
    if model.lower is not None:
        direction *= np.where(model.held(start.x, -direction), -1, 1)
        direction = model.clip(start.x + step / norm(direction) * direction) - start.x
        step, probes = norm(direction), 1
    if not (step and model.problem.f0):
        return 0.0, 0.0, 0.0, np.zeros(len(width))

    def times(v: Floats) -> Floats:
        return (model.gradient(model.clip(start.x + step * v)) - start.gradient) / step

    direction /= norm(direction)
    seen = curvatures(times, direction, probes)
    mean = max(abs(inner(direction, seen.first)), norm(seen.first) / 4)
    return seen.least, mean, seen.most, seen.first * span


@lru_cache(maxsize=1)
def _scattered(n: int) -> Floats:
    """Fixed numbers of about unit size and either sign. Making a generator is slow."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], n)
    return np.asarray(signs * np.random.default_rng(1).uniform(0.5, 1.5, n))


def _slope_of_h(model: Model, reach: float) -> float:
    here = model.h.at_prox(model.start.Fx, 1e-300)
    shift = np.random.default_rng(0).standard_normal(len(here))
    others = [here / 2, here + reach * shift / (norm(shift) or 1)]
    others = [model.h.at_prox(other, 1e-300) for other in others]
    return max(abs(model.h(u) - model.h(here)) / (norm(u - here) or 1) for u in others)
