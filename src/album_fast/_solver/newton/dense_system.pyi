import numpy as np
from numpy.typing import NDArray

from album_fast._core.types import Floats

class DenseSystem:
    def __init__(self, n: int, jitters: tuple[float, ...]) -> None: ...
    def solve(
        self, B: Floats, shift: Floats, J: object, w: Floats, free: NDArray[np.bool_], rhs: Floats
    ) -> Floats | None: ...
