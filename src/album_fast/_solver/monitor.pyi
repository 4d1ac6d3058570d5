from collections.abc import Callable

from album_fast._core.types import Floats
from album_fast._solver.iterate import Iterate

class Monitor:
    lyapunov: float
    cap: float
    b: float
    inside: bool
    descended: bool
    gained: bool
    rejects_rho: bool
    closed_gap: float
    def __init__(
        self,
        growth: float,
        *,
        delta: float = 0,
        cap: float = ...,
        gamma: float = 1,
        scale: float = 1,
        zone: Callable[[Floats], bool] | None = None,
        stiff_rho: float = ...,
        stiff_growth: float = 1,
    ) -> None: ...
    def next_rho(self, point: Iterate, a: float, b: float, lag: float) -> float: ...
