from album_fast._core.types import Floats, UserFunction
from album_fast._nls.types import Compiled

class Function:
    name: str
    shape: tuple[int, ...]
    is_compiled: bool
    def __init__(
        self, name: str, function: UserFunction | Compiled, n: int, shape: tuple[int, ...]
    ) -> None: ...
    def __call__(self, x: Floats) -> Floats: ...
