"""Some standardised columns W of a matrix: as an array, or as products with the raw ones."""

from functools import cached_property
from typing import Any, Protocol

import numpy as np

from album_fast._core import checks, kernels
from album_fast._core.types import Array, Floats, Indices
from album_fast._linalg.blocks import cross
from album_fast._linalg.matrices.base import as_real
from album_fast._linalg.sparse_gram import sparse_gram
from album_fast._linalg.vectors import rows_times


class Columns(Protocol):
    """Vectors may be complex, and may have several columns. `d` weighs the rows; None is 1."""

    shape: tuple[int, int]
    has_entries: bool
    size: int  # about the work in one product

    def times(self, x: Array) -> Array:
        """``W @ x``."""

    def adjoint(self, v: Array) -> Array:
        """``W.conj().T @ v``."""

    def take(self, positions: Indices) -> "Columns":
        """``W[:, positions]``. The constant column, if there is one, must stay last."""

    def gram(self, other: Any, d: Floats | None) -> Array:
        """``W.conj().T * d @ other``, if they have entries."""

    def squares(self, d: Floats | None) -> Floats:
        """``d @ abs(W)**2``, or an estimate if they have none."""


class DenseColumns:
    """An array with contiguous columns."""

    has_entries = True

    def __init__(self, W: Array) -> None:
        self.W, self.shape, self.size = W, (W.shape[0], W.shape[1]), W.size
        self._is_real = W.dtype.kind == "f"

    def times(self, x: Array) -> Array:
        if self._is_real and x.ndim == 1 and x.dtype.kind == "f":
            return kernels.correlate(self.W.T, x)
        return self.W @ x if not self._is_real else as_real(self.W.__matmul__, x)

    def adjoint(self, v: Array) -> Array:
        if self._is_real and v.ndim == 1 and v.dtype.kind == "f":
            return kernels.correlate(self.W, v)
        return (
            (self.W.T @ v.conj()).conj() if not self._is_real else as_real(self.W.T.__matmul__, v)
        )

    def take(self, positions: Indices) -> "DenseColumns":
        return DenseColumns(self.W.T[positions].T)

    def gram(self, other: "DenseColumns", d: Floats | None) -> Array:
        left = self.W if d is None else (self.W.T * d).T
        return cross(left, other.W) if self._is_real else left.conj().T @ other.W

    def squares(self, d: Floats | None) -> Floats:
        if not self._is_real:
            return np.square(abs(self.W)).sum(axis=0)  # type: ignore[no-any-return]
        return kernels.summarise(self.W, np.zeros(self.shape[0]), np.zeros(self.shape[1]), d)[2]  # type: ignore[no-any-return]


class ImplicitColumns:
    """``root * (raw - means) * scales`` beside `constant`, for a CSC array or an operator."""

    def __init__(
        self,
        raw: Any,
        means: Array | None,
        scales: Floats,
        root: Floats | None,
        constant: Floats | None,
    ) -> None:
        self._raw, self._means, self._scales = raw, means, scales
        self._root, self._constant = root, constant
        self.has_entries = checks.issparse(raw)
        self._adjoint = raw.T.conj(copy=False) if self.has_entries else raw.H
        self.shape = raw.shape[0], raw.shape[1] + (constant is not None)
        self.size = 4 * raw.nnz + sum(raw.shape) if self.has_entries else 100 * sum(raw.shape)

    def times(self, x: Array) -> Array:
        scaled = rows_times(self._scales, x[: len(self._scales)])
        image = self._raw @ scaled
        if self._means is not None:
            image -= rows_times(self._means, scaled).sum(axis=0)
        if self._root is not None:
            image = rows_times(self._root, image)
        return np.asarray(image if self._constant is None else image + x[-1] * self._constant)

    def adjoint(self, v: Array) -> Array:
        weighed = v if self._root is None else rows_times(self._root, v)
        products = self._adjoint @ weighed
        if self._means is not None:
            products -= np.multiply.outer(self._means.conj(), weighed.sum(axis=0))
        products = rows_times(self._scales, products)
        return (
            products if self._constant is None else np.append(products, (self._constant * v).sum())
        )

    def take(self, positions: Indices) -> "ImplicitColumns":
        own = positions[positions < len(self._scales)]
        means = None if self._means is None else self._means[own]
        constant = self._constant if len(own) < len(positions) else None
        return ImplicitColumns(self._raw[:, own], means, self._scales[own], self._root, constant)

    def gram(self, other: "ImplicitColumns", d: Floats | None) -> Array:
        w = self._weights(d)
        if self._raw.dtype.kind == "c":
            products = (self._adjoint.multiply(w) @ other._by_rows).toarray()
        else:
            products = sparse_gram(self._raw, w, other._by_rows)
        if self._means is not None and other._means is not None:
            products -= np.outer(
                self._means.conj(), (other._adjoint @ w).conj() - w.sum() * other._means
            )
            products -= np.outer(self._adjoint @ w, other._means)
        result = np.zeros((self.shape[1], other.shape[1]), products.dtype)
        result[: len(self._scales), : len(other._scales)] = (
            self._scales[:, None] * products * other._scales
        )
        if self._constant is not None:
            result[-1] = other.adjoint(self._constant * (1 if d is None else d))
        if other._constant is not None:
            result[:, -1] = self.adjoint(other._constant * (1 if d is None else d))
        return result

    def squares(self, d: Floats | None) -> Floats:
        if not self.has_entries:
            return np.full(self.shape[1], 1.0 if d is None else d.mean())
        w, scaled = self._weights(d), self._adjoint.copy()
        scaled.data = np.square(abs(scaled.data) * np.repeat(self._scales, np.diff(scaled.indptr)))
        squares = scaled @ w
        if self._means is not None:
            means, sums = self._means * self._scales, (self._adjoint @ w) * self._scales
            squares += abs(means) ** 2 * w.sum() - 2 * (means * sums).real
        if self._constant is not None:
            squares = np.append(squares, (self._constant**2 * (1 if d is None else d)).sum())
        return np.asarray(np.maximum(squares, 0))

    @cached_property
    def _by_rows(self) -> Any:
        return self._raw.tocsr()

    def _weights(self, d: Floats | None) -> Floats:
        w = np.ones(self.shape[0]) if self._root is None else self._root**2
        return w if d is None else w * d
