"""Matrices of any kind: arrays, SciPy's sparse ones, and operators with `matvec`."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import aslinearoperator

from album_fast._core.checks import issparse
from album_fast._core.types import Array


def dense(A: Any) -> Array:
    """All the entries. An operator is applied once for each row or column, whichever are fewer."""
    if issparse(A):
        return np.asarray(A.toarray())
    if not hasattr(A, "matvec"):
        return np.asarray(A)
    operator, (m, n) = aslinearoperator(A), A.shape
    if m < n:
        return np.array([operator.rmatvec(e) for e in np.eye(m)]).conj()
    return np.array([operator.matvec(e) for e in np.eye(n)]).T
