"""An array in memory."""

import numpy as np

from album_fast._core import kernels
from album_fast._core.types import Array, Floats, Indices
from album_fast._linalg.matrices.base import Matrix, for_each_column

_FEW_VECTORS = 3


class DenseMatrix(Matrix):
    """Floats or doubles with contiguous rows or columns are read in place. Others are copied."""

    copyable_entries = 1 << 25

    def __init__(self, array: Array) -> None:
        kind = np.float32 if array.dtype.char in "ef" else np.float64
        self._array: Array = (
            array if self.reads_in_place(array) else np.array(array, kind, order="K")
        )
        self.shape = (array.shape[0], array.shape[1])

    @staticmethod
    def reads_in_place(array: Array) -> bool:
        """Whether the kernels can read it as it is."""
        is_native = array.dtype in (np.float32, np.float64) and array.flags.aligned
        return is_native and array.itemsize in array.strides

    def row(self, i: int) -> Floats:
        return np.array(self._array[i], float)

    def summarise(self, v: Floats, shift: Floats, weights: Floats | None) -> Floats:
        return kernels.summarise(self._array, v, shift, weights)

    def correlate(self, v: Array, shift: Array) -> Array:
        if v.ndim == 2 and v.shape[1] > _FEW_VECTORS and self._array.dtype == np.float64:
            return np.asarray(self._array.T @ v - np.outer(shift, v.sum(axis=0)))
        return for_each_column(lambda each: kernels.correlate(self._array, each, shift), v)

    def gather(self, columns: Indices, shift: Array, scale: Floats, out: Array) -> None:
        kernels.gather(self._array, columns, shift, scale, out)
