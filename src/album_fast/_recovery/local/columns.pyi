from typing import Protocol

from scipy.sparse import csc_array

from album_fast._core.types import Floats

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
    def __init__(self, S: csc_array, root: Floats, means: Floats) -> None: ...

class ProductColumns(Columns):
    def __init__(self, products: _Products, rows: int, cols: int) -> None: ...
