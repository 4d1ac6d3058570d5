from album_fast._core.types import Floats
from album_fast._solver.newton.curvature import Curvature
from album_fast._solver.subproblem import Subproblem, Trial

class Newton:
    def __init__(
        self, curvature: Curvature, widths: Floats, stiffness: float, most_solves: int
    ) -> None: ...
    def forget(self) -> bool: ...
    def advance(self, problem: Subproblem, here: Trial) -> Trial | None: ...
