"""Solving with a sparse H plus Jᵀ diag(w) J for a sparse J, without forming that product."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from album_fast._core.types import Floats, Indices
from album_fast._linalg.conjugate_gradients import conjugate_gradients
from album_fast._linalg.sparse_ldl import SparseLdl


class SaddleSolver:
    """Factors [[H, Kᵀ], [K, −I]] with K = √w·J, in which a dense row of J stays one row.

    The ordering is kept for as long as the patterns last.
    """

    def __init__(self) -> None:
        self._pattern: tuple[Indices, ...] = ()
        self._ldl = SparseLdl()

    def factor(
        self, diagonal: Floats, J: Any, w: Floats, free: NDArray[np.bool_], below: Any = None
    ) -> bool:
        """Whether H + KᵀK is positive definite on the variables that are `free`.

        H has this diagonal, and `below` it a canonical CSR matrix. So is J, unless it is dense.
        """
        J, n = J if scipy.sparse.issparse(J) else scipy.sparse.csr_array(J), len(diagonal)
        self._J, self._w, self._free = J, w, free
        # The upper triangle by columns: each row of `below` or of K, above its diagonal entry.
        starts = np.zeros(n + 1, np.intp) if below is None else below.indptr
        rows = J.indices if below is None else np.concatenate([below.indices, J.indices])
        pattern = np.concatenate([starts, starts[-1] + J.indptr[1:]]), rows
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
        """Solve with another matrix, given by its product, in place of H. Others than `free` get 0.

        Conjugate gradients correct the factors' answer. None if they meet negative curvature.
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
        self._pattern, order = (starts, rows), len(starts) - 1
        starts = starts + np.arange(order + 1)
        self._is_off_diagonal = np.ones(starts[-1], bool)
        self._is_off_diagonal[starts[1:] - 1] = False
        every = np.empty(starts[-1], np.int64)
        every[self._is_off_diagonal], every[~self._is_off_diagonal] = rows, np.arange(order)
        self._upper: Any = scipy.sparse.csc_array((-np.ones(len(every)), every, starts))

    def solve(self, v: Floats) -> Floats:
        """By the factors alone. Others than `free` get 0."""
        padded = np.zeros(self._upper.shape[0])
        padded[: len(v)] = v * self._free
        return self._ldl.solve(padded)[: len(v)]
