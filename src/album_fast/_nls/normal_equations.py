"""Sparse normal equations, factored by QDLDL with one ordering for as long as the pattern lasts."""

from typing import Any

import numpy as np
import scipy.sparse

from album_fast._core.types import Floats, Indices
from album_fast._linalg.sparse_ldl import SparseLdl
from album_fast._nls.patterns import fill_gram


class NormalEquations:
    """Holds H = JᵀJ, and solves with scaled and shifted copies of it."""

    def __init__(self, n: int) -> None:
        self._upper: Any = scipy.sparse.eye_array(n, format="csc")
        self._pattern: tuple[Indices, Indices] | None = None
        self._ldl = SparseLdl()

    def update(self, J: Any) -> None:
        """Take a new J, in canonical CSR form."""
        pattern = J.indptr, J.indices
        if self._pattern is None or not all(map(np.array_equal, pattern, self._pattern)):
            self._analyse(J)
            self._pattern = pattern
        fill_gram(*self._by_rows, J.data, *self._by_columns, self._starts, self._rows, self._values)

    def solve(self, scale: Floats, shift: Floats, rhs: Floats) -> Floats:
        """Solve (diag(scale) H diag(scale) + diag(shift)) q = rhs. NaN if it is singular."""
        data = self._upper.data
        np.multiply(self._values, scale[self._rows], out=data)
        data *= np.repeat(scale, np.diff(self._starts))
        data[self._starts[1:] - 1] += shift
        if self._ldl.factor(self._upper) is None:
            return np.full_like(rhs, np.nan)
        return self._ldl.solve(rhs)

    def _analyse(self, J: Any) -> None:
        numbered = scipy.sparse.csr_array((np.arange(1.0, J.nnz + 1), J.indices, J.indptr), J.shape)
        transposed = numbered.tocsc()
        self._by_rows = _wide(J.indptr), _wide(J.indices)
        self._by_columns = (
            _wide(transposed.indptr),
            _wide(transposed.indices),
            _wide(transposed.data - 1),
        )

        # Joined with the old pattern, so that entries which come and go cost one ordering at most.
        self._upper.data[:] = 1
        joined = self._upper + scipy.sparse.triu(transposed.T @ numbered, format="csc")
        if joined.nnz > self._upper.nnz:
            joined.sort_indices()
            self._upper, self._ldl = joined, SparseLdl()
        self._starts, self._rows = _wide(self._upper.indptr), _wide(self._upper.indices)
        self._values = np.empty(self._upper.nnz)


def _wide(indices: Any) -> Indices:
    return np.asarray(indices, np.intp)
