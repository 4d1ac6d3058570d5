"""Matrices of any kind: arrays, SciPy's sparse ones, and operators with `matvec`."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from album_fast._core.checks import densified
from album_fast._core.types import Array, Floats


def dense(A: Any) -> Array:
    """All the entries. An operator is applied once for each row or column, whichever are fewer."""
    if not hasattr(A, "matvec"):
        return np.asarray(densified("the matrix", A))
    operator, (m, n) = aslinearoperator(A), A.shape
    if m < n:
        return np.array([operator.rmatvec(e) for e in np.eye(m)]).conj()
    return np.array([operator.matvec(e) for e in np.eye(n)]).T


def weigh_rows(J: Any, weights: Floats) -> Any:
    """``weights[:, None] * J`` for an array, a CSR array or a LinearOperator."""
    if isinstance(J, np.ndarray):
        return weights[:, None] * J
    if isinstance(J, LinearOperator):
        return aslinearoperator(scipy.sparse.diags_array(weights)) @ J
    data = J.data * np.repeat(weights, np.diff(J.indptr))
    return scipy.sparse.csr_array((data, J.indices, J.indptr), J.shape)
