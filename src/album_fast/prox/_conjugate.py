"""The convex conjugate: its prox by Moreau's identity, its value by a formula for each operator."""

import math

import numpy as np

from album_fast._core import checks
from album_fast._core.types import Array, Parameter, SupportsProx
from album_fast._linalg.vectors import inner, norm, with_sizes
from album_fast.prox._base import (
    PROJECTION_STEP,
    Operator,
    lost_digits,
    project_repeatedly,
    tolerance,
)
from album_fast.prox._combinations import Distance, SeparableSum, SquaredDistance
from album_fast.prox._convex_sets import Affine, Ball, Box, HalfSpace, L1Ball, Point, Simplex
from album_fast.prox._groups import GroupNorms
from album_fast.prox._losses import L1, ElasticNet, Hinge, Huber, SquaredL2, SquaredPositivePart
from album_fast.prox._matrices import SingularValues
from album_fast.prox._norms import L2, Linf, Max
from album_fast.prox._transforms import (
    Orthogonal,
    Reshaped,
    Scaled,
    Tilted,
    Transform,
    Translated,
)

_BELOW_ROUNDING = 1e-17  # a share of the step whose effect on the result is under one rounding


class Conjugate(Transform):
    """``h*(y) = sup over x of Σ x·y − h(x)``, for a convex h.

    Except for `L1`, `L2`, `Linf` and `Max`, the prox comes from h's own by a subtraction, so it is
    exact only to the rounding of ``v``.

    Parameters
    ----------
    h : operator
        Another library's is trusted to be convex, and its conjugate has a prox but no value.
    """

    def __init__(self, h: SupportsProx) -> None:
        super().__init__(h)
        if self._h._convex is False:
            raise ValueError(f"h must be convex, but it is {h!r}")
        self._convex = True
        self._indicator = self._h._homogeneous or None
        self._homogeneous = bool(self._h._indicator)

    def _value(self, x: Array, eps: float) -> float:
        return _conjugate_value(self._h, x, tolerance(eps) * norm(x), eps)

    def _prox(self, v: Array, step: Parameter) -> Array:
        def moreau(point: Array, t: Parameter) -> Array:
            return np.asarray(point - t * self._h._prox_of(np.asarray(point / t), 1 / t))

        match self._h:  # these dual sets have projections of their own, which subtract nothing
            case L1(weight=weight):
                sizes = np.asarray(abs(v))
                return with_sizes(
                    v, sizes, np.minimum(sizes, checks.spread("weight", weight, v.shape))
                )
            case L2(weight=weight):
                return Ball(weight)._prox_of(v, 1.0)
            case Linf(weight=weight):
                return L1Ball(weight)._prox_of(v, 1.0)
            case Max(weight=weight) if weight:
                return Simplex(weight)._prox_of(v, 1.0)
        if self._h._homogeneous:  # a projection, whatever the step
            return project_repeatedly(lambda point: moreau(point, 1.0), v)
        y = moreau(v, step)
        if lost_digits(v, y) and y.any():
            # Rounding may have left the domain, so take a step too short to do more than return.
            short = np.maximum(
                step * _BELOW_ROUNDING * (norm(y) / norm(v)), PROJECTION_STEP * max(norm(y), 1)
            )
            return project_repeatedly(lambda point: moreau(point, short), y)
        return y


def _conjugate_value(h: Operator, y: Array, slack: float, eps: float) -> float:
    """Return h*(y), counting a y that is up to `slack` outside the domain as inside."""

    def zero_if_rounding(excess: Parameter) -> float:
        return math.inf if norm(np.asarray(excess)) > slack else 0.0

    def of_quadratic(top: Array, weight: Parameter) -> float:
        """Return the conjugate of weight/2·x² at `top`: a constraint where the weight is 0."""
        squares = np.where(weight == 0, 0, top / weight * top)
        return zero_if_rounding(top * (weight == 0)) + float(squares.sum()) / 2

    def of(part: Operator, at: Array, factor: float = 1.0) -> float:
        return _conjugate_value(part, np.asarray(at), slack * factor, eps)

    if h._homogeneous:  # then h* is the indicator of the points that h's prox sends to 0
        return zero_if_rounding(h._prox_of(y, 1.0))
    match h:
        case SquaredL2():
            return of_quadratic(abs(y), h.weight)
        case ElasticNet():
            return of_quadratic(np.maximum(abs(y) - h.l1, 0), h.l2)
        case SquaredPositivePart():
            return zero_if_rounding(np.minimum(y, 0)) + of_quadratic(np.maximum(y, 0), h.weight)
        case Huber():
            return zero_if_rounding(np.maximum(abs(y) - h.weight * h.delta, 0)) + of_quadratic(
                abs(y), h.weight
            )
        case Hinge():
            share = y / h.labels
            return zero_if_rounding((share - np.clip(share, -h.weight, 0)) * h.labels) + float(
                share.sum()
            )
        case Box():
            side = np.where(y > 0, h.upper, h.lower)
            return zero_if_rounding(y * np.isinf(side)) + inner(
                np.where(np.isinf(side), 0, side), y
            )
        case Point():
            return inner(np.broadcast_to(h.value, y.shape), y)
        case Ball():
            return h.radius * norm(y)
        case L1Ball():
            return h.radius * float(abs(y).max(initial=0))
        case Simplex():
            return h.total * float(y.max())
        case HalfSpace():
            unit, level = h._normalised(y)
            length = max(inner(unit, y), 0)
            return zero_if_rounding(y - length * unit) + level * length
        case Affine():
            along = h._rows @ y.ravel()
            return zero_if_rounding(y.ravel() - h._rows.conj().T @ along) + inner(h._levels, along)
        case Scaled():
            divisor = h.weight * h.factor
            return h.weight * of(h._h, y / divisor, 1 / abs(divisor))
        case Translated():
            return of(h._h, y) + inner(np.broadcast_to(h.shift, y.shape), y)
        case Tilted():
            slack += tolerance(eps) * norm(np.broadcast_to(h.slope, y.shape))
            return of(h._h, y - h.slope)
        case Reshaped():
            return of(h._h, y.reshape(h.shape))
        case Orthogonal():
            along = h._Q.matvec(y.ravel())
            return zero_if_rounding(y.ravel() - h._Q.rmatvec(along)) + of(h._h, along)
        case SeparableSum():
            free = y.copy()
            for index in h.slices:
                free[index] = 0
            return zero_if_rounding(free) + sum(map(of, h._parts, (y[index] for index in h.slices)))
        case Distance():
            return zero_if_rounding(max(norm(y) - h.weight, 0)) + of(h._h, y)
        case SquaredDistance():
            return of_quadratic(np.asarray(norm(y)), h.weight) + of(h._h, y)
        case SingularValues():
            h._check(y, "x")
            return of(h._h, np.linalg.svd(y, compute_uv=False))
        case GroupNorms():
            return of(h._h, h._norms(y)[0])
        case Conjugate():
            return h._h._value_at(y, eps)
    raise NotImplementedError(f"the conjugate of {h!r} has a prox, but no formula for its value")
