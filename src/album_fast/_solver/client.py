"""What a kind of problem with its own entry may tell the general solver."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from album_fast._core.types import Array
from album_fast._solver.x_steps import System


@dataclass(frozen=True)
class Client:
    """Arrays are in the shapes of x0 and F(x0).

    Attributes
    ----------
    system : replaces the general solver of a quadratic x-step
    most_violation : how far any row of F may be from h's domain, unless rounding explains it
    suffices : whether a u is good enough to end the solve at
    another_start : for a run that came to rest at a u that is not: where to restart, or None
    """

    system: System | None = None
    most_violation: float = math.inf
    suffices: Callable[[Array], bool] | None = None
    another_start: Callable[[], Array | None] | None = None
