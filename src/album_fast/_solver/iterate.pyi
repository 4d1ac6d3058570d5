from album_fast._core.types import Floats
from album_fast._solver.model import Sample

class Iterate:
    x: Floats
    u: Floats
    y: Floats
    Fx: Floats
    rho: float
    f0: float
    h: float
    step_squared: float
    stationarity: float
    sample: Sample
    escaped: bool
    coupling: float
    gap_squared: float
    def __init__(self, x: Floats, y: Floats, rho: float, Fx: Floats | None = None) -> None: ...
    def move_to(self, sample: Sample) -> None: ...
    def next_multiplier(self) -> Floats: ...
    def load_prox_argument(self) -> None: ...
    def update_multiplier(self) -> None: ...
