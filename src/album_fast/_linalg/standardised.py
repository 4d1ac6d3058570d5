"""A linear system seen with centred columns of unit length, without a copy of the matrix."""

import numpy as np

from album_fast._core import checks
from album_fast._core.types import Floats, Indices
from album_fast._linalg.blocks import empty_block
from album_fast._linalg.matrix import DenseMatrix, Matrix

_SAFE_SQUARES = (1e-280, 1e280)  # a sum of squares in here has lost nothing to range
_RESCUE_ENTRIES = 1 << 17
_ROUNDING = 2 * np.finfo(float).eps


class StandardisedSystem:
    """``(A - means) * scales`` and ``(b - b_mean) / b_norm``. A constant column has scale 0.

    Construction is one pass over A, which also refuses entries that are not finite.
    """

    def __init__(self, A: Matrix, b: Floats, centre: bool) -> None:
        self.shape = A.shape
        self.passes = 1
        self._A = A
        (self.b_mean,), (self.b_norm,), _ = _measure("b", DenseMatrix(b[:, None]), 0 * b, centre)
        self.b: Floats = (b - self.b_mean) / self.b_norm if self.b_norm else np.zeros(len(b))
        # The length of what centring took from b, whose rounding errors stay behind.
        self.b_offset = float(abs(self.b_mean) / (self.b_norm or np.inf) * np.sqrt(len(b)))
        self.means, norms, products = _measure("A", A, self.b, centre)
        self.scales: Floats = np.divide(1, norms, out=np.zeros_like(norms), where=norms > 0)
        self.b_correlations: Floats = products * self.scales

    def correlate(self, v: Floats) -> Floats:
        """Every column's product with v, in one more pass."""
        self.passes += 1
        return self._A.correlate(v, self.means) * self.scales

    def gather(self, columns: Indices) -> Floats:
        """A copy of some columns."""
        block = empty_block(self.shape[0], len(columns))
        self._A.gather(columns, self.means[columns], self.scales[columns], block)
        return block

    def in_callers_units(self, columns: Indices, values: Floats) -> tuple[Floats, float]:
        """The full vector and the intercept that these coefficients stand for."""
        x = np.zeros(self.shape[1])
        x[columns] = values * self.scales[columns] * self.b_norm
        return x, float(self.b_mean - (self.means[columns] * x[columns]).sum())


def _measure(name: str, A: Matrix, v: Floats, centre: bool) -> Floats:
    """The columns' means, their norms about those, and their products with v, as three rows."""
    with np.errstate(all="ignore"):
        measures, squares = _moments(A, v, centre)
        (doubtful,) = np.nonzero(~((squares > _SAFE_SQUARES[0]) & (squares < _SAFE_SQUARES[1])))
        batch = max(1, _RESCUE_ENTRIES // len(v))
        for first in range(0, len(doubtful), batch):
            columns = doubtful[first : first + batch]
            measures[:, columns] = _rescaled_moments(name, A, columns, v, centre)
    if not np.isfinite(measures).all():
        raise ValueError(f"{name} has entries so large that a norm overflows")
    # What varies only in its last bit is a constant, and a subnormal norm has no reciprocal.
    means, norms, _ = measures
    norms[norms <= np.maximum(_ROUNDING * np.sqrt(len(v)) * abs(means), np.finfo(float).tiny)] = 0
    return measures


def _moments(A: Matrix, v: Floats, centre: bool) -> tuple[Floats, Floats]:
    # Sums are taken about the first row, so that a large common offset cancels exactly.
    origin = A.first_row() if centre else np.zeros(A.shape[1])
    products, sums, squares = A.summarise(v, origin)
    offsets = sums / len(v) if centre else origin
    norms = np.sqrt(np.maximum(squares - offsets * sums, 0))
    return np.array([origin + offsets, norms, products - offsets * v.sum()]), squares


def _rescaled_moments(name: str, A: Matrix, columns: Indices, v: Floats, centre: bool) -> Floats:
    """Look again at columns that are constant, tiny, huge or not finite."""
    block = empty_block(len(v), len(columns))
    A.gather(columns, np.zeros(len(columns)), np.ones(len(columns)), block)
    largest = abs(block).max(axis=0)
    if not np.isfinite(largest).all():
        row, k = np.argwhere(~np.isfinite(block))[0]
        checks.refuse_entry(name, (row, columns[k]), block[row, k])
    _, exponents = np.frexp(largest)
    measures, _ = _moments(DenseMatrix(np.ldexp(block, -exponents)), v, centre)
    return np.ldexp(measures, exponents)
