"""The hooks by which `minimize` and `feasibility` adapt the general solver."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from album_fast._core.types import Array
from album_fast._solver.x_steps import System


@dataclass(frozen=True)
class Client:
    """Optional hooks for one solve. Their arrays are in the shapes of x0 and F(x0).

    Attributes
    ----------
    system : replaces the general linear solver of a quadratic x-step
    most_violation : how far any row of F may be from h's domain, unless rounding explains it
    suffices : says whether a u is good enough to end the solve at
    another_start : gives an x to restart from, or None, if a run ends at a u that does not suffice
    """

    system: System | None = None
    most_violation: float = math.inf
    suffices: Callable[[Array], bool] | None = None
    another_start: Callable[[], Array | None] | None = None
