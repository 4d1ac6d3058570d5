"""All that sparse recovery asks of a matrix."""

from typing import Any

import numpy as np

from album_fast._core import checks
from album_fast._core.types import Array, Floats, Indices

_SAFE_SQUARES = (1e-280, 1e280)  # a sum of squares in here has lost nothing to range
_RESCUE_ENTRIES = 1 << 17

Measures = tuple[Array, Floats, Array]


class Matrix:
    """A kind of matrix writes `row`, `summarise`, `correlate` and `gather`.

    `shift` is subtracted from every row. `weights` are at most 1, and None means all 1.
    """

    shape: tuple[int, int]
    is_complex = is_sparse = False
    copyable_entries = 1 << 22  # the most that may be gathered merely to search more widely
    is_matrix_free = False  # a product with some columns costs as much as one with all

    def row(self, i: int) -> Floats:
        """``A[i]``, or any other point near the rows."""
        raise NotImplementedError

    def summarise(self, v: Floats, shift: Floats, weights: Floats | None) -> Floats:
        """``[v @ D, weights @ D, weights @ D**2]`` for ``D = A - shift``, in one pass."""
        raise NotImplementedError

    def correlate(self, v: Array, shift: Array) -> Array:
        """``(A - shift).conj().T @ v``, in one pass. v is real if A is, and may have columns."""
        raise NotImplementedError

    def gather(self, columns: Indices, shift: Array, scale: Floats, out: Array) -> None:
        """``out[:] = (A[:, columns] - shift) * scale``."""
        raise NotImplementedError

    def submatrix(self, columns: Indices) -> Any:
        """``A[:, columns]`` as a CSC array or an operator, if A is sparse or matrix-free."""
        raise NotImplementedError

    def is_blank(self, columns: Indices) -> Any:
        """Which of them the last summary has shown to be all 0."""
        return np.zeros(len(columns), bool)

    def measure(self, name: str, v: Floats, weights: Floats | None, centre: bool) -> Measures:
        """The columns' means, their norms about those, and their products with v.

        It refuses entries that are not finite.
        """
        measures, squares = self._moments(v, weights, centre)
        is_safe = (squares > _SAFE_SQUARES[0]) & (squares < _SAFE_SQUARES[1])
        if centre:  # an offset that was not taken out may have cancelled most digits
            is_safe &= np.square(measures[1]) > 1e-7 * squares
        (doubtful,) = np.nonzero(~is_safe)
        doubtful = doubtful[~self.is_blank(doubtful)]
        batch = max(1, _RESCUE_ENTRIES // len(v))
        for first in range(0, len(doubtful), batch):
            columns = doubtful[first : first + batch]
            again = self._measure_again(name, columns, v, weights, centre)
            for measure, values in zip(measures, again, strict=True):
                measure[columns] = values
        return measures

    def _moments(self, v: Floats, weights: Floats | None, centre: bool) -> tuple[Measures, Floats]:
        # Sums are taken about one row, so that a large common offset cancels exactly.
        heaviest, total = (0, len(v)) if weights is None else (weights.argmax(), weights.sum())
        origin = self.row(int(heaviest)) if centre else np.zeros(self.shape[1])
        products, sums, squares = self.summarise(v, origin, weights)
        if not centre:
            return (origin, np.sqrt(squares, out=sums), products), squares
        offsets = sums / total
        norms = np.subtract(squares, np.multiply(offsets, sums, out=sums), out=sums)
        products -= offsets * v.sum()
        offsets += origin
        return (offsets, np.sqrt(np.maximum(norms, 0, out=norms), out=norms), products), squares

    def _measure_again(
        self, name: str, columns: Indices, v: Floats, weights: Floats | None, centre: bool
    ) -> Floats:
        """For columns that are constant or nearly so, tiny, huge or not finite."""
        from album_fast._linalg.matrices.dense import DenseMatrix

        block = np.empty((len(v), len(columns)), order="F")
        self.gather(columns, np.zeros(len(columns)), np.ones(len(columns)), block)
        largest = abs(block).max(axis=0)
        if not np.isfinite(largest).all():
            row, k = np.argwhere(~np.isfinite(block))[0]
            checks.refuse_entry(name, (row, columns[k]), block[row, k])
        _, exponents = np.frexp(largest)
        measures, _ = DenseMatrix(np.ldexp(block, -exponents))._moments(v, weights, centre)
        return np.asarray(np.ldexp(measures, exponents))


def for_each_column(product: Any, v: Array) -> Array:
    """Apply a function of a vector to v, or to each of its columns."""
    if v.ndim == 1:
        return np.asarray(product(v))
    return np.column_stack([product(np.ascontiguousarray(column)) for column in v.T])


def as_real(product: Any, v: Array) -> Array:
    """Apply a real linear function of a matrix's columns to a v that may be complex."""
    if v.dtype.kind != "c":
        return np.asarray(product(v))
    parts = np.ascontiguousarray(v).view(float).reshape(len(v), -1)
    return np.ascontiguousarray(product(parts)).view(complex).reshape(-1, *v.shape[1:])
