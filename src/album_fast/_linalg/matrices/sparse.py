"""A CSR or CSC matrix, read in place. Its indices may be unsorted, or repeated."""

from typing import Any

import numpy as np
import scipy.sparse

from album_fast._core import kernels
from album_fast._core.types import Array, Floats, Indices
from album_fast._linalg.matrices.base import Matrix, for_each_row


class SparseMatrix(Matrix):
    """`summarise` checks the indices, so it must be called before anything else reads them."""

    is_sparse = True

    def __init__(self, A: Any) -> None:
        self._A, self.shape = A, A.shape
        self._sizes: Floats | None = None

    def row(self, i: int) -> Floats:
        return np.zeros(self.shape[1])

    def summarise(self, v: Floats, shift: Floats, weights: Floats | None) -> Floats:
        assert not shift.any()
        try:
            moments = kernels.sparse_pass(self._A, v, weights, True)
        except IndexError:
            raise ValueError("A has an index, or an index pointer, that is out of range") from None
        self._sizes = moments[3]
        return moments[:3]

    def is_blank(self, columns: Indices) -> Any:
        assert self._sizes is not None
        return self._sizes[columns] == 0

    def correlate(self, v: Array, shift: Array) -> Array:
        assert self._sizes is not None

        def product(vector: Floats) -> Floats:
            result = kernels.sparse_pass(self._A, vector, None, False)
            return np.subtract(result, shift * vector.sum(), out=result) if shift.any() else result

        return for_each_row(product, v)

    def gather(self, columns: Indices, shift: Array, scale: Floats, out: Array) -> None:
        chosen = self.submatrix(columns)
        places = np.repeat(np.arange(len(columns)), np.diff(chosen.indptr))
        out[:] = -shift * scale
        out[chosen.indices, places] = (chosen.data - shift[places]) * scale[places]

    def submatrix(self, columns: Indices) -> Any:
        assert self._sizes is not None
        chosen = self._A[:, columns] if self._A.format == "csc" else self._from_rows(columns)
        parts = chosen.data.astype(float), chosen.indices, chosen.indptr
        result = scipy.sparse.csc_array(parts, chosen.shape)
        result.sum_duplicates()
        return result

    def _from_rows(self, columns: Indices) -> Any:
        """Quicker than SciPy's indexing: a mask of bits stays in the cache."""
        A, is_wanted = self._A, np.zeros(self.shape[1], bool)
        is_wanted[columns] = True
        expected = len(A.indices) * len(columns) // self.shape[1]
        found = kernels.find_entries(A, np.packbits(is_wanted, bitorder="little"), 4 * expected)
        order = np.argsort(columns)
        places = order[np.searchsorted(columns[order], A.indices[found])]
        rows = np.searchsorted(A.indptr, found, "right") - 1
        shape = self.shape[0], len(columns)
        return scipy.sparse.csc_array((A.data[found].astype(float), (rows, places)), shape)
