from album_fast._core.types import Floats

class Iterate:
    x: Floats
    u: Floats
    y: Floats
    Fx: Floats
    rho: float
    f0: float
    h: float
    step_squared: float
    coupling: float
    gap_squared: float
    def __init__(self, x: Floats, y: Floats, rho: float, Fx: Floats | None = None) -> None: ...
    def load_prox_argument(self) -> None: ...
    def update_multiplier(self) -> None: ...
