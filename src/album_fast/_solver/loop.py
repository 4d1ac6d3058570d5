"""The ALBUM loop."""

from typing import Protocol

from album_fast._core.result import Result
from album_fast._solver.iterate import Iterate
from album_fast._solver.maps import PrimalMap
from album_fast._solver.monitor import Monitor
from album_fast._solver.progress import Progress


class Goal(Protocol):
    """The stopping rule of a run, and the view of its iterates that the callback gets."""

    def reached(self, point: Iterate) -> bool:
        """Whether to stop. Called once after each iteration."""

    def view(self, point: Iterate) -> Result:
        """Return copies of x, u and y in the caller's shapes and units, for the callback."""


def album(
    point: Iterate, primal_map: PrimalMap, monitor: Monitor, goal: Goal, progress: Progress
) -> None:
    """Move `point` until the goal is reached or the budget is spent."""
    while progress.budget.allows_iteration():
        primal_map.step(point)
        point.update_multiplier()
        next_rho = monitor.next_rho(point, *primal_map.constants())
        reached = goal.reached(point)
        progress.record(point, monitor.lyapunov, goal.view)
        if reached:
            return
        point.rho = next_rho
