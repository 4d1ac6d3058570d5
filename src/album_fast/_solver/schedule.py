"""Where ρ starts, how fast it rises, and where it stops."""

import math
from dataclasses import dataclass

from album_fast._core.settings import Settings
from album_fast._solver.approach import Approach
from album_fast._solver.scales import Scales
from album_fast._solver.theory import Theory

# Each pair is the first ρ and the factor by which ρ rises. The unit of ρ is the value at which the
# penalty has the same curvature as f0.
_ON_MANIFOLD = 1e5, 10.0  # x only follows u, so a large ρ costs nothing
_EXPLORING = 0.02, 1.05  # the lower the ρ at which a run settles, the better the point
_NEWTON = 100.0, 5.0  # the step solves with ρ exactly, and a large one makes y converge fast
_LBFGS = 1.0, 2.0  # each subproblem's condition number grows with ρ
_ALTERNATING = 0.1, 1.1  # alternation is quickest near one ρ, which must not be jumped over
_RANGE = 1e12  # ρ may rise so far; then f0 would be lost in the rounding of the penalty
_CONVEXITY_MARGIN = 2  # of the penalty's curvature over f0's most negative, which is an estimate


@dataclass
class Schedule:
    """The first ρ, the factor by which it rises, and its cap.

    Above `stiff_rho`, u no longer moves between local minima, so the factor is `stiff_growth`.
    """

    rho: float
    growth: float
    cap: float
    stiff_rho: float = math.inf
    stiff_growth: float = _LBFGS[1]


def schedule_for(
    approach: Approach, settings: Settings, scales: Scales, theory: Theory, stiffening: float
) -> Schedule:
    """Return the schedule of ρ for one run. `stiffening` multiplies the first ρ."""
    is_newton = approach.takes_newton_steps and not approach.explores
    unit = (scales.stiffness if is_newton else scales.curvature) / scales.row_norm**2
    if approach.is_manifold:
        share, growth = _ON_MANIFOLD
        rho = share * max(scales.most_curvature, scales.gradient_scale / scales.x_scale)
    else:
        joint = _NEWTON if is_newton else _LBFGS
        other = joint if approach.method == "album1" else _ALTERNATING
        share, growth = _EXPLORING if approach.explores else other
        rho = share * unit
    if not is_newton:  # the subproblem must outweigh any negative curvature of f0
        rho = max(rho, -_CONVEXITY_MARGIN * scales.least_curvature / scales.row_norm**2)
    if settings.rho is None and not settings.adaptive and approach.method != "custom":
        rho = theory.certified_rho(approach.method)
    rho = settings.rho or rho
    if settings.is_literal:
        return Schedule(rho, settings.growth or 1.0, math.inf if settings.adaptive else rho)
    cap = _RANGE * max(rho, unit)
    return Schedule(min(stiffening * rho, cap), settings.growth or growth, cap)
