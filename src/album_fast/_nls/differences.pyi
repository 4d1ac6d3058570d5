from album_fast._core.types import Floats, Unchecked, UserFunction
from album_fast._nls.types import Mapper

class Differences:
    def __init__(
        self,
        fun: UserFunction,
        scheme: str,
        shape: tuple[int, int],
        *,
        eps: float = ...,
        lower: float | Floats = ...,
        upper: float | Floats = ...,
        relative_step: float | Floats | None = None,
        sparsity: object = None,
        workers: Mapper = ...,
    ) -> None: ...
    def rounding_errors(self) -> Floats: ...
    def __call__(self, x: Floats, f: Floats) -> Unchecked: ...  # an array, or a CSC array
