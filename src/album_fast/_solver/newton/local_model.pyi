from album_fast._core.types import Floats
from album_fast._solver.newton.curvature import Curvature
from album_fast._solver.subproblem import Subproblem, Trial

class LocalModel:
    gain: float
    def __init__(
        self, problem: Subproblem, here: Trial, curvature: Curvature, damping: Floats
    ) -> None: ...
    def minimise(self, Fx: Floats, d: Floats, most_solves: int) -> tuple[Floats, Floats] | None: ...
