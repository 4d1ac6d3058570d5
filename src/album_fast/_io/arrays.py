"""Files that hold bare matrices: NumPy's, MATLAB's, Matrix Market and svmlight."""

import struct
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from album_fast._core import checks, extras
from album_fast._io.limits import Limit
from album_fast._io.options import ReadOptions
from album_fast._io.table import Table

_FAULTS = (ValueError, TypeError, KeyError, IndexError, OverflowError, RuntimeError, SyntaxError)


@contextmanager
def _as_damage() -> Iterator[None]:
    """These readers raise many kinds of error for a file that is damaged."""
    try:
        yield
    except (*_FAULTS, struct.error, scipy.io.matlab.MatReadError) as error:
        raise OSError(error) from None


def _table(source: str, array: Any, **more: Any) -> Table:
    if checks.issparse(array):
        is_compressed = array.format in ("csr", "csc")
        array = checks.validated_copy(source, checks.stored_matrix(source, array))
        return Table(source, None, array if is_compressed else array.tocsc(), **more)
    return Table(
        source,
        None,
        checks.stored_matrix(source, array[:, None] if array.ndim == 1 else array),
        **more,
    )


def _chosen(source: str, arrays: dict[str, Any], options: ReadOptions) -> Table:
    """The one matrix among several arrays, with the vectors beside it."""
    arrays = {k: v for k, v in arrays.items() if v.dtype.kind in "biufc" and v.ndim}
    is_vector = {
        k: v.ndim == 1 or (1 in v.shape and not checks.issparse(v)) for k, v in arrays.items()
    }
    candidates = [k for k in arrays if not is_vector[k]] or list(arrays)
    if options.name in arrays:
        candidates = [options.name or ""]
    if len(candidates) != 1 or (options.name and options.name not in arrays and len(arrays) > 1):
        listed = ", ".join(map(repr, arrays)) or "none"
        raise ValueError(f"{source} has these arrays of numbers: {listed}. Choose one with --name")
    vectors = {k: v.reshape(-1) for k, v in arrays.items() if is_vector[k] and k != candidates[0]}
    return _table(source, arrays[candidates[0]], vectors=vectors)


def read_npy(path: Path, source: str, options: ReadOptions, limit: Limit) -> Table:
    """Mapped, not loaded: it may be larger than memory, and cannot claim more than it has."""
    with _as_damage():
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    return _table(source, array)


def load_npz(path: Path, limit: Limit) -> dict[str, Any]:
    """Its arrays, once their headers have been checked. Those that need pickle are passed over."""
    readers: Any = {1: np.lib.format.read_array_header_1_0}
    names = []
    with zipfile.ZipFile(path) as archive:
        limit.check(sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            with _as_damage(), archive.open(name) as member:
                major, _ = np.lib.format.read_magic(member)
                shape, _, dtype = readers.get(major, np.lib.format.read_array_header_2_0)(member)
            limit.check_shape((*shape, -(-dtype.itemsize // 8)), is_sparse=False)
            names += [] if dtype.hasobject else [name.removesuffix(".npy")]
    with _as_damage(), path.open("rb") as file, np.load(file, allow_pickle=False) as loaded:
        return {name: loaded[name] for name in names}


def read_npz(path: Path, source: str, options: ReadOptions, limit: Limit) -> Table:
    """From `numpy.savez` or `scipy.sparse.save_npz`."""
    arrays = load_npz(path, limit)
    if not {"format", "shape", "data"} <= set(arrays):
        return _chosen(source, arrays, options)
    limit.check_shape(tuple(arrays["shape"]), is_sparse=True)
    del arrays
    with _as_damage(), path.open("rb") as file:
        matrix = scipy.sparse.load_npz(file)
    return _table(source, matrix)


def read_mat(path: Path, source: str, options: ReadOptions, limit: Limit) -> Table:
    """Up to version 7.2."""
    file: Any
    with path.open("rb") as file:
        if file.read(10) == b"MATLAB 7.3":
            raise ValueError(f"{source} is in MATLAB's HDF5 format. Save it with -v7")
        with _as_damage():
            listed = [
                entry
                for entry in scipy.io.whosmat(file)
                if entry[2] not in ("cell", "struct", "object", "char", "function", "opaque")
            ]
        for _, shape, kind in listed:
            limit.check_shape(shape, is_sparse=kind == "sparse")
        with _as_damage():
            loaded: Any = scipy.io.loadmat(file, variable_names=[name for name, *_ in listed])
    return _chosen(source, {name: loaded[name] for name, *_ in listed}, options)


def read_matrix_market(path: Path, source: str, options: ReadOptions, limit: Limit) -> Table:
    """Every field and symmetry. Entries that share a place are added."""
    with _as_damage():
        rows, cols, entries, layout, *_ = scipy.io.mminfo(path)
    limit.check_shape((rows, cols), is_sparse=layout == "coordinate")
    limit.check(16 * entries * (layout == "coordinate"))
    with _as_damage():
        matrix = scipy.io.mmread(path)
    return _table(source, matrix)


def read_svmlight(path: Path, source: str, options: ReadOptions, limit: Limit) -> Table:
    """Its columns count from 1, unless one of them is 0."""
    datasets = extras.require("sklearn.datasets", "sklearn", "reading a svmlight file")
    with _as_damage(), path.open("rb") as file:
        A, labels = datasets.load_svmlight_file(file, zero_based=True)
    limit.check_shape(A.shape, is_sparse=True)
    lowest = int(A.indices.min(initial=1))
    first = min(lowest, 1) if options.first_index is None else options.first_index
    if lowest < first:
        raise ValueError(f"{source} has a column 0, but the result was fitted to a file without")
    # A column that no row mentions is empty, not absent.
    wanted = [int(name) + 1 for name in options.named if name.isdecimal() and options.only_named]
    shape = A.shape[0], max(A.shape[1] - first, 1, *wanted)
    matrix = scipy.sparse.csr_array((A.data, A.indices - first, A.indptr), shape)
    return Table(source, None, matrix, vectors={"label": labels}, first_index=first)
