"""The terms beside the squares in ALBUM 2's x-step: f0(x) + μ/2 ‖x − centre‖²."""

from collections.abc import Callable

import numpy as np

from album_fast._core.types import Floats
from album_fast._linalg.bfgs import update

_MOST_FALL = 10  # of the scalar curvature in one step, which keeps it positive


class Regulariser:
    """The smooth terms that a `Solver` adds to its cost. Set `mu` and `centre` before each run.

    Only f0's gradient is known, so its curvature is learnt from the steps, and kept from one run
    to the next: as a matrix by damped BFGS if `dense`, otherwise as one number.
    """

    def __init__(
        self,
        f0: Callable[[Floats], float],
        gradient: Callable[[Floats], Floats],
        n: int,
        dense: bool,
    ) -> None:
        self.mu = 0.0
        self.centre = np.zeros(n)
        self._f0, self._gradient, self._dense = f0, gradient, dense
        self._scalar = 1.0
        self._matrix: Floats | None = None
        self._last: tuple[Floats, Floats] | None = None

    def value(self, x: Floats) -> float:
        """Return f0(x) + μ/2 ‖x − centre‖²."""
        proximal = self.mu / 2 * np.square(x - self.centre).sum()
        return float(self._f0(x) + proximal)

    def linearise(self, x: Floats) -> tuple[Floats, float | Floats]:
        """Return the gradient of `value` at x, and a positive definite model of its Hessian."""
        gradient = np.array(self._gradient(x.copy()), dtype=float)
        if np.isfinite(gradient).all():
            if self._last is not None and (step := x - self._last[0]).any():
                self._learn(step, gradient - self._last[1])
            self._last = x, gradient
        total = gradient + self.mu * (x - self.centre)
        if self._matrix is None:
            return total, self._scalar + self.mu
        return total, self._matrix + self.mu * np.eye(len(x))

    def _learn(self, step: Floats, change: Floats) -> None:
        if self._matrix is None:
            self._scalar = max(float(step @ change / (step @ step)), self._scalar / _MOST_FALL)
            if not self._dense:
                return
            self._matrix = self._scalar * np.eye(len(step))
        update(self._matrix, step, change)
