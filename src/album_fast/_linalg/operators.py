"""Operations on matrices of any kind: arrays, sparse matrices, and operators with `matvec`."""

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from album_fast._core.checks import densified
from album_fast._core.types import Array, Floats, LinearMap, Unchecked


def dense(A: Unchecked) -> Array:
    """Return A as an array. An operator is applied once for each row or column, if fewer."""
    if not hasattr(A, "matvec"):
        return np.asarray(densified("the matrix", A))
    operator, (m, n) = as_linear_operator(A), A.shape
    if m < n:
        return np.array([operator.rmatvec(e) for e in np.eye(m)]).conj()
    return np.array([operator.matvec(e) for e in np.eye(n)]).T


def as_linear_operator(A: Unchecked) -> LinearOperator:
    """Return SciPy's `aslinearoperator`, whose stubs accept no union of the kinds of matrix."""
    operator: LinearOperator = aslinearoperator(A)
    return operator


def weigh_rows(J: LinearMap, weights: Floats) -> LinearMap:
    """Return ``weights[:, None] * J``, as the same kind of matrix as J."""
    if isinstance(J, np.ndarray):
        return weights[:, None] * J
    if isinstance(J, LinearOperator):
        return aslinearoperator(scipy.sparse.diags_array(weights)) @ J
    data = J.data * np.repeat(weights, np.diff(J.indptr))
    return scipy.sparse.csr_array((data, J.indices, J.indptr), J.shape)
