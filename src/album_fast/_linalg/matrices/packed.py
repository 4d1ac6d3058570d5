"""Genotypes in two bits an entry, read in place: in this process, or on the workers of Dask."""

from collections.abc import Callable
from functools import partial

import numpy as np

from album_fast._core.types import Array, Floats, Indices
from album_fast._linalg.calls import PackedCalls, entries
from album_fast._linalg.matrices.base import Matrix, Measures
from album_fast._linalg.matrices.dense import DenseMatrix

_STRIPE_CALLS = 1 << 26  # in one call of a kernel; Ctrl-C is seen between stripes
_FEWEST_VARIANTS = 1024  # of a stripe: enough to repay writing the vectors as digits
_ESTIMATE_BITS = 14  # two digits of the kernel's seven; residuals move by about 1e-4 of their norm
_SUM_ROUNDING = 1e-13  # of a vector's norm: covers the last few operations, which are in doubles

# Its arguments are some variants, how many samples have each code there, and vectors in rows.
_Kernel = Callable[[Indices, Floats, Floats], Floats]


def _tally(calls: PackedCalls, variants: Indices, counts: Floats, vectors: Floats) -> Floats:
    """The products with the first vector, and below them each code's count.

    A second vector holds weights, and adds each code's total weight below those. Counts that are
    not yet known are given as 0.
    """
    counts = counts if counts.any() else calls.counts(variants)
    totals = [calls.weigh(variants, counts, weights) for weights in vectors[1:]]
    return np.concatenate([calls.products(variants, counts, vectors[:1]), counts, *totals])


class PackedMatrix(Matrix):
    """Some `rows` and `variants` of a file. Any other sample gets a 0 in each vector.

    A variant has only four values, so its moments follow from the weight that each code has. The
    first pass, which must be `measure` or `summarise`, also finds what missing calls stand for.
    """

    copyable_entries = DenseMatrix.copyable_entries

    def __init__(self, calls: PackedCalls, rows: Indices, variants: Indices) -> None:
        self._calls, self._rows, self._variants = calls, rows, variants
        self.shape = len(rows), len(variants)
        self._has_every_row = np.array_equal(rows, np.arange(calls.samples))
        self._width = max(_STRIPE_CALLS // calls.samples, _FEWEST_VARIANTS)
        self._counts = np.zeros((4, len(variants)))

    def row(self, i: int) -> Floats:
        return np.zeros(self.shape[1])  # a true row would touch every page of the file

    def summarise(self, v: Floats, shift: Floats, weights: Floats | None) -> Floats:
        totals, products = self._weigh(v, weights)
        return np.array([products - v.sum() * shift, *self._moments(totals, shift)])

    def measure(self, name: str, v: Floats, weights: Floats | None, centre: bool) -> Measures:
        totals, products = self._weigh(v, weights)
        means = np.zeros(self.shape[1])
        if centre:  # a share is exactly 1 in a constant column, so its mean is exact
            means = np.einsum("ij,ij->j", totals / totals.sum(axis=0), self._entries)
        return means, np.sqrt(self._moments(totals, means)[1]), products - v.sum() * means

    def correlate(self, v: Array, shift: Array) -> Array:
        return self._shifted_products(self._by_sample(v), shift)

    def estimate(self, v: Floats, shift: Floats) -> tuple[Floats, Floats] | None:
        """`correlate` with the vectors rounded, and Cauchy and Schwarz's bound on the error."""
        exact = self._by_sample(v)
        _, exponents = np.frexp(abs(exact).max(axis=1, keepdims=True))
        places = _ESTIMATE_BITS - exponents
        rounded = np.ldexp(np.rint(np.ldexp(exact, places)), -places)
        error = np.square(exact - rounded).sum() ** 0.5
        error += _SUM_ROUNDING * np.square(exact).sum() ** 0.5
        lengths = np.sqrt(self._moments(self._counts, shift)[1])
        return self._shifted_products(rounded, shift), error * lengths

    def gather(self, columns: Indices, shift: Array, scale: Floats, out: Array) -> None:
        values = (self._entries[:, columns] - shift) * scale
        self._calls.unpack(self._rows, self._variants[columns], values, out)

    def _weigh(self, v: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
        """Each code's total weight in each column, and ``v @ A``."""
        if weights is None and not self._has_every_row:
            weights = np.ones(len(v))
        vectors = self._by_sample(np.array([v] if weights is None else [v, weights]))
        tally = self._pass(partial(_tally, self._calls), vectors)
        self._counts, self._entries = tally[1:5], entries(tally[1:5])
        return tally[-4:], tally[0]

    def _moments(self, totals: Floats, shift: Floats) -> tuple[Floats, Floats]:
        """Each shifted column's sum and sum of squares, given each code's total weight."""
        D = self._entries - shift
        return np.einsum("ij,ij->j", totals, D), np.einsum("ij,ij,ij->j", totals, D, D)

    def _shifted_products(self, vectors: Floats, shift: Floats) -> Floats:
        products = self._pass(self._calls.products, vectors)
        for row, total in zip(products, vectors.sum(axis=1), strict=True):
            row -= total * shift
        return products

    def _by_sample(self, v: Floats) -> Floats:
        """Vectors with an entry for each sample of the file. Repeated rows add up."""
        if self._has_every_row:
            return np.ascontiguousarray(v)
        return np.array([np.bincount(self._rows, row, self._calls.samples) for row in v])

    def _stripes(self) -> list[tuple[Indices, Floats]]:
        parts = (slice(j, j + self._width) for j in range(0, self.shape[1], self._width))
        return [(self._variants[part], self._counts[:, part]) for part in parts]

    def _pass(self, kernel: _Kernel, vectors: Floats) -> Floats:
        return np.concatenate([kernel(*stripe, vectors) for stripe in self._stripes()], axis=1)


def _on_worker(kernel: _Kernel, *arrays: Array) -> Floats:
    """What comes off the network lies wherever its message did, so it is aligned first."""
    return kernel(*(np.require(each, requirements=["C", "A"]) for each in arrays))


class DaskPackedMatrix(PackedMatrix):
    """A task for each stripe of `width` variants. The few gathered columns are read here."""

    def __init__(self, calls: PackedCalls, rows: Indices, variants: Indices, width: int) -> None:
        super().__init__(calls, rows, variants)
        self._width = width

    def _pass(self, kernel: _Kernel, vectors: Floats) -> Floats:
        import dask

        task, shared = dask.delayed(partial(_on_worker, kernel)), dask.delayed(vectors)
        tasks = [task(*stripe, shared) for stripe in self._stripes()]
        return np.concatenate(dask.compute(*tasks), axis=1)
