from typing import Protocol

from album_fast._core.types import Array, Floats, Indices

class _Products(Protocol):
    def times(self, x: Floats) -> Floats: ...
    def adjoint(self, v: Floats) -> Floats: ...

class Columns:
    rows: int
    cols: int

class DenseColumns(Columns):
    array: Floats
    def __init__(self, array: Floats) -> None: ...

class SparseColumns(Columns):
    def __init__(
        self, values: Floats, rows: Array, starts: Indices, root: Floats, means: Floats
    ) -> None: ...

class ProductColumns(Columns):
    def __init__(self, products: _Products, rows: int, cols: int) -> None: ...
