"""A matrix known only by its products."""

import math
from typing import Any

import numpy as np

from album_fast._core import checks
from album_fast._core.types import Array, Floats, Indices
from album_fast._linalg.matrices.base import Matrix, Measures, as_real, for_each_column
from album_fast._linalg.vectors import inner, norm

_FEW_PRODUCTS = 256  # about what a solve by products would take anyway
_PROBES = 24


class OperatorMatrix(Matrix):
    """The columns' norms are estimated. `frame` is c if AAᴴ = cI, once they have been."""

    is_matrix_free = True

    def __init__(self, operator: Any) -> None:
        self._operator, self.shape = operator, operator.shape
        self.is_complex = np.dtype(operator.dtype).kind == "c"
        self.is_small = min(self.shape) <= _FEW_PRODUCTS and math.prod(self.shape) <= 1 << 22
        self.frame: float | None = None
        self.products = 0

    def times(self, x: Array) -> Array:
        """``A @ x``."""
        return self._apply(self._operator.matvec, x)

    def adjoint(self, v: Array) -> Array:
        """``A.conj().T @ v``."""
        try:
            return self._apply(self._operator.rmatvec, v)
        except NotImplementedError:
            raise TypeError("A needs an rmatvec as well as a matvec") from None

    def entries(self) -> Array:
        """All of them."""
        m, n = self.shape
        return self.adjoint(np.eye(m)).conj().T if m < n else self.times(np.eye(n))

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
        return np.asarray(self.adjoint(v) - np.multiply.outer(shift.conj(), v.sum(axis=0)))

    def submatrix(self, columns: Indices) -> Any:
        return _SomeColumns(self, columns)

    def _apply(self, product: Any, v: Array) -> Array:
        def once(vector: Array) -> Array:
            self.products += 1
            kind = complex if self.is_complex else float
            image = product(np.array(vector, kind))  # a copy, which it may edit
            return np.array(
                image if self.is_complex else checks.real_array("a product with A", image), kind
            ).reshape(-1)

        return (
            for_each_column(once, v)
            if self.is_complex
            else as_real(lambda w: for_each_column(once, w), v)
        )

    def _examine(self, probe: Floats) -> None:
        back = self.adjoint(probe)
        checks.finite("a product with A", back)
        size = norm(back)
        image = self.times(back / (size or 1))
        slack = 1e5 * checks.precision(np.empty(0, self._operator.dtype)) ** 1.25 + 1e-9
        if not abs(inner(probe, image) - size) <= max(1e-4, slack) * size:
            raise ValueError("A's rmatvec is not the adjoint of its matvec")
        ratio = size / inner(probe, probe)
        if size and norm(image - ratio * probe) <= slack * norm(image):
            self.frame = ratio * size


class _SomeColumns:
    """``A[:, columns]``, with `@` and `H` as a sparse matrix has them."""

    def __init__(self, A: OperatorMatrix, columns: Indices, is_adjoint: bool = False) -> None:
        self._A, self._columns, self._is_adjoint = A, columns, is_adjoint
        self.shape = A.shape[0], len(columns)

    @property
    def H(self) -> "_SomeColumns":
        return _SomeColumns(self._A, self._columns, is_adjoint=True)

    def __getitem__(self, index: tuple[slice, Indices]) -> "_SomeColumns":
        return _SomeColumns(self._A, self._columns[index[1]])

    def __matmul__(self, v: Array) -> Array:
        if self._is_adjoint:
            return self._A.adjoint(v)[self._columns]
        full = np.zeros((self._A.shape[1], *v.shape[1:]), v.dtype)
        full[self._columns] = v
        return self._A.times(full)


def _without_noise(norms: Floats) -> Floats:
    """Pull estimates together by as much as sampling alone could have spread them."""
    seen = norms > 0
    if seen.any():
        logs = np.log(norms[seen])
        real_share = max(1 - 0.6 / _PROBES / (logs.var() or 1), 0)
        norms[seen] = np.exp(logs.mean() + real_share * (logs - logs.mean()))
    return norms
