"""All that sparse recovery asks of a matrix."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from album_fast._core import checks, kernels
from album_fast._core.types import Array, Floats, Indices, Mask

_SAFE_SQUARES = (1e-280, 1e280)  # a sum of squares in here has lost nothing to range
_LEAST_VARYING = 1e-7  # of a sum of squares: centring a column that varies less loses 7 digits
_RESCUE_ENTRIES = 1 << 17  # of the columns that are measured again, in one batch

Measures = tuple[Array, Floats, Array]  # the columns' means, norms, and products with a vector


class CompressedColumns(NamedTuple):
    """The `data`, `indices` and `indptr` of a CSC matrix in which no entry is repeated."""

    values: Floats
    rows: Array
    starts: Indices


class Submatrix(Protocol):
    """Some columns of a matrix, known by their products on either side."""

    def __matmul__(self, x: Array, /) -> Array: ...

    def __rmatmul__(self, v: Array, /) -> Array: ...


class Matrix:
    """A matrix as the search reads it. A subclass writes `row`, `summarise`, `correlate`, `gather`.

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
        """``v @ (A - shift).conj()``, in one pass. v has a vector in each row, real if A is."""
        raise NotImplementedError

    def estimate(self, v: Floats, shift: Floats) -> tuple[Floats, Floats] | None:
        """`correlate` from a rounded copy, and a bound on each column's error; or None."""
        return None

    def gram(self, shift: Floats, scale: Floats, root: Floats | None) -> Floats | None:
        """``W.T @ W`` for ``W = root[:, None] * (A - shift) * scale``, if one pass can give it."""
        return None

    def gather(self, columns: Indices, shift: Array, scale: Floats, out: Array) -> None:
        """``out[:] = (A[:, columns] - shift) * scale``."""
        raise NotImplementedError

    def compressed(self, columns: Indices) -> CompressedColumns:
        """A copy of ``A[:, columns]``, for distinct columns, if A is real and sparse."""
        raise NotImplementedError

    def submatrix(self, columns: Indices) -> Submatrix:
        """``A[:, columns]`` for products alone, if A is matrix-free, or sparse and complex."""
        raise NotImplementedError

    def is_blank(self, columns: Indices) -> Mask:
        """Which of these columns the last call of `summarise` has shown to be all 0."""
        return np.zeros(len(columns), bool)

    def measure(self, name: str, v: Floats, weights: Floats | None, centre: bool) -> Measures:
        """The columns' means, their norms about those, and their products with v.

        It refuses entries that are not finite.
        """
        # Sums are taken about one row, so that a large common offset cancels exactly.
        origin = self.row(_heaviest(weights)) if centre else np.zeros(self.shape[1])
        measures, squares = _moments(self.summarise(v, origin, weights), origin, v, weights, centre)
        is_safe = (squares > _SAFE_SQUARES[0]) & (squares < _SAFE_SQUARES[1])
        if centre:  # an offset that was not taken out may have cancelled most digits
            is_safe &= np.square(measures[1]) > _LEAST_VARYING * squares
        if np.count_nonzero(is_safe) == len(is_safe):
            return measures
        (doubtful,) = np.nonzero(~is_safe)
        doubtful = doubtful[~self.is_blank(doubtful)]
        batch = max(1, _RESCUE_ENTRIES // len(v))
        for first in range(0, len(doubtful), batch):
            columns = doubtful[first : first + batch]
            again = self._measure_again(name, columns, v, weights, centre)
            for measure, values in zip(measures, again, strict=True):
                measure[columns] = values
        return measures

    def _measure_again(
        self, name: str, columns: Indices, v: Floats, weights: Floats | None, centre: bool
    ) -> Floats:
        """`measure` on a rescaled copy, for columns that are nearly constant, tiny or huge."""
        block = np.empty((len(v), len(columns)), order="F")
        self.gather(columns, np.zeros(len(columns)), np.ones(len(columns)), block)
        largest = abs(block).max(axis=0)
        if not np.isfinite(largest).all():
            row, k = np.argwhere(~np.isfinite(block))[0]
            checks.refuse_entry(name, (row, columns[k]), block[row, k])
        _, exponents = np.frexp(largest)
        block = np.ldexp(block, -exponents)
        origin = block[_heaviest(weights)].copy() if centre else np.zeros(len(columns))
        sums = kernels.summarise(block, v, origin, weights)
        measures, _ = _moments(sums, origin, v, weights, centre)
        return np.asarray(np.ldexp(measures, exponents))


def _heaviest(weights: Floats | None) -> int:
    return 0 if weights is None else int(weights.argmax())


def _moments(
    summary: Floats, origin: Floats, v: Floats, weights: Floats | None, centre: bool
) -> tuple[Measures, Floats]:
    """The measures from a summary about `origin`, and its sums of squares."""
    products, sums, squares = summary
    if not centre:
        return (origin, np.sqrt(squares, out=sums), products), squares
    offsets = sums / (len(v) if weights is None else weights.sum())
    norms = np.subtract(squares, np.multiply(offsets, sums, out=sums), out=sums)
    products -= offsets * v.sum()
    offsets += origin
    return (offsets, np.sqrt(np.maximum(norms, 0, out=norms), out=norms), products), squares


def for_each_row(product: Callable[[Array], Array], v: Array) -> Array:
    """Apply a function of a vector to each row of v."""
    images = [product(np.ascontiguousarray(row)) for row in v]
    return images[0][None] if len(v) == 1 else np.array(images)
