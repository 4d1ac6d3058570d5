"""A matrix known only by its products."""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator

from album_fast._core import checks
from album_fast._core.types import Array, Floats, Indices
from album_fast._linalg.matrices.base import Matrix, Measures, Submatrix, for_each_row
from album_fast._linalg.vectors import inner, norm

_FEW_PRODUCTS = 256  # about what a solve by products would take anyway
_SMALL_ENTRIES = 1 << 22  # 32 MB, as a dense array
_PROBES = 24  # random products, which give each column's norm to about 15%
_PROBE_VARIANCE = 0.6  # of the log of a norm, for each probe: ½ for Gaussian sums, and a margin
_AGREEMENT = 1e-4  # between a product and its adjoint, which may be in single precision


class OperatorMatrix(Matrix):
    """A linear operator, whose columns' norms are estimated from random probes.

    `measure` also sets `frame` to c if AAᴴ = cI.
    """

    is_matrix_free = True

    def __init__(self, operator: LinearOperator) -> None:
        self._operator, self.shape = operator, operator.shape
        self.is_complex = np.dtype(operator.dtype).kind == "c"
        self.is_small = min(self.shape) <= _FEW_PRODUCTS and math.prod(self.shape) <= _SMALL_ENTRIES
        self.frame: float | None = None
        self.products = 0

    def times(self, x: Array) -> Array:
        """``A @ x``, for a vector or for each row."""
        return self._apply(self._operator.matvec, x)

    def adjoint(self, v: Array) -> Array:
        """``A.conj().T @ v``, for a vector or for each row."""
        try:
            return self._apply(self._operator.rmatvec, v)
        except NotImplementedError:
            raise TypeError("A needs an rmatvec as well as a matvec") from None

    def prefer_gathering(self) -> None:
        """From now on, let a search gather the columns that it works on, at a product each."""
        self.is_matrix_free = False

    def entries(self) -> Array:
        """The operator as a dense array."""
        m, n = self.shape
        if m < n:
            # An rmatvec that keeps only the real part, as a real FFT's does, gives other rows.
            rows, probe = self.adjoint(np.eye(m)).conj(), np.cos(np.arange(n) ** 2)
            image = self.times(probe)
            if not norm((rows * probe).sum(axis=1) - image) > _AGREEMENT * norm(image):
                return rows
        return np.array([self.times(np.eye(1, n, j)[0]) for j in range(n)]).T

    def measure(self, name: str, v: Floats, weights: Floats | None, centre: bool) -> Measures:
        m, n = self.shape
        w, random = np.ones(m) if weights is None else weights, np.random.default_rng(0)
        means = self.adjoint(w / w.sum()).conj() if centre else np.zeros(n)
        self._examine(random.standard_normal(m))
        if self.frame and weights is None:  # one scale for all keeps the x-step in closed form
            norms = np.full(n, math.sqrt(self.frame * m / n))
        else:
            probes = (np.sqrt(w) * random.choice([-1.0, 1.0], m) for _ in range(_PROBES))
            norms = np.zeros(n)
            for probe in probes:
                norms = np.hypot(norms, abs(self.correlate(probe, means)) / math.sqrt(_PROBES))
            norms = _without_noise(norms)
        return means, norms, self.correlate(v, means)

    def correlate(self, v: Array, shift: Array) -> Array:
        return np.asarray(self.adjoint(v) - v.sum(axis=-1, keepdims=True) * shift.conj())

    def gather(self, columns: Indices, shift: Array, scale: Floats, out: Array) -> None:
        unit = np.zeros(self.shape[1])
        for k, j in enumerate(columns):
            unit[j] = 1
            np.subtract(self.times(unit), shift[k], out=out[:, k])
            unit[j] = 0
        out *= scale

    def submatrix(self, columns: Indices) -> Submatrix:
        return _SomeColumns(self, columns)

    def _apply(self, product: Callable[[Array], Array], v: Array) -> Array:
        def once(vector: Array) -> Array:
            self.products += 1
            kind = complex if self.is_complex else float
            image = product(np.array(vector, kind))  # a copy, which it may edit
            return np.array(
                image if self.is_complex else checks.real_array("a product with A", image), kind
            ).reshape(-1)

        return once(v) if v.ndim == 1 else for_each_row(once, v)

    def _examine(self, probe: Floats) -> None:
        back = self.adjoint(probe)
        checks.finite("a product with A", back)
        size = norm(back)
        image = self.times(back / (size or 1))
        slack = 1e5 * checks.precision(np.empty(0, self._operator.dtype)) ** 1.25 + 1e-9
        if not abs(inner(probe, image) - size) <= max(_AGREEMENT, slack) * size:
            raise ValueError("A's rmatvec is not the adjoint of its matvec")
        ratio = size / inner(probe, probe)
        if size and norm(image - ratio * probe) <= slack * norm(image):
            self.frame = ratio * size


class _SomeColumns:
    """``A[:, columns]``, with `@` on either side as a sparse array has it."""

    __array_ufunc__ = None  # so that NumPy leaves the product to this class

    def __init__(self, A: OperatorMatrix, columns: Indices) -> None:
        is_all = np.array_equal(columns, np.arange(A.shape[1]))
        self._A, self._columns = A, None if is_all else columns

    def __matmul__(self, x: Array) -> Array:
        if self._columns is None:
            return self._A.times(x.T).T
        full = np.zeros((x.shape[1], self._A.shape[1]), x.dtype)
        full[:, self._columns] = x.T
        return self._A.times(full).T

    def __rmatmul__(self, v: Array) -> Array:
        products = self._A.adjoint(v.conj()).conj()
        return products if self._columns is None else products[:, self._columns]


def _without_noise(norms: Floats) -> Floats:
    """Pull estimates together by as much as sampling alone could have spread them."""
    seen = norms > 0
    if seen.any():
        logs = np.log(norms[seen])
        real_share = max(1 - _PROBE_VARIANCE / _PROBES / (logs.var() or 1), 0)
        norms[seen] = np.exp(logs.mean() + real_share * (logs - logs.mean()))
    return norms
