from album_fast._core.budget import Budget
from album_fast._core.types import Floats
from album_fast._solver.model import Model

class SpectralSteps:
    u: Floats | None
    subgradient: Floats
    residual: float
    is_slow: bool
    def __init__(self, model: Model, budget: Budget, length: float) -> None: ...
    def descend(self, share: float, enough: float) -> None: ...
