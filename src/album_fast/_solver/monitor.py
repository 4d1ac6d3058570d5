"""The monitor, which raises ρ whenever the Lyapunov function fails to fall."""

import sys

from album_fast._solver.iterate import Iterate

_ROUNDING = 10 * sys.float_info.epsilon  # without this margin ρ grows for ever at a solution


class Monitor:
    """Watches E = L(x, u, y) + β ‖Δx‖² through one run.

    `gamma` bounds the singular values of F's Jacobian from below.
    """

    def __init__(self, growth: float, gamma: float = 1.0) -> None:
        self._growth = growth
        self._gamma = gamma
        self._previous: tuple[float, float, float] | None = None
        self.lyapunov = float("nan")

    def next_rho(self, point: Iterate, a: float, b: float) -> float:
        """The ρ for the next iteration, given the primal map's constants."""
        rho = point.rho
        beta = 2 * b**2 / (rho * self._gamma**2)

        # E is kept in parts, because both of its values must be taken at the current ρ and β.
        def lyapunov(lagrangian: float, gap_squared: float, step_squared: float) -> float:
            return lagrangian + rho / 2 * gap_squared + beta * step_squared

        parts = (point.f0 + point.h + point.coupling, point.gap_squared, point.step_squared)
        previous, self._previous, self.lyapunov = self._previous, parts, lyapunov(*parts)
        if previous is None:
            return rho
        fall = lyapunov(*previous) - self.lyapunov
        enough = a / 4 * point.step_squared - _ROUNDING * (1 + abs(self.lyapunov))
        return rho if fall >= enough else rho * self._growth
