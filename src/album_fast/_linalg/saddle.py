"""Solving with a diagonal plus Jᵀ diag(w) J for a sparse J, without forming that product."""

from typing import Any

import numpy as np
import scipy.sparse

from album_fast._core.types import Floats


class SaddleSolver:
    """Factors [[D, Kᵀ], [K, −I]] with K = √w·J, in which a dense row of J stays one row.

    The ordering is kept for as long as J's pattern lasts.
    """

    def __init__(self) -> None:
        self._pattern: tuple[Any, ...] = ()
        self._factors: Any = None

    def factor(self, diagonal: Floats, J: Any, w: Floats, free: Any) -> None:
        """J is in canonical CSR form. Variables that are not `free` are cut off from the rest."""
        import qdldl

        m, n = J.shape
        if not (self._pattern and all(map(np.array_equal, self._pattern, (J.indptr, J.indices)))):
            # The upper triangle by columns: D, then each row of K above its −1.
            self._pattern, self._factors = (J.indptr, J.indices), None
            starts = np.concatenate([np.arange(n), n + J.indptr + np.arange(m + 1)])
            self._is_of_J = np.ones(starts[-1], bool)
            self._is_of_J[starts[1:] - 1] = False
            rows = np.empty(starts[-1], np.int64)
            rows[self._is_of_J], rows[~self._is_of_J] = J.indices, np.arange(n + m)
            self._upper: Any = scipy.sparse.csc_array((-np.ones(len(rows)), rows, starts))
        weights = np.repeat(np.sqrt(w), np.diff(J.indptr))
        self._upper.data[:n] = diagonal
        self._upper.data[self._is_of_J] = J.data * weights * free[J.indices]
        if self._factors is None:
            self._factors = qdldl.Solver(self._upper, upper=True)
        else:
            self._factors.update(self._upper, upper=True)

    def solve(self, v: Floats) -> Floats:
        """``inv(D + K.T @ K) @ v``."""
        padded = np.zeros(self._upper.shape[0])
        padded[: len(v)] = v
        return np.asarray(self._factors.solve(padded)[: len(v)])
