"""The residuals that count as converged, in the units of the problem at the current iterate."""

import math

from album_fast._core import checks
from album_fast._core.types import Floats
from album_fast._linalg.lengths import distance, length
from album_fast._solver.model import Model, Sample
from album_fast._solver.scales import Scales

_NEAR = 1e-3  # a step this short, relative to x, shows the curvature at its end
_PROBE = _NEAR / 10  # the step, relative to x, that `localise` takes to measure that curvature
_LEAST_SECANT = 1e-6  # relative to x: over a shorter step, the change in ∇f0 is mostly rounding
_HORIZON = 1e12  # times the start's norm: that far out, the start is almost lost in rounding
# At a flat minimum the gradient and the curvature both vanish, and would demand the impossible. So
# the gradient's scale keeps a share of the start's, which is capped in case the start was steep.
_FLOOR_SHARE, _MOST_FLOOR = 1e-6, 1e-2
_LEAST_X_SHARE = 1e-3  # of the largest ‖x‖ seen, so that a solution at 0 still has a scale
_ROUNDING = 1e3 * checks.EPS  # of ‖F(x)‖: a gap that evaluating F can leave, whatever `tol` is
_LEAST_ROW_SHARE = 1e-12  # of the start's row norm, so that a vanishing Jacobian leaves a scale


class Tolerance:
    """The bounds on both residuals, relative to how they change if x moves by its own norm.

    `weighs_y` says whether Jᵀy counts towards the gradient's scale. It should not if h is a set,
    whose multipliers can grow without limit.

    Attributes
    ----------
    dual, primal : the largest stationarity residual and the largest ‖F(x) − u‖ that are allowed
    dual_size, primal_size : the scales of those residuals, so that ``dual = tol * dual_size``
    x_norm : the norm of the last x that was followed
    horizon : a distance beyond which x has run away
    """

    def __init__(self, tol: float, scales: Scales, start: Sample, weighs_y: bool) -> None:
        self.tol, self.scales, self._weighs_y = tol, scales, weighs_y
        self.horizon = _HORIZON * scales.x_scale
        self._last, self._largest = start, 0.0
        self._curvature, self._is_local = scales.mean_curvature or math.inf, True
        self._row_norm, self._first_gradient_scale = scales.row_norm, scales.gradient_scale
        self._least_dual_size = min(_FLOOR_SHARE * scales.gradient_scale, _MOST_FLOOR)
        self.follow(start, 0.0)

    def follow(self, sample: Sample, y_norm: float) -> None:
        """Update the bounds for a differentiated sample, and a multiplier of norm `y_norm`."""
        self.x_norm = size = length(sample.x)
        self._largest = max(self._largest, size)
        self._size = size = max(size, min(_LEAST_X_SHARE * self._largest, 1))
        if (step := distance(sample.x, self._last.x)) > _LEAST_SECANT * size:
            self._curvature = distance(sample.gradient, self._last.gradient) / step or math.inf
            self._last, self._is_local = sample, step <= _NEAR * size
        from_curvature = self._curvature * (size or self.scales.x_scale)
        from_multiplier = y_norm * self._row_norm if self._weighs_y else 0.0
        self.dual_size = max(
            length(sample.gradient),
            from_multiplier,
            min(from_curvature, self._first_gradient_scale),
            self._least_dual_size,
        )
        self.primal_size = self._row_norm * size + _ROUNDING / self.tol * length(sample.Fx)
        self.dual, self.primal = self.tol * self.dual_size, self.tol * self.primal_size

    def localise(self, model: Model, sample: Sample, y: Floats, residual: Floats) -> None:
        """Measure the scales afresh at a sample, so that a steep start excuses no poor finish.

        `residual` is the projected gradient of the Lagrangian, along which curvature is probed.
        """
        if not model.linear and len(y):
            J, row_norm = sample.J, sample.J.row_norm
            if self._weighs_y and J.has_entries and y.any():  # of the rows with multipliers
                row_norm = min(row_norm, length(J.row_norms() * y) / length(y))
            share = min(max(row_norm / self.scales.row_norm, _LEAST_ROW_SHARE), 1)
            self._row_norm = share * self.scales.row_norm
        if model.problem.f0 is None and self._weighs_y:  # then y alone shows the scale
            self._first_gradient_scale = 0.0
        matters = length(residual) > self.tol * max(length(sample.gradient), self._least_dual_size)
        if matters and not self._is_local and self._curvature < math.inf:
            x = model.clip(sample.x - _PROBE * self._size / length(residual) * residual)
            if step := distance(x, sample.x):
                curvature = distance(model.gradient(x), sample.gradient) / step
                self._curvature = curvature if curvature < math.inf else 0.0
                self._last, self._is_local = sample, True
        self.follow(sample, length(y))
