"""What the caller sees of a solve while it runs, and its history afterwards."""

import math
import sys
from collections.abc import Callable

import numpy as np

from album_fast._core import checks
from album_fast._core.budget import Budget
from album_fast._core.result import Result
from album_fast._solver.iterate import Iterate

Callback = Callable[[Result], object]

_HISTORY = ("rho", "lyapunov", "feasibility", "step", "stationarity")


class Progress:
    """Records iterations, and reports to the callback and to standard error."""

    def __init__(self, budget: Budget, callback: Callback | None, verbose: int) -> None:
        if callback is not None:
            checks.function("callback", callback)
        self.budget = budget
        self._callback = callback
        self.verbose = bool(verbose)
        self._rows: list[tuple[float, ...]] = []

    def record(self, point: Iterate, lyapunov: float, view: Callable[[Iterate], Result]) -> None:
        """Add an iteration to the history, and pass ``view(point)`` to the callback."""
        gap, step = math.sqrt(point.gap_squared), math.sqrt(point.step_squared)
        self._rows.append((point.rho, lyapunov, gap, step, point.stationarity))
        if self._callback is not None:
            self.budget.call(self._callback, Result(view(point), rho=point.rho))

    def clear(self) -> None:
        """Start a new history."""
        self._rows.clear()

    def say(self, message: str) -> None:
        """Print a line to standard error, if `verbose`."""
        if self.verbose:
            print(message, file=sys.stderr)

    def history(self, *, without: str | None = None) -> Result:
        """Return an array for each recorded quantity, except the one named by `without`."""
        table = np.array(self._rows).reshape(-1, len(_HISTORY))
        return Result(pair for pair in zip(_HISTORY, table.T, strict=True) if pair[0] != without)
