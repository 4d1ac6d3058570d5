"""Whether the hypotheses of the convergence theorem held on a run."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from album_fast._core.types import Floats, Mask
from album_fast._linalg.jacobian import Jacobian
from album_fast._solver.iterate import Iterate
from album_fast._solver.monitor import Monitor
from album_fast.estimate import regularity

_CHEAP_SVD = 2e7  # rows² · columns: the work of an SVD that takes milliseconds
_CHEAP_PRODUCTS = 100  # rows of an operator, each of which costs a product before the SVD
_C2_SLACK = 1.001  # an exact step meets condition C2 with equality, up to rounding


def is_cheap(J: Jacobian) -> bool:
    """Whether the least singular value of J costs little to find."""
    m, n = J.shape
    return m > n or (m * m * n <= _CHEAP_SVD and (J.has_entries or m <= _CHEAP_PRODUCTS))


def gamma_of(J: Jacobian) -> float:
    """Return the least singular value of J, or 0 if it is within rounding of 0."""
    if J.shape[0] == 0:
        return math.inf
    bound = regularity(J.matrix)
    return bound.value if bound.lower > 0 else 0.0


class Evidence:
    """Whether C1, C2, the descent test and the zone held at each iteration of a solve.

    `restarted_after` is the number of iterations before the last restart.
    """

    def __init__(self) -> None:
        self.restarted_after = 0
        self.rows: list[tuple[bool, bool, bool, bool]] = []

    def note_restart(self) -> None:
        """Mark the start of a new run, of which earlier iterations say nothing."""
        self.restarted_after = len(self.rows)

    def note(self, point: Iterate, monitor: Monitor, negligible: float) -> None:
        """Record an iteration. A gradient of L up to `negligible` counts as 0."""
        allowed = monitor.b * math.sqrt(point.step_squared) * _C2_SLACK + negligible
        c2 = point.stationarity <= allowed
        self.rows.append((monitor.gained, c2, monitor.descended, monitor.inside))


def _holds_from(flags: Mask) -> int | None:
    """Return the iteration, counting from 1, from which every flag is true, or else None."""
    if not len(flags) or not flags[-1]:
        return None
    return flags.tobytes().rfind(0) + 2


class Guarantee:
    """The hypotheses of ALBUM's convergence theorem, as far as one run can show them.

    Iterations count from 1. For a large Jacobian, `gamma` is computed when it is first needed.

    Attributes
    ----------
    applies : bool
        Whether γ is positive, and the run ended with iterations in which ρ was constant, x was in
        the zone, and C1, C2 and the descent test held. Two such iterations are enough if the run
        converged. Otherwise they must make up a quarter of it.
    reason : str
        What was seen, or the first hypothesis that failed.
    rho_settled_at : int or None
        The first iteration that used the last ρ, and never one before the last restart. None if ρ
        was about to rise again.
    in_zone_from : int or None
        The iteration from which x stayed in the zone. None if it ended outside.
    gamma : float
        The least singular value of the Jacobian at the end; 0 if it has more rows than columns.
    c1, c2, descent : ndarray of bool
        For each iteration, whether L fell enough, whether ∇ₓL was small enough beside the step, and
        whether the Lyapunov function fell enough. At the first iteration of a run there is no
        earlier value, so `c1` and `descent` are true.
    """

    def __init__(
        self,
        evidence: Evidence,
        rhos: Floats,
        rho_would_rise: bool,
        gamma: Callable[[], float],
        objection: str | None,
        converged: bool,
    ) -> None:
        self.c1, self.c2, self.descent, inside = np.array(evidence.rows, bool).reshape(-1, 4).T
        self.in_zone_from = _holds_from(inside)
        stood = (rhos == rhos[-1:]) & (np.arange(len(rhos)) >= evidence.restarted_after)
        self.rho_settled_at = None if rho_would_rise else _holds_from(stood)
        self._gamma, self._objection = gamma, objection
        self._needed = min(len(rhos), 2) if converged else max(len(rhos) // 4, 2)

    @cached_property
    def gamma(self) -> float:
        return vars(self).pop("_gamma")()  # type: ignore[no-any-return]

    @property
    def applies(self) -> bool:
        return self._verdict[0]

    @property
    def reason(self) -> str:
        return self._verdict[1]

    @cached_property
    def _verdict(self) -> tuple[bool, str]:
        if self._objection:
            return False, self._objection
        if not self.gamma > 0:
            return False, "The Jacobian of F lacks full row rank at the last point, so γ is 0."
        hypotheses = {
            "x stay in the information zone": self.in_zone_from,
            "ρ stand still": self.rho_settled_at,
            "condition C1 hold": _holds_from(self.c1),
            "condition C2 hold": _holds_from(self.c2),
            "the Lyapunov function fall": _holds_from(self.descent),
        }
        count = len(self.c1)
        needed = self._needed
        for name, since in hypotheses.items():
            if since is None or count - since + 1 < needed:
                return False, f"The run did not see {name} throughout its last {needed} iterations."
        first = max(since or 1 for since in hypotheses.values())
        return True, (
            f"From iteration {first} to {count}, ρ stood, x was in the zone, and C1, C2 and the "
            f"descent test held; γ is {self.gamma:.3g} at the last point. If that goes on and the "
            "iterates stay bounded, every limit point is critical."
        )

    def __getstate__(self) -> dict[str, object]:
        return {"gamma": self.gamma, **vars(self)}

    def __repr__(self) -> str:
        if "gamma" not in vars(self) and not self._objection:
            return "Guarantee(not yet judged: read .applies)"
        return f"Guarantee(applies={self.applies})"
