"""Solving with a sparse H plus Jᵀ diag(w) J for a sparse J, without forming that product."""

from collections.abc import Callable

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from album_fast._core.types import Array, Floats, Indices, LinearMap, Mask
from album_fast._linalg.conjugate_gradients import conjugate_gradients
from album_fast._linalg.sparse_ldl import SparseLdl


class SaddleSolver:
    """Factors [[H, Kᵀ], [K, −I]] with K = √w·J, in which a dense row of J stays one row.

    The fill-reducing ordering is reused while the sparsity patterns of H and J stay the same.
    """

    def __init__(self) -> None:
        self._pattern: tuple[Indices, ...] = ()
        self._ldl = SparseLdl()

    def factor(
        self,
        diagonal: Floats,
        J: LinearMap,
        w: Floats,
        free: Mask,
        below: scipy.sparse.csr_array | None = None,
    ) -> bool:
        """Factor, and return whether H + KᵀK is positive definite on the `free` variables.

        H is given by its `diagonal` and its strictly lower triangle `below`. That triangle is a
        canonical CSR array, and so is J unless it is dense.
        """
        assert not isinstance(J, LinearOperator)
        J, n = scipy.sparse.csr_array(J) if isinstance(J, np.ndarray) else J, len(diagonal)
        self._J, self._w, self._free = J, w, free
        # The upper triangle by columns: each row of `below` or of K, above its diagonal entry.
        starts = np.zeros(n + 1, np.intp) if below is None else below.indptr
        rows = J.indices if below is None else np.concatenate([below.indices, J.indices])
        pattern: tuple[Array, Array] = np.concatenate([starts, starts[-1] + J.indptr[1:]]), rows
        if not (self._pattern and all(map(np.array_equal, self._pattern, pattern))):
            self._lay_out(*pattern)
        values = J.data * np.repeat(np.sqrt(w), np.diff(J.indptr))
        if below is not None:
            values = np.concatenate([below.data * np.repeat(free, np.diff(starts)), values])
        self._upper.data[self._is_off_diagonal] = values * free[rows]
        self._upper.data[self._upper.indptr[1 : n + 1] - 1] = np.where(free, diagonal, 1)
        return self._ldl.factor(self._upper) == n  # by Sylvester's law of inertia

    def solve_nearby(
        self, times: Callable[[Floats], Floats], rhs: Floats, rtol: float, most_steps: int
    ) -> Floats | None:
        """Solve with the matrix whose product is `times` in place of the factored H.

        Conjugate gradients, preconditioned by the factors, do the work. Variables that are not free
        get 0. Returns None on meeting negative curvature.
        """
        J, transposed, w, free = self._J, self._J.T, self._w, self._free

        def product(v: Floats) -> Floats:
            return np.asarray(free * (times(v) + transposed @ (w * (J @ v))))

        first = self.solve(rhs := free * rhs)
        left = rhs - product(first)  # now on the scale of H, not of the penalty
        enough = rtol**2 * min(float(left @ left), float(rhs @ rhs))
        rest = conjugate_gradients(
            product,
            left,
            lambda squared: squared <= enough,
            most_steps,
            precondition=self.solve,
        )
        return None if rest is None else first + rest

    def _lay_out(self, starts: Indices, rows: Indices) -> None:
        """Allocate the upper triangle for an off-diagonal pattern, with −1 on the diagonal."""
        self._pattern, order = (starts, rows), len(starts) - 1
        starts = starts + np.arange(order + 1)
        self._is_off_diagonal = np.ones(starts[-1], bool)
        self._is_off_diagonal[starts[1:] - 1] = False
        every = np.empty(starts[-1], np.int64)
        every[self._is_off_diagonal], every[~self._is_off_diagonal] = rows, np.arange(order)
        self._upper = scipy.sparse.csc_array((-np.ones(len(every)), every, starts))

    def solve(self, v: Floats) -> Floats:
        """Return ``inv(H + KᵀK) @ v`` on the free variables, and 0 for the others."""
        padded = np.zeros(self._upper.shape[0])
        padded[: len(v)] = v * self._free
        return self._ldl.solve(padded)[: len(v)]
