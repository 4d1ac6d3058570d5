"""An array in memory."""

import numpy as np

from album_fast._core import kernels
from album_fast._core.types import Array, Floats, Indices
from album_fast._linalg.blocks import cross, empty_block
from album_fast._linalg.matrices.base import Matrix

# Rows in one part of a Gram matrix: enough to repay adding it, and still in the cache. A power of
# two would put all its columns in the same few sets of the cache.
_BAND_ROWS = 2040
_READ_IN_PLACE = (np.float64, np.float32, np.int8, np.uint8, np.bool_)
_COPIED_AS = {"e": "f", "f": "f", "b": "b", "B": "B"}  # any other type becomes double


class DenseMatrix(Matrix):
    """Floats, doubles and bytes are read in place if rows or columns are contiguous.

    Other arrays are copied.
    """

    copyable_entries = 1 << 25

    def __init__(self, array: Array) -> None:
        array = array.view(np.uint8) if array.dtype == bool else array
        kind = _COPIED_AS.get(array.dtype.char, "d")
        self._array: Array = (
            array if self.reads_in_place(array) else np.array(array, kind, order="K")
        )
        self.shape = (array.shape[0], array.shape[1])

    @staticmethod
    def reads_in_place(array: Array) -> bool:
        """Whether the kernels can read it as it is."""
        is_native = array.dtype in _READ_IN_PLACE and array.flags.aligned
        return is_native and array.itemsize in array.strides

    def row(self, i: int) -> Floats:
        return np.array(self._array[i], float)

    def summarise(self, v: Floats, shift: Floats, weights: Floats | None) -> Floats:
        return kernels.summarise(self._array, v, shift, weights)

    def correlate(self, v: Array, shift: Array) -> Array:
        return kernels.correlate(self._array, np.ascontiguousarray(v), shift)

    def gather(self, columns: Indices, shift: Array, scale: Floats, out: Array) -> None:
        kernels.gather(self._array, columns, shift, scale, out)

    def gram(self, shift: Floats, scale: Floats, root: Floats | None) -> Floats:
        m, n = self.shape
        total, block, every = np.zeros((n, n)), empty_block(min(m, _BAND_ROWS), n), np.arange(n)
        counted = None if root is None or root.all() else np.flatnonzero(root)  # as in a fold
        count = m if counted is None else len(counted)
        for first in range(0, count, _BAND_ROWS):
            part, band = slice(first, first + _BAND_ROWS), block[: count - first]
            rows = part if counted is None else counted[part]
            kernels.gather(self._array[rows], every, shift, scale, band)
            if root is not None and (root[rows] != 1).any():
                band *= root[rows, None]
            total += cross(band, band).T
        return total
