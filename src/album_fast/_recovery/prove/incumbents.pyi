from collections.abc import Iterable

from album_fast._core.types import Indices

class Incumbents:
    most: int
    values: dict[int, float]
    supports: dict[int, Indices]
    def __init__(self, sizes: Iterable[int]) -> None: ...
    def limit(self, size: int) -> float: ...
    def record(self, value: float, support: Indices) -> None: ...
