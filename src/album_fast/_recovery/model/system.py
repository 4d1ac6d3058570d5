"""A linear system seen as real, with centred columns of unit length, and without a copy."""

import math
from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property

import numpy as np

from album_fast._core.types import Array, Floats, Indices
from album_fast._linalg.blocks import empty_block
from album_fast._linalg.matrices import DenseMatrix, Matrix
from album_fast._linalg.matrices.base import Measures

_ROUNDING = 2 * np.finfo(float).eps
_TINY = np.finfo(float).tiny


class StandardisedSystem:
    """``root * (A - means) * scales`` and ``root * (b - b_mean) / length``, where root² = weights.

    A constant column has scale 0. The square of each other column's length, with `ridge` added,
    becomes 1. Construction is one pass over A, which also refuses entries that are not finite.

    Vectors are real, with a row for each *side*. A complex b under a real A is two sides. A complex
    A has two `parts`: each of its rows and columns is two here, the real part and the imaginary.
    `shape` and `scales` count both, and `means` and `root` go by A's own rows and columns.
    """

    def __init__(
        self, A: Matrix, b: Array, centre: bool, weights: Floats | None = None, ridge: float = 0.0
    ) -> None:
        self.matrix, self.parts, self._passes = A, 2 if A.is_complex else 1, 1
        self.shape = self.parts * A.shape[0], self.parts * A.shape[1]
        self._weights, self.is_centred, self._like = weights, centre, b[:0]
        self.root = None if weights is None else np.sqrt(weights)
        self.total_weight = len(b) if weights is None else float(weights.sum())

        columns = np.ascontiguousarray(b).view(float).reshape(len(b), -1)
        means, norms, _ = self._measure("b", DenseMatrix(columns), np.zeros(len(b)))
        self.b_mean: Array = means.copy().view(b.dtype).reshape(b.shape[1:])
        self.b_norm = float(np.hypot.reduce(norms))
        self.length = self.b_norm or 1.0
        self.b = self.weighed(self.to_sides((b - self.b_mean) / self.length * bool(self.b_norm)))
        # The length of what centring took from b, whose rounding errors stay behind.
        self.b_offset = float(np.hypot.reduce(means) / (self.b_norm or np.inf))
        self.b_offset *= self.total_weight**0.5

        is_vector = len(self.b) == 1 and not A.is_complex
        v = self.weighed(self.b)[0] if is_vector else np.zeros(len(b))
        self.means, norms, products = self._measure("A", A, v)
        lengths = np.hypot(norms, math.sqrt(ridge)) if ridge else norms
        scales = np.divide(1, lengths, out=np.zeros(len(norms)), where=norms > 0)
        self.scales: Floats = np.repeat(scales, 2) if A.is_complex else scales
        products *= scales
        self.b_correlations: Floats = products[None] if is_vector else self.correlate(self.b)

    @property
    def passes(self) -> int:
        """Reads of the whole matrix, or of its rounded copy. A product with an operator is one."""
        return getattr(self.matrix, "products", self._passes)

    def lengthen(self, length: float) -> None:
        """Measure b against this length, which is no less than its own."""
        shrinkage, self.length = self.b_norm / length, length
        self.b, self.b_correlations = self.b * shrinkage, self.b_correlations * shrinkage
        self.b_offset *= shrinkage

    def to_sides(self, v: Array) -> Floats:
        """Turn a vector shaped like the caller's b or x into real rows, one for each side."""
        v = np.ascontiguousarray(v).reshape(len(v), -1)
        return np.ascontiguousarray(v.T if self.parts == 2 else v.view(float).T).view(float)

    def from_sides(self, v: Floats) -> Array:
        """Turn real rows, one for each side, into a vector shaped like the caller's b or x."""
        v = np.ascontiguousarray(self.joined(v).T)
        return v.view(self._like.dtype).reshape(len(v), *self._like.shape[1:])

    def joined(self, v: Floats) -> Array:
        """View sides as complex vectors if the matrix is complex."""
        return np.ascontiguousarray(v).view(complex) if self.parts == 2 else v

    def weighed(self, v: Floats) -> Floats:
        """Sides times the roots of their rows' weights."""
        return v if self.root is None else (self.joined(v) * self.root).view(float)

    def correlate(self, v: Floats) -> Floats:
        """Every column's product with each side, in one more pass."""
        self._passes += 1
        products = self.matrix.correlate(self.joined(self.weighed(v)), self.means).view(float)
        products *= self.scales
        return products

    def estimate(self, v: Floats) -> tuple[Floats, float]:
        """`correlate` from a rounded copy, if there is one, and a bound on any column's error."""
        if (estimate := self.matrix.estimate(self.weighed(v), self.means)) is None:
            return self.correlate(v), 0.0
        self._passes += 1
        products, errors = estimate
        return np.multiply(products, self.scales, out=products), float((errors * self.scales).max())

    @cached_property
    def gram(self) -> Floats | None:
        """The Gram matrix of all the columns, in one more pass, if A can be read by rows."""
        return self.gram_of_rows(None)

    def gram_of_rows(self, counts: Floats | None) -> Floats | None:
        """The Gram matrix of all the columns, with each row counted so many times."""
        root = self.root
        if counts is not None:
            root = np.sqrt(counts) if root is None else root * np.sqrt(counts)
        gram = self.matrix.gram(self.means, self.scales, root)
        self._passes += gram is not None
        return gram

    def without_weights(self) -> "StandardisedSystem":
        """A copy for gathering columns with these means and scales, but with unweighted rows."""
        plain = copy(self)
        plain.root = None
        return plain

    def gather(self, columns: Indices) -> Floats:
        """A copy of some standardised columns."""
        block = empty_block(self.shape[0], len(columns))
        self.gather_into(block, columns)
        return block

    def gather_into(self, block: Floats, columns: Indices) -> None:
        """Copy standardised columns into a block. Both parts of a complex column come together."""
        own = columns if self.parts == 1 else columns[::2] // 2
        out = block if self.parts == 1 else np.empty((len(block) // 2, len(own)), complex, "F")
        if len(own):
            self.matrix.gather(own, self.means[own], self.scales[columns[:: self.parts]], out)
        if self.root is not None:
            out *= self.root[:, None]
        if self.parts == 2:
            block[::2, ::2] = block[1::2, 1::2] = out.real
            block[1::2, ::2], block[::2, 1::2] = out.imag, -out.imag

    def constant_column(self) -> Floats:
        """The column that an intercept multiplies, of unit length."""
        return self.weighed(np.full((1, self.shape[0]), self.total_weight**-0.5)).ravel()

    def in_callers_units(self, columns: Indices, values: Floats) -> tuple[Array, Array]:
        """The full x that these coefficients stand for, and what centring adds to the intercept.

        An index one past the last column stands for the constant column.
        """
        constant, is_own = 0.0, columns < self.shape[1]
        if np.count_nonzero(is_own) < len(columns):
            total = values[:, ~is_own].sum(axis=1) * self.length * self.total_weight**-0.5
            constant = total.reshape(self._like.shape[1:])
            columns, values = columns[is_own], values[:, is_own]
        own = self.from_sides(self.scales[columns] * values * self.length)
        columns = columns[:: self.parts] // self.parts
        x = np.zeros((self.matrix.shape[1], *own.shape[1:]), own.dtype)
        x[columns] = own
        return x, constant - (self.means[columns] * own.T).sum(axis=-1)

    def _measure(self, name: str, A: Matrix, v: Floats) -> Measures:
        means, norms, products = A.measure(name, v, self._weights, self.is_centred)
        if not (np.isfinite(means) & np.isfinite(norms) & np.isfinite(products)).all():
            raise ValueError(f"{name} has entries so large that a norm overflows")
        # What varies only in its last bit is a constant, and a subnormal norm has no reciprocal.
        if self.is_centred:
            norms[norms <= _ROUNDING * self.total_weight**0.5 * abs(means)] = 0
        norms[norms <= _TINY] = 0
        return means, norms, products


def estimate_together(
    systems: Sequence[StandardisedSystem], vectors: Sequence[Floats]
) -> Iterator[tuple[Floats, float]]:
    """Each system's `estimate` of its own vector, in one pass over the matrix that they share."""
    matrix, shift = systems[0].matrix, systems[0].means
    systems[0]._passes += 1
    V = np.vstack([s.joined(s.weighed(v)) for s, v in zip(systems, vectors, strict=True)])
    products, errors = matrix.estimate(V, shift) or (matrix.correlate(V, shift), np.zeros(1))
    sums = np.split(V.sum(axis=1, keepdims=True), len(systems))
    for system, own, total in zip(systems, np.split(products, len(systems)), sums, strict=True):
        own = (own - total * (system.means - shift).conj()).view(float)
        yield own * system.scales, float((errors * system.scales).max())
