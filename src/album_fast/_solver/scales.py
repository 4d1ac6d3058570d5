"""The sizes of things at the start, from which every default follows in the problem's own units."""

import math
from dataclasses import dataclass

import numpy as np

from album_fast._core.types import Floats
from album_fast._linalg.vectors import norm
from album_fast._solver.model import Model

_PROBE = 1e-4  # the length of a step for differences of ∇f0, relative to x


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
    """

    reach: float
    slope: float
    least: float
    mean: float
    most: float
    row_norm: float
    swing: float

    @property
    def curvature(self) -> float:
        """That of f0, or if it has next to none, what would undo the slope within reach."""
        fallback = self.slope / self.reach
        return self.mean if self.mean > 1e-9 * fallback else fallback


def widths(model: Model) -> Floats:
    """How far each variable can be expected to move."""
    return np.maximum(abs(model.x0), 1)


def nudge(model: Model) -> None:
    """Move the start where first derivatives are blind, as they are at a point of symmetry.

    That is a variable on a bound that nothing seems to depend on, or a violated row that is flat.
    """
    start, J = model.start, model.start.J
    is_unseen = (start.gradient == 0) & (abs(J.matrix).sum(axis=0) == 0)
    is_flat = (J.row_norms() == 0) & (start.Fx != model.h.at_prox(start.Fx, 1e-300))
    shifts = 1e-2 * widths(model) * np.random.default_rng(0).uniform(0.5, 1, len(start.x))
    chosen = np.full(len(shifts), is_flat.any())
    if model.lower is not None:
        chosen |= is_unseen & ((start.x == model.lower) | (start.x == model.upper))
        shifts = np.minimum(shifts, (model.upper - model.lower) / 100)
        shifts[start.x + shifts > model.upper] *= -1
    if (chosen * shifts).any():
        moved = model.sample(model.clip(start.x + chosen * shifts))
        if math.isfinite(moved.f0 + moved.Fx.sum() + model.differentiate(moved).gradient.sum()):
            model.start = moved if math.isfinite(moved.J.row_norm) else start


def equilibrate(model: Model) -> None:
    """Scale F's rows alike. A row that is flat at x0 is measured by how far it has to go."""
    start, width = model.start, widths(model)
    to_go = abs(start.Fx - model.h.at_prox(start.Fx, 1e-300))
    sizes = np.maximum(start.J.row_norms(width), to_go) / np.sqrt(np.mean(width**2))
    model.scale_rows(model.h.scales_for(sizes))


def measure(model: Model, probes: int) -> Scales:
    """It costs up to `probes` gradients."""
    start = model.start
    reach = max(norm(start.x), 1.0)
    width = widths(model)
    least, mean, most, bend = _curvatures(model, width, probes)
    row_norm = 1.0 if model.row_scales is not None else start.J.row_norm
    if not model.linear and model.row_scales is None:
        to_go = norm(start.Fx - model.h.at_prox(start.Fx, 1e-300))
        row_norm = max(row_norm, to_go / reach / math.sqrt(max(len(start.Fx), 1)))
    row_norm = row_norm or 1.0
    slope = max(norm(start.gradient), 1e-3 * mean * reach)
    slope = slope or row_norm * _slope_of_h(model, row_norm * reach) or row_norm**2 * reach
    swing = max(norm(start.gradient * width), 1e-3 * bend) or slope * reach
    return Scales(reach, slope, least, mean, most, row_norm, swing)


def _curvatures(model: Model, width: Floats, probes: int) -> tuple[float, ...]:
    """Lanczos on differences of ∇f0, which leave the Krylov space only where a bound is met.

    The last number is the curvature along a step that moves each variable by about its width.
    """
    start = model.start
    steps: list[Floats] = []
    changes: list[Floats] = []
    direction = width * np.random.default_rng(0).choice([-1.0, 1.0], len(width))
    direction *= np.random.default_rng(1).uniform(0.5, 1.5, len(width))
    length = _PROBE * norm(width)
    if model.lower is not None:
        direction *= np.where(model.held(start.x, -direction), -1, 1)
        probes = 1
    for _ in range(min(probes, len(start.x)) if model.problem.f0 else 0):
        x = model.clip(start.x + length / norm(direction) * direction)
        change = model.gradient(x) - start.gradient
        if not ((moved := norm(x - start.x)) and 0 < norm(change) < math.inf):
            break
        steps.append((x - start.x) / moved)
        changes.append(change / moved)
        basis = np.array(steps)
        direction = change - basis @ change @ basis
        if norm(direction) < 1e-6 * norm(change):
            break
    if not steps:
        return 0.0, 0.0, 0.0, 0.0
    projected = np.array(steps) @ np.array(changes).T
    values = np.linalg.eigvalsh(projected / 2 + projected.T / 2)
    most = max(float(abs(values).max()), *map(norm, changes))
    bend = norm(changes[0] * width) * norm(width)
    return float(values[0]), max(abs(projected[0, 0]), norm(changes[0]) / 4), most, bend


def _slope_of_h(model: Model, reach: float) -> float:
    here = model.h.at_prox(model.start.Fx, 1e-300)
    shift = np.random.default_rng(0).standard_normal(len(here))
    others = [here / 2, here + reach * shift / (norm(shift) or 1)]
    others = [model.h.at_prox(other, 1e-300) for other in others]
    return max(abs(model.h(u) - model.h(here)) / (norm(u - here) or 1) for u in others)
