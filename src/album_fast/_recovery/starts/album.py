"""ALBUM 2 on a working set, as a way to propose a support."""

from typing import NamedTuple

import numpy as np

from album_fast._core.result import Result
from album_fast._linalg.vectors import rows_times
from album_fast._recovery.local.fit import Guess
from album_fast._recovery.local.working_set import WorkingSet
from album_fast._recovery.starts.album_step import QuadraticStep, Support
from album_fast._recovery.starts.shifted import shifted_solver
from album_fast._solver.iterate import Iterate
from album_fast._solver.loop import album
from album_fast._solver.maps import Album2
from album_fast._solver.monitor import Monitor
from album_fast._solver.progress import Progress

_AT_REST = 1e-11  # squared steps this small are within the monitor's margin for rounding


class Schedule(NamedTuple):
    """How ρ rises. The lower the ρ at which a run settles, the better its support."""

    first_rho: float
    growth: float
    last_rho: float  # past this ALBUM only freezes its support, and the swaps finish sooner
    patience: int  # iterations for which the support must stand
    cap: float = np.inf  # on all the iterations

    @property
    def longest(self) -> float:
        """Five times the iterations in which ρ could grow fiftyfold."""
        return min(20 / (self.growth - 1), self.cap)


QUICK = Schedule(first_rho=0.25, growth=1.1, last_rho=0.5, patience=4)  # one factorisation
GLANCE = QUICK._replace(cap=6)  # where rows are plenty and columns are still missing
BRIEF = QUICK._replace(cap=12)  # where an iteration costs two products with the whole matrix


def slow(effort: int) -> Schedule:
    """The schedule for problems that the quick one leaves in doubt."""
    return Schedule(first_rho=0.02, growth=1 + 0.02 / effort, last_rho=1.0, patience=10)


def propose(working: WorkingSet, sparsity: int, schedule: Schedule, progress: Progress) -> Guess:
    """Minimise ½‖Wx − b‖² + h(x), from 0, until the support stands still."""
    if not len(working):
        return Guess(working.units)
    zeros, h = np.zeros(working.sides * working.size), Support(working, sparsity)
    point = Iterate(zeros, zeros, schedule.first_rho)
    primal_map = Album2(h, QuadraticStep(working, shifted_solver(working)))
    album(point, primal_map, Monitor(schedule.growth), _SteadySupport(working, schedule), progress)
    point.load_prox_argument()  # u lags half a step behind x
    h.prox(point.u, 1 / point.rho, out=point.u)
    return working.guess_from(point.u.reshape(working.sides, -1))


class _SteadySupport:
    def __init__(self, working: WorkingSet, schedule: Schedule) -> None:
        self._schedule = schedule
        self._working = working
        self._support = b""
        self._unchanged = self._iterations = 0

    def reached(self, point: Iterate) -> bool:
        support = (point.u != 0).tobytes()
        self._unchanged = self._unchanged + 1 if support == self._support else 0
        self._support = support
        # With more room than the answer needs, the spare places never settle.
        at_rest = point.step_squared + point.gap_squared < _AT_REST
        self._iterations += 1
        schedule = self._schedule
        return (
            self._unchanged >= schedule.patience
            or at_rest
            or point.rho > schedule.last_rho
            or self._iterations >= schedule.longest
        )

    def view(self, point: Iterate) -> Result:
        working, system = self._working, self._working.task.system
        x, u, y = (
            working.task.in_callers_units(working.columns, v.reshape(working.sides, -1))[0]
            for v in (point.x, point.u, point.y)
        )
        scales = system.scales[:: system.parts]
        lengths = np.divide(1, scales, out=np.zeros(len(scales)), where=scales > 0)
        return Result(x=x, u=u, y=rows_times(lengths, rows_times(lengths, y)))
