"""Sparse normal equations. The Jacobian's pattern is analysed again only when it changes."""

import numpy as np
import scipy.sparse

from album_fast._core.types import Array, Floats, Indices
from album_fast._linalg.sparse_ldl import SparseLdl
from album_fast._nls.partition import find_partition
from album_fast._nls.patterns import fill_gram
from album_fast._nls.schur import SchurEquations


class NormalEquations:
    """Holds H = JᵀJ, and solves with scaled and shifted copies of it."""

    def __init__(self, n: int) -> None:
        self._pattern: tuple[Array, Array] | None = None
        self._general = _GeneralEquations(n)
        self._equations: _GeneralEquations | SchurEquations = self._general

    def update(self, J: scipy.sparse.csr_array) -> None:
        """Form H from a new Jacobian, whose indices must be sorted and distinct."""
        pattern = J.indptr, J.indices
        if self._pattern is None or not all(map(np.array_equal, pattern, self._pattern)):
            is_general = self._pattern is not None and self._equations is self._general
            if is_general or (partition := find_partition(J)) is None:
                self._general.analyse(J)
                self._equations = self._general
            else:
                self._equations = SchurEquations(J, partition)
            self._pattern = pattern
        self._equations.update(J.data)

    def solve(self, scale: Floats, shift: Floats, rhs: Floats) -> Floats:
        """Solve (diag(scale) H diag(scale) + diag(shift)) q = rhs; q is NaN if singular."""
        return self._equations.solve(scale, shift, rhs)


class _GeneralEquations:
    """Normal equations solved by a sparse LDLᵀ, for a pattern with no blocks to eliminate."""

    def __init__(self, n: int) -> None:
        self._upper: scipy.sparse.csc_array = scipy.sparse.eye_array(n, format="csc")
        self._ldl = SparseLdl()

    def update(self, values: Floats) -> None:
        fill_gram(*self._by_rows, values, *self._by_columns, self._starts, self._rows, self._values)

    def solve(self, scale: Floats, shift: Floats, rhs: Floats) -> Floats:
        data = self._upper.data
        np.multiply(self._values, scale[self._rows], out=data)
        data *= np.repeat(scale, np.diff(self._starts))
        data[self._starts[1:] - 1] += shift
        if self._ldl.factor(self._upper) is None:
            return np.full_like(rhs, np.nan)
        return self._ldl.solve(rhs)

    def analyse(self, J: scipy.sparse.csr_array) -> None:
        """Find the pattern of JᵀJ, and where each column's entries lie among those of J."""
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
            self._upper = joined
        self._starts, self._rows = _wide(self._upper.indptr), _wide(self._upper.indices)
        self._values = np.empty(self._upper.nnz)


def _wide(indices: Array) -> Indices:
    return np.asarray(indices, np.intp)
