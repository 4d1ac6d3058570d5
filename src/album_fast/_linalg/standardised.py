"""A linear system seen with centred columns of unit length, without a copy of the matrix."""

import math

import numpy as np

from album_fast._core.types import Array, Floats, Indices
from album_fast._linalg.blocks import empty_block
from album_fast._linalg.columns import Columns, DenseColumns, ImplicitColumns
from album_fast._linalg.matrices import DenseMatrix, Matrix
from album_fast._linalg.matrices.base import Measures, as_real
from album_fast._linalg.vectors import rows_times

_ROUNDING = 2 * np.finfo(float).eps
_DENSE_BLOCK = 1 << 20  # entries up to which columns of a sparse matrix are gathered


class StandardisedSystem:
    """``root * (A - means) * scales`` and ``root * (b - b_mean) / b_norm``, where root² = weights.

    A constant column has scale 0. The square of each other column's length, with `ridge` added,
    becomes 1. Construction is one pass over A, which also refuses entries that are not finite.
    """

    def __init__(
        self, A: Matrix, b: Array, centre: bool, weights: Floats | None = None, ridge: float = 0.0
    ) -> None:
        self.shape, self.matrix, self._passes = A.shape, A, 1
        self._weights, self._centre = weights, centre
        self.root = None if weights is None else np.sqrt(weights)
        self._total = len(b) if weights is None else float(weights.sum())

        parts = np.ascontiguousarray(b).view(float).reshape(len(b), -1)
        means, norms, _ = self._measure("b", DenseMatrix(parts), np.zeros(len(b)))
        self.b_mean: Array = means.copy().view(b.dtype).reshape(b.shape[1:])
        self.b_norm = float(np.hypot.reduce(norms))
        self.b = self._weighed((b - self.b_mean) / self.b_norm) if self.b_norm else np.zeros_like(b)
        # The length of what centring took from b, whose rounding errors stay behind.
        self.b_offset = float(
            np.hypot.reduce(means, initial=0) / (self.b_norm or np.inf) * self._total**0.5
        )

        is_vector = b.ndim == 1 and b.dtype.kind == "f"
        v = self._weighed(self.b) if is_vector else np.zeros(len(b))
        self.means, norms, products = self._measure("A", A, v)
        lengths = np.hypot(norms, math.sqrt(ridge)) if ridge else norms
        self.scales: Floats = np.divide(1, lengths, out=np.zeros(len(norms)), where=norms > 0)
        products *= self.scales
        self.b_correlations = products if is_vector else self.correlate(self.b)

    @property
    def passes(self) -> int:
        """Reads of the whole matrix. Each product with an operator is one."""
        return getattr(self.matrix, "products", self._passes)

    def correlate(self, v: Array) -> Array:
        """Every column's product with v, in one more pass."""
        self._passes += 1
        A, v = self.matrix, self._weighed(v)
        if A.is_complex:
            products = A.correlate(v, self.means)
        else:
            products = as_real(lambda w: A.correlate(w, self.means), v)
        np.multiply(products.T, self.scales, out=products.T)
        return products

    def gather(self, columns: Indices, spare: int = 0) -> Array:
        """A copy of some columns, with room for more after them."""
        shape = self.shape[0], len(columns) + spare
        block = np.empty(shape, complex, "F") if self.matrix.is_complex else empty_block(*shape)
        self.gather_into(block[:, : len(columns)], columns)
        return block

    def gather_into(self, block: Array, columns: Indices) -> None:
        """The same in a block of the caller's, which for a real matrix may hold floats."""
        self.matrix.gather(columns, self.means[columns], self.scales[columns], block)
        if self.root is not None:
            block *= self.root[:, None]

    def is_best_gathered(self, count: int) -> bool:
        """Whether this many columns should be held as a dense array."""
        A = self.matrix
        return not A.is_matrix_free and (count * A.shape[0] <= _DENSE_BLOCK or not A.is_sparse)

    def columns(self, columns: Indices, constant: bool) -> Columns:
        """Some columns, held as suits the matrix. The constant one, if asked for, comes last."""
        ones = self._weighed(np.full(self.shape[0], self._total**-0.5))
        if self.is_best_gathered(len(columns)):
            block = self.gather(columns, spare=constant)
            block[:, len(columns) :] = ones[:, None]
            return DenseColumns(block)
        means = self.means[columns] if self._centre else None
        raw = self.matrix.submatrix(columns)
        return ImplicitColumns(
            raw, means, self.scales[columns], self.root, ones if constant else None
        )

    def in_callers_units(self, columns: Indices, values: Array) -> tuple[Array, Array]:
        """The full x and the intercept that these coefficients stand for.

        An index one past the last column stands for the constant column.
        """
        unit, is_own = self.b_norm or 1.0, columns < self.shape[1]
        constant = values[~is_own].sum(axis=0) * unit * self._total**-0.5
        columns, x = columns[is_own], np.zeros((self.shape[1], *values.shape[1:]), values.dtype)
        x[columns] = rows_times(self.scales[columns], values[is_own]) * unit
        return x, self.b_mean + constant - rows_times(self.means[columns], x[columns]).sum(axis=0)

    def _weighed(self, v: Array) -> Array:
        return v if self.root is None else rows_times(self.root, v)

    def _measure(self, name: str, A: Matrix, v: Floats) -> Measures:
        with np.errstate(all="ignore"):
            means, norms, products = A.measure(name, v, self._weights, self._centre)
        if not all(np.isfinite(each).all() for each in (means, norms, products)):
            raise ValueError(f"{name} has entries so large that a norm overflows")
        # What varies only in its last bit is a constant, and a subnormal norm has no reciprocal.
        if self._centre:
            norms[norms <= _ROUNDING * self._total**0.5 * abs(means)] = 0
        norms[norms <= np.finfo(float).tiny] = 0
        return means, norms, products
