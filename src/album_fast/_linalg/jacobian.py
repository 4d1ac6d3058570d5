"""A real linear map of any kind, for solvers that multiply by it and by its transpose."""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from album_fast._core.types import Array, Compressed, Floats, LinearMap
from album_fast._linalg.operators import weigh_rows
from album_fast._linalg.space import Space

_PROBES = 4  # random products to estimate row norms, of which only the order of magnitude matters
_ALIKE = 20  # so few probes miss a row's norm by this factor about once in 10⁵ rows
_FEW_ROWS = 1000  # up to here, making a generator takes longer than drawing from it


def _signs(rows: int) -> Floats:
    return np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, rows))


_kept_signs = lru_cache(maxsize=8)(_signs)


class Jacobian:
    """An array, a CSR array or a LinearOperator, with the products `times` and `transposed`.

    Dense products go through NumPy, not our kernels: they alternate with the caller's functions,
    which keep NumPy's threads awake.
    """

    times: Callable[[Floats], Floats]
    transposed: Callable[[Floats], Floats]

    def __init__(self, matrix: LinearMap) -> None:
        self.matrix = matrix
        self.shape: tuple[int, int] = matrix.shape
        self.has_entries = not isinstance(matrix, LinearOperator)
        if type(matrix) is np.ndarray and matrix.flags.forc:  # the quickest call for a small one
            self.times, self.transposed = matrix.dot, matrix.T.dot
        elif not isinstance(matrix, LinearOperator):
            self.times, self.transposed = matrix.__matmul__, matrix.T.__matmul__
        else:  # the caller's code may edit its argument, or return the same buffer each time
            self.times = lambda v: np.array(matrix.matvec(v.copy()), float)
            self.transposed = lambda y: np.array(matrix.rmatvec(y.copy()), float)

    @classmethod
    def identity(cls, n: int) -> "Jacobian":
        """Return the identity of order n. Its products return their argument, not a copy."""
        result = cls(LinearOperator((n, n), np.copy, np.copy, dtype=float))
        result.times = result.transposed = np.asarray
        result.row_norm = 1.0
        return result

    @classmethod
    def between(cls, matrix: LinearMap, source: Space, target: Space) -> "Jacobian":
        """Wrap a real or complex matrix as a real map between the flat vectors of two spaces.

        The matrix acts on all the entries of an array in `source`, or on each of its columns.
        """
        if matrix.shape == (target.size, source.size):
            return cls(matrix)
        adjoint = matrix.H if isinstance(matrix, LinearOperator) else matrix.conj().T

        def product(
            A: LinearMap | Compressed, start: Space, end: Space
        ) -> Callable[[Array], Floats]:
            def apply(vector: Floats) -> Floats:
                array = start.shaped(np.array(vector, float).reshape(-1))
                by_columns = A.shape[1] != start.entries
                image = A @ (array.reshape(A.shape[1], -1) if by_columns else array.reshape(-1))
                image = image if end.is_complex else image.real
                return end.flat("a product with F", image.reshape(end.shape))

            return apply

        forward, back = product(matrix, source, target), product(adjoint, target, source)
        return cls(LinearOperator((target.size, source.size), forward, back, dtype=float))

    @property
    def entries(self) -> Array | scipy.sparse.csr_array:
        """The matrix, for a caller that knows from `has_entries` that it is no operator."""
        assert not isinstance(self.matrix, LinearOperator)
        return self.matrix

    def with_rows_times(self, weights: Floats) -> "Jacobian":
        """Return ``weights[:, None] * J``."""
        return Jacobian(weigh_rows(self.matrix, weights))

    def row_norms(self, widths: Floats | float = 1.0) -> Floats:
        """Return the norm of each row of ``J * widths``. For an operator they are estimates."""
        if isinstance(self.matrix, LinearOperator):
            return self._probed_row_norms(widths)
        if isinstance(self.matrix, np.ndarray):
            return np.asarray(np.hypot.reduce(self.matrix * widths, axis=1, initial=0))
        J, n = self.matrix, self.shape[1]
        data = np.square(np.multiply(J.data, np.broadcast_to(widths, n)[J.indices]))
        squares: Floats = scipy.sparse.csr_array((data, J.indices, J.indptr), J.shape) @ np.ones(n)
        return np.sqrt(squares)

    def _probed_row_norms(self, widths: Floats | float) -> Floats:
        """Estimate the row norms from random products.

        Rows within the probes' error of the median all get the median, so that noise scales no row.
        """
        probes = np.random.default_rng(0).standard_normal((_PROBES, self.shape[1]))
        images = [self.times(widths * probe) for probe in probes]
        lengths = np.hypot.reduce(images) / np.sqrt(_PROBES)
        usual = np.sort(lengths)[len(lengths) // 2]
        is_usual = (usual / _ALIKE <= lengths) & (lengths <= usual * _ALIKE)
        return np.asarray(np.where(is_usual, usual, lengths))

    @cached_property
    def row_norm(self) -> float:
        """The root mean square of the rows' norms, estimated from a few random products."""
        rows = self.shape[0]
        signs = _kept_signs(rows) if rows <= _FEW_ROWS else _signs(rows)
        lengths = [np.hypot.reduce(self.transposed(each)) for each in signs]
        return float(np.hypot.reduce(lengths) / np.sqrt(max(signs.size, 1)))
