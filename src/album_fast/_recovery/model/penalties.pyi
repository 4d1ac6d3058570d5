from album_fast._core.types import Floats, Indices
from album_fast._recovery.model.penalty import WholePenalty
from album_fast.prox._separable import Separable

class Penalty:
    def shrink(self, v: Floats, step: float) -> Floats: ...

class KernelPenalty(Penalty):
    def __init__(
        self,
        h: Separable,
        parameters: tuple[float | Floats, ...],
        is_zero_at_zero: bool,
        factors: Floats,
        unit: float,
        is_convex: bool,
    ) -> None: ...

class CalledPenalty(Penalty):
    def __init__(
        self, h: WholePenalty, columns: Indices, factors: Floats, unit: float, is_convex: bool
    ) -> None: ...
