from collections.abc import Callable

from album_fast._core.types import Floats, Indices
from album_fast._nls.control import Control
from album_fast._nls.function import Function
from album_fast._nls.loss import Loss
from album_fast._nls.model import Model
from album_fast._nls.regulariser import Regulariser

class Solver:
    ftol: float
    xtol: float
    gtol: float
    max_time: float
    max_nfev: int
    max_iter: int
    observer: Callable[[Solver], bool] | None
    regulariser: Regulariser | None
    nfev: int
    njev: int
    nit: int
    def __init__(
        self,
        fun: Function,
        model: Model,
        control: Control,
        lower: float | Floats = ...,
        upper: float | Floats = ...,
        loss: Loss | None = None,
        x_scale: float | Floats | None = None,
        eps: float = ...,
    ) -> None: ...
    def run(self, x0: Floats, f0: Floats | None = None, release_gil: bool = False) -> int: ...
    def state(self) -> tuple[Floats, float, Floats, Floats, Floats]: ...
    def optimality(self) -> tuple[float, Indices]: ...
