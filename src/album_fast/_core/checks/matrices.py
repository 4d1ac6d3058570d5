"""Checks of matrices of every kind: dense, sparse, on disk or matrix-free."""

import numpy as np
from scipy.sparse.linalg import aslinearoperator

from album_fast._core.checks.arrays import finite, numeric_array, real_array
from album_fast._core.checks.parameters import parameter, spread
from album_fast._core.checks.sparse import (
    canonical_csr,
    densified,
    issparse,
    validated_copy,
    with_values,
)
from album_fast._core.types import (
    Compressed,
    Floats,
    LinearMap,
    Sparse,
    Unchecked,
)


def matrix(name: str, value: object) -> Floats:
    """Return a nonempty float64 matrix, without checking that its entries are finite."""
    return np.asarray(stored_matrix(name, real_array(name, value)))


def stored_matrix(name: str, value: Unchecked) -> Unchecked:
    """Return `value`, whose shape and dtype must be a nonempty matrix's. No entry is read."""
    if len(value.shape) != 2:
        raise ValueError(f"{name} must have 2 dimensions, got shape {value.shape}")
    if any(size != size for size in value.shape):
        raise ValueError(f"{name} has chunks of unknown size: call compute_chunk_sizes() first")
    if 0 in value.shape:
        raise ValueError(f"{name} is empty: its shape is {value.shape}")
    if value.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, got type {value.dtype}")
    return value


def compressed(name: str, value: Sparse) -> Compressed:
    """Return a sparse matrix as CSR or CSC.

    One that already has either format shares its arrays, and its indices are not checked here.
    """
    stored_matrix(name, value)
    if value.format not in ("csr", "csc"):
        value = validated_copy(name, value).tocsc()
    if len(value.indptr) != 1 + value.shape[value.format == "csc"]:
        raise ValueError(f"{name} has {len(value.indptr)} index pointers for shape {value.shape}")
    return with_values(value, value.data)


def linear_map(name: str, value: Unchecked) -> Unchecked:
    """Return a nonempty matrix as a double-precision array, a CSR array or a LinearOperator."""
    result: LinearMap
    if hasattr(value, "matvec"):
        result = aslinearoperator(value)
    elif issparse(value):
        result = canonical_csr(name, value, complex if value.dtype.kind == "c" else float)
    else:
        result = numeric_array(name, value)
        result = np.require(result, complex if result.dtype.kind == "c" else float, "A")
    if len(result.shape) != 2 or 0 in result.shape:
        raise ValueError(f"{name} must be a matrix with entries, got shape {result.shape}")
    return result


def equations(value: Unchecked, n: int) -> tuple[Floats, Floats]:
    """Return the finite C and d of the equations ``C @ x = d`` in n unknowns, from a pair."""
    try:
        C, d = value
    except (TypeError, ValueError):
        raise ValueError("equalities must be a pair (C, d)") from None
    name = "the C of equalities"
    C = np.atleast_2d(real_array(name, densified(name, C)))
    if C.ndim != 2 or C.shape[1] != n:
        raise ValueError(f"{name} must have {n} columns, got shape {C.shape}")
    finite(name, C)
    return C, spread("the d of equalities", parameter("the d of equalities", d), (len(C),))
