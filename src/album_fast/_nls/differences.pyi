from collections.abc import Callable, Iterable
from typing import Any

from album_fast._core.types import Array, Floats

class Differences:
    def __init__(
        self,
        fun: Callable[[Array], Any],
        scheme: str,
        shape: tuple[int, int],
        *,
        eps: float = ...,
        lower: float | Floats = ...,
        upper: float | Floats = ...,
        relative_step: float | Floats | None = None,
        sparsity: Any = None,
        workers: Callable[[Any, Iterable[Array]], Iterable[Any]] = ...,
    ) -> None: ...
    def rounding_errors(self) -> Floats: ...
    def __call__(self, x: Floats, f: Floats) -> Any: ...
