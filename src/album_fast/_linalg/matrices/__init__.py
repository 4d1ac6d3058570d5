"""One class for each kind of matrix that sparse recovery reads."""

from collections.abc import Callable

import numpy as np

from album_fast._core import checks
from album_fast._core.types import Array, Unchecked
from album_fast._linalg.genotypes import Genotypes, storage
from album_fast._linalg.matrices.base import Matrix
from album_fast._linalg.matrices.complex import ComplexMatrix
from album_fast._linalg.matrices.dense import DenseMatrix
from album_fast._linalg.matrices.joined import JoinedMatrix
from album_fast._linalg.matrices.operator import OperatorMatrix
from album_fast._linalg.matrices.packed import DaskPackedMatrix, PackedMatrix
from album_fast._linalg.matrices.rounded import RoundedMatrix
from album_fast._linalg.matrices.sparse import SparseMatrix
from album_fast._linalg.matrices.tiled import DaskMatrix, TiledMatrix

__all__ = ["DenseMatrix", "Matrix", "as_matrix"]

_READ_AT_ONCE = 1 << 26  # entries; a longer pass could not be interrupted, nor stay in order
_COPIED_AT_ONCE = 1 << 20
_ROUNDED_FROM = 1 << 23  # a smaller matrix may stay in the cache, where a pass is cheap anyway


def as_matrix(A: Unchecked) -> Matrix:
    """Wrap the caller's matrix in the class for its kind. Its entries are not read."""
    if isinstance(A, Genotypes):
        return _of_genotypes(checks.stored_matrix("A", A))
    if hasattr(A, "matvec"):
        operator = OperatorMatrix(checks.linear_map("A", A))
        return as_matrix(operator.entries()) if operator.is_small else operator
    if checks.issparse(A):
        return _by_parts(checks.compressed("A", A), SparseMatrix)
    if hasattr(A, "to_delayed") and hasattr(A, "numblocks"):
        return _by_parts(checks.stored_matrix("A", A), DaskMatrix)
    if hasattr(A, "chunks") and hasattr(A, "dtype") and not hasattr(A, "dims"):  # Zarr or HDF5
        stored = checks.stored_matrix("A", A)
        return as_matrix(stored[:]) if stored.dtype.kind == "c" else TiledMatrix(stored)
    return _by_parts(checks.stored_matrix("A", checks.numeric_array("A", A)), _in_memory)


def _of_genotypes(G: Genotypes) -> Matrix:
    calls, rows, variants, covariates, is_variant, task_variants = storage(G)
    if not len(variants):
        return DenseMatrix(covariates)
    packed = (
        DaskPackedMatrix(calls, rows, variants, task_variants)
        if task_variants
        else PackedMatrix(calls, rows, variants)
    )
    if is_variant.all():
        return packed
    return JoinedMatrix([packed, DenseMatrix(covariates)], owners=np.where(is_variant, 0, 1))


def _by_parts(A: Unchecked, kind: Callable[[Unchecked], Matrix]) -> Matrix:
    """A matrix of this kind, or for complex entries one for each of their parts."""
    if A.dtype.kind != "c":
        return kind(A)
    if checks.issparse(A):
        return ComplexMatrix(*(kind(checks.with_values(A, v)) for v in (A.data.real, A.data.imag)))
    return ComplexMatrix(kind(A.real), kind(A.imag))


def _in_memory(array: Array) -> Matrix:
    most = _READ_AT_ONCE if DenseMatrix.reads_in_place(array) else _COPIED_AT_ONCE
    if array.size > most:
        return TiledMatrix(array)
    is_rounded = array.size >= _ROUNDED_FROM and array.dtype == np.float64 and not _is_mapped(array)
    return RoundedMatrix(array) if is_rounded and array.flags.forc else DenseMatrix(array)


def _is_mapped(array: object) -> bool:
    while isinstance(array, np.ndarray):
        array = array.base
    return array is not None and not isinstance(array, bytes | bytearray)
