"""Validation and conversion of SciPy's sparse matrices."""

import copy
from collections.abc import Callable

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array

from album_fast._core.types import (
    Array,
    Compressed,
    Sparse,
    Unchecked,
)

# Typed as a plain test: SciPy's stubs would narrow the value to a class that has no attributes.
issparse: Callable[[object], bool] = scipy.sparse.issparse


def with_values(A: Compressed, values: Array) -> Compressed:
    """Return the CSR or CSC matrix A with `values` as its data, in arrays that the kernels read."""
    result = copy.copy(A)
    kind = (
        values.dtype.char
        if values.dtype.char in "fdFD"
        else "D"
        if values.dtype.kind == "c"
        else "d"
    )
    result.data = np.require(values, kind, ["C", "A"])
    index = np.int32 if A.indices.dtype == A.indptr.dtype == np.int32 else np.int64
    result.indices, result.indptr = (
        np.require(v, index, ["C", "A"]) for v in (A.indices, A.indptr)
    )
    return result


def validated_copy(name: str, value: Sparse) -> Sparse:
    """Return a copy of a sparse matrix, having checked its indices, which SciPy's code trusts."""
    try:
        if hasattr(value, "indptr") and (np.diff(value.indptr, prepend=0) < 0).any():
            raise ValueError("its index pointers fall")
        twin = value.copy()  # which checks a COO matrix
        if hasattr(twin, "check_format"):
            twin.check_format(full_check=True)
    except ValueError as error:
        raise ValueError(f"{name} is not a valid sparse matrix: {error}") from None
    return twin


def densified(name: str, value: Unchecked) -> Unchecked:
    """Return a sparse matrix as a dense array, and any other value unchanged."""
    return validated_copy(name, value).toarray() if issparse(value) else value


def canonical_csr(name: str, value: Sparse, dtype: type[complex]) -> csr_array:
    """Return a validated CSR copy of type `dtype`, with sorted and distinct indices."""
    result: csr_array = csr_array(validated_copy(name, value), dtype=dtype)  # type: ignore[call-overload]
    result.sum_duplicates()
    return result
