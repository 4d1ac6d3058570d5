from typing import Any

from album_fast._core.types import Floats

class Function:
    name: str
    shape: tuple[int, ...]
    is_compiled: bool
    def __init__(self, name: str, function: Any, n: int, shape: tuple[int, ...]) -> None: ...
    def __call__(self, x: Floats) -> Floats: ...
