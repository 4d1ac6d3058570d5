"""What counts as a small residual, in the units of a problem and of the place a run has reached."""

import math

from album_fast._core import checks
from album_fast._linalg.lengths import distance, length
from album_fast._solver.model import Sample
from album_fast._solver.scales import Scales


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
        self._curvature = scales.mean or math.inf
        self.follow(start, 0.0)

    def follow(self, sample: Sample, y_norm: float) -> None:
        """Move to a differentiated sample."""
        scales, last = self.scales, self._last
        self.x_norm = size = length(sample.x)
        self._largest = max(self._largest, size)
        size = max(size, 1e-3 * self._largest)
        if (step := distance(sample.x, last.x)) > 1e-6 * size:
            self._curvature = distance(sample.gradient, last.gradient) / step or math.inf
            self._last = sample
        # A steep start must not excuse a poor finish, nor a flat finish demand the impossible.
        floor = min(
            max(self._curvature * (size or scales.reach), 1e-6 * scales.slope), scales.slope
        )
        pull = y_norm * scales.row_norm if self._weighs_y else 0.0
        self.dual_size = max(length(sample.gradient), pull, floor)
        self.primal_size = scales.row_norm * size + 1e3 * checks.EPS / self.tol * length(sample.Fx)
        self.dual, self.primal = self.tol * self.dual_size, self.tol * self.primal_size
