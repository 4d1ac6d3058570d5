from album_fast._core.types import Floats, LinearMap, Mask

class DenseSystem:
    def __init__(self, n: int, jitters: tuple[float, ...]) -> None: ...
    def solve(
        self, B: Floats, shift: Floats, J: LinearMap, w: Floats, free: Mask, rhs: Floats
    ) -> Floats | None: ...
