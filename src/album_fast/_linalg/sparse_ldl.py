"""Sparse LDLᵀ factorisations without pivoting, by QDLDL."""

import numpy as np
import scipy.sparse

from album_fast._core.types import Floats


class SparseLdl:
    """Keeps its ordering for as long as the matrices that it is given have the same pattern."""

    def __init__(self) -> None:
        self._pattern: tuple[bytes, bytes] | None = None

    def factor(self, upper: scipy.sparse.csc_array) -> int | None:
        """Take an upper triangle. Returns how many pivots are positive, or None if one is 0."""
        import qdldl

        pattern = upper.indptr.tobytes(), upper.indices.tobytes()
        if pattern == self._pattern:
            self._factors.update(upper, upper=True)  # which is silent about a pivot of 0
        else:
            try:
                self._factors: qdldl.Solver = qdldl.Solver(upper, upper=True)
            except (RuntimeError, ValueError):
                return None
            self._pattern = pattern
        pivots = self._factors.factors()[1]
        return int(np.count_nonzero(pivots > 0)) if (abs(pivots) > 0).all() else None

    def solve(self, v: Floats) -> Floats:
        """``inv(A) @ v``, after a `factor` that succeeded."""
        return np.asarray(self._factors.solve(v))
