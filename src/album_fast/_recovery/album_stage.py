"""ALBUM 2 on a working set, as a way to propose a support."""

from typing import NamedTuple

import numpy as np

from album_fast._core import kernels
from album_fast._core.result import Result
from album_fast._core.types import Floats, Indices
from album_fast._linalg.vectors import rows_times
from album_fast._recovery.general_set import GeneralSet
from album_fast._recovery.working_set import WorkingSet
from album_fast._solver.iterate import Iterate
from album_fast._solver.loop import album
from album_fast._solver.maps import Album2, Proximable
from album_fast._solver.monitor import Monitor
from album_fast._solver.progress import Progress
from album_fast._solver.quadratic import QuadraticStep

# For columns and b of unit length.
_LEAST_MU = 0.01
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


def propose_support(
    working: WorkingSet, sparsity: int, schedule: Schedule, progress: Progress
) -> Indices:
    """The support of what `propose` finds for plain least squares."""
    return np.flatnonzero(propose(working, _Sparse(sparsity), schedule, progress))


class _Sparse:
    """`prox.SparsitySet` without its checks, which take longer than a small iteration."""

    def __init__(self, sparsity: int) -> None:
        self._sparsity = sparsity

    def __call__(self, u: Floats) -> float:
        return 0.0  # ALBUM asks only at what the prox gave

    def prox(self, v: Floats, step: float, out: Floats) -> None:
        kernels.keep_largest(v, self._sparsity, out)


def propose(
    working: WorkingSet | GeneralSet, h: Proximable, schedule: Schedule, progress: Progress
) -> Floats:
    """Minimise ½‖Wx − b‖² + h(x), from 0, until the support stands still."""
    zeros = np.zeros(len(working.Wtb))
    point = Iterate(zeros, zeros, schedule.first_rho)
    x_step = QuadraticStep(working.shifted_solver, working.Wtb, 1.0, _LEAST_MU)
    goal = _SteadySupport(working, schedule)
    album(point, Album2(h, x_step), Monitor(schedule.growth), goal, progress)
    point.load_prox_argument()  # u lags half a step behind x
    h.prox(point.u, 1 / point.rho, out=point.u)
    return point.u


class _SteadySupport:
    def __init__(self, working: WorkingSet | GeneralSet, schedule: Schedule) -> None:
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
        system, columns = self._working.system, self._working.columns
        shaped, scales = self._working.space.shaped, system.scales
        x, u, y = (
            system.in_callers_units(columns, shaped(v))[0] for v in (point.x, point.u, point.y)
        )
        lengths = np.divide(1, scales, out=np.zeros(len(scales)), where=scales > 0)
        return Result(x=x, u=u, y=rows_times(lengths, rows_times(lengths, y)))
