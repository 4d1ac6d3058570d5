"""A large array in memory, whose first pass leaves a copy in bytes for the later ones."""

import numpy as np

from album_fast._core import kernels
from album_fast._core.types import Array, Floats
from album_fast._linalg.blocks import empty_block
from album_fast._linalg.matrices.dense import DenseMatrix

_SAMPLED_ROWS = 32
_RANGE = 7.0  # times a sample's root mean square: it clips one Gaussian column in some thousands
_LEVELS = 127
_MOST_CLIPPED = 1 / 32  # of the columns. They are kept whole; with more, the copy is given up
_ERROR = 0.51  # of a level: half of one, and the sums' rounding in single precision


class RoundedMatrix(DenseMatrix):
    """An array with a copy in one byte an entry, each within half a level of the true one.

    So by Cauchy and Schwarz, a column's product with v is within ‖v‖ √rows / 2 levels.
    """

    def __init__(self, array: Array) -> None:
        super().__init__(array)
        self._copy: Array | None = None
        self._has_tried = False

    def summarise(self, v: Floats, shift: Floats, weights: Floats | None) -> Floats:
        if self._has_tried:  # the folds of a cross-validation share the first copy
            return super().summarise(v, shift, weights)
        A, (m, n), self._has_tried = self._array, self.shape, True
        # Stored by columns, rows far apart would each cost a miss of the cache in every column.
        middle = max(m - _SAMPLED_ROWS, 0) // 2
        sample = A[:: max(m // _SAMPLED_ROWS, 1)] if A.flags.c_contiguous else A[middle:]
        sample = sample[:_SAMPLED_ROWS]
        squares = kernels.summarise(sample, np.zeros(len(sample)), shift, None)[2]
        spreads = np.sqrt(squares / len(sample))
        is_blank = ~((spreads > 0) & (spreads < np.inf))
        if np.count_nonzero(is_blank) > _MOST_CLIPPED * n:
            return super().summarise(v, shift, weights)
        try:
            copy = np.empty_like(A, np.int8)
        except MemoryError:
            return super().summarise(v, shift, weights)
        self._origin, self._steps = shift.copy(), np.where(is_blank, 1, spreads * _RANGE / _LEVELS)
        sums = kernels.summarise_and_round(A, v, shift, weights, 1 / self._steps, copy)
        (self._clipped,) = np.nonzero((sums[3] != 0) | is_blank)
        if (count := len(self._clipped)) <= _MOST_CLIPPED * n:
            self._copy, self._whole = copy, empty_block(m, count)
            self.gather(self._clipped, shift[self._clipped], np.ones(count), self._whole)
        return sums[:3]

    def estimate(self, v: Floats, shift: Floats) -> tuple[Floats, Floats] | None:
        size = float(np.sqrt(np.square(v).sum()))
        if self._copy is None or not 0 < size < np.inf:
            return None
        products = kernels.correlate_bytes(self._copy, (v / size).astype(np.float32))
        steps = size * self._steps
        products *= steps
        if len(self._clipped):
            products[:, self._clipped], steps[self._clipped] = kernels.correlate(self._whole, v), 0
        products -= v.sum(axis=1, keepdims=True) * (shift - self._origin)
        return products, _ERROR * self.shape[0] ** 0.5 * steps
