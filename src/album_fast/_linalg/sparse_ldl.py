"""Sparse LDLᵀ factorisations without pivoting, by QDLDL."""

import numpy as np
import scipy.sparse

from album_fast._core.types import Floats


class SparseLdl:
    """A factorisation that reuses its ordering while the sparsity pattern stays the same."""

    def __init__(self) -> None:
        self._pattern: tuple[bytes, bytes] | None = None

    def factor(self, upper: scipy.sparse.csc_array) -> int | None:
        """Factor a matrix given by its upper triangle.

        Returns the number of positive pivots, or None if a pivot is 0.
        """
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
        """Return ``inv(A) @ v``, after a `factor` that succeeded."""
        return np.asarray(self._factors.solve(v))
