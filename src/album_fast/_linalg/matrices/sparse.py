"""A CSR or CSC matrix, read in place. Its indices may be unsorted, or repeated."""

import numpy as np
import scipy.sparse

from album_fast._core import kernels
from album_fast._core.types import Array, Compressed, Floats, Indices, Mask
from album_fast._linalg.matrices import selection
from album_fast._linalg.matrices.base import CompressedColumns, Matrix, for_each_row

_SPARE_ROOM = 4  # times the entries of average columns; with more, the indices are searched twice


class SparseMatrix(Matrix):
    """A sparse matrix. `summarise` checks its indices, and so must be called first."""

    is_sparse = True

    def __init__(self, A: Compressed) -> None:
        self._A, self.shape = A, A.shape
        self._absolute_sums: Floats | None = None

    def row(self, i: int) -> Floats:
        return np.zeros(self.shape[1])

    def summarise(self, v: Floats, shift: Floats, weights: Floats | None) -> Floats:
        assert not shift.any()
        try:
            moments = kernels.sparse_pass(self._A, v, weights, True)
        except IndexError:
            raise ValueError("A has an index, or an index pointer, that is out of range") from None
        self._absolute_sums = moments[3]
        return moments[:3]

    def is_blank(self, columns: Indices) -> Mask:
        assert self._absolute_sums is not None
        return np.equal(self._absolute_sums[columns], 0)

    def correlate(self, v: Array, shift: Array) -> Array:
        assert self._absolute_sums is not None

        def product(vector: Floats) -> Floats:
            result = kernels.sparse_pass(self._A, vector, None, False)
            return np.subtract(result, shift * vector.sum(), out=result) if shift.any() else result

        return for_each_row(product, v)

    def gather(self, columns: Indices, shift: Array, scale: Floats, out: Array) -> None:
        values, rows, starts = self.compressed(columns)
        places = np.arange(len(columns)).repeat(starts[1:] - starts[:-1])
        out[:] = -shift * scale
        out[rows, places] = (values - shift[places]) * scale[places]

    def compressed(self, columns: Indices) -> CompressedColumns:
        assert self._absolute_sums is not None
        A, columns = self._A, np.ascontiguousarray(columns)
        if A.format == "csc":
            values, rows, starts = selection.from_csc(A, columns)
        else:
            values, rows, starts = selection.from_csr(A, columns, self._entries_in(columns))
        if selection.rows_rise(rows, starts):
            return CompressedColumns(values, rows, starts)
        merged = scipy.sparse.csc_array((values, rows, starts), (self.shape[0], len(columns)))
        merged.sum_duplicates()
        return CompressedColumns(merged.data, merged.indices, merged.indptr.astype(np.intp))

    def _entries_in(self, columns: Indices) -> Indices:
        """Where a CSR matrix stores the entries of these columns."""
        is_wanted = np.zeros(self.shape[1], bool)
        is_wanted[columns] = True
        bits = np.packbits(is_wanted, bitorder="little")  # they stay in the cache
        expected = len(self._A.indices) * len(columns) // self.shape[1]
        return kernels.find_entries(self._A, bits, _SPARE_ROOM * expected)
