import numpy as np
from numpy.typing import NDArray

from album_fast._core.types import Floats

def solve(
    B: Floats,
    shift: Floats,
    J: object,
    w: Floats,
    free: NDArray[np.bool_],
    rhs: Floats,
    jitters: tuple[float, ...],
) -> Floats | None: ...
