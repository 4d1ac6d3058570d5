"""What counts as a small residual, in the units of a problem and of the place a run has reached."""

import math

from album_fast._core import checks
from album_fast._core.types import Floats
from album_fast._linalg.lengths import distance, length
from album_fast._solver.model import Model, Sample
from album_fast._solver.scales import Scales

_NEAR = 1e-3  # a step this short, relative to x, shows the curvature at its end


class Tolerance:
    """Residuals are relative to what a change of x by its own size would do to them.

    Attributes
    ----------
    dual, primal : the stationarity and the gap that are allowed
    dual_size, primal_size : those, over `tol`
    horizon : a distance beyond which x has run away
    """

    def __init__(self, tol: float, scales: Scales, start: Sample, weighs_y: bool) -> None:
        self.tol, self.scales, self._weighs_y = tol, scales, weighs_y
        self.horizon = 1e12 * scales.reach
        self._last, self._largest = start, 0.0
        self._curvature, self._is_local = scales.mean or math.inf, True
        self._row_norm, self._slope = scales.row_norm, scales.slope
        # At a flat minimum the curvature vanishes too, and would demand the impossible.
        self._least_floor = min(1e-6 * scales.slope, 1e-2)
        self.follow(start, 0.0)

    def follow(self, sample: Sample, y_norm: float) -> None:
        """Move to a differentiated sample."""
        self.x_norm = size = length(sample.x)
        self._largest = max(self._largest, size)
        self._size = size = max(size, min(1e-3 * self._largest, 1))
        if (step := distance(sample.x, self._last.x)) > 1e-6 * size:
            self._curvature = distance(sample.gradient, self._last.gradient) / step or math.inf
            self._last, self._is_local = sample, step <= _NEAR * size
        bend = self._curvature * (size or self.scales.reach)
        pull = y_norm * self._row_norm if self._weighs_y else 0.0
        self.dual_size = max(
            length(sample.gradient), pull, min(bend, self._slope), self._least_floor
        )
        self.primal_size = self._row_norm * size + 1e3 * checks.EPS / self.tol * length(sample.Fx)
        self.dual, self.primal = self.tol * self.dual_size, self.tol * self.primal_size

    def localise(self, model: Model, sample: Sample, y: Floats, residual: Floats) -> None:
        """Measure the scales again here, so that a steep start cannot excuse a poor finish."""
        if not model.linear and len(y):
            J, row_norm = sample.J, sample.J.row_norm
            if self._weighs_y and J.has_entries and y.any():  # of the rows that pull
                row_norm = min(row_norm, length(J.row_norms() * y) / length(y))
            share = min(max(row_norm / self.scales.row_norm, 1e-12), 1)
            self._row_norm = share * self.scales.row_norm
        if model.problem.f0 is None and self._weighs_y:  # then y alone shows the scale
            self._slope = 0.0
        matters = length(residual) > self.tol * max(length(sample.gradient), self._least_floor)
        if matters and not self._is_local and self._curvature < math.inf:
            x = model.clip(sample.x - _NEAR / 10 * self._size / length(residual) * residual)
            if step := distance(x, sample.x):
                curvature = distance(model.gradient(x), sample.gradient) / step
                self._curvature = curvature if curvature < math.inf else 0.0
                self._last, self._is_local = sample, True
        self.follow(sample, length(y))
