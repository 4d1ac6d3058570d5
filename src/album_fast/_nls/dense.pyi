from collections.abc import Callable
from typing import Any

from album_fast._core.types import Floats
from album_fast._nls.function import Function
from album_fast._nls.model import Model

class DenseModel(Model):
    matrix: Floats
    def __init__(
        self,
        jacobian: Function | Callable[[Floats, Floats], Any],
        m: int,
        n: int,
        weighted: bool = False,
        regularised: bool = False,
    ) -> None: ...
