"""Files that hold bare matrices: NumPy's, MATLAB's and svmlight."""

import struct
import zipfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import cast

import numpy as np
import scipy.io
import scipy.sparse

from album_fast._core import checks, extras
from album_fast._core.types import Array, Sparse
from album_fast._io.limits import Limit
from album_fast._io.options import ReadOptions
from album_fast._io.stored import StoredMatrix
from album_fast._io.table import Table
from album_fast._io.wording import listed

_MATLAB_OTHERS = "cell", "struct", "object", "char", "function", "opaque"  # not arrays of numbers
_FAULTS = (ValueError, TypeError, KeyError, IndexError, OverflowError, RuntimeError, SyntaxError)


@contextmanager
def errors_as_damage() -> Iterator[None]:
    """Raise OSError in place of the many kinds of error that libraries give for a damaged file."""
    try:
        yield
    except (*_FAULTS, struct.error, scipy.io.matlab.MatReadError) as error:
        raise OSError(error) from None


def matrix_table(
    source: str, array: Array | Sparse | StoredMatrix, vectors: Mapping[str, Array] | None = None
) -> Table:
    """Check a dense, sparse or stored matrix, and return it as a table. A vector is a column."""
    if scipy.sparse.issparse(array):
        values = checks.validated_copy(source, checks.stored_matrix(source, array))
        values = values if array.format in ("csr", "csc") else values.tocsc()
    else:
        values = checks.stored_matrix(source, array[:, None] if len(array.shape) == 1 else array)
    return Table(source, None, values, vectors=dict(vectors or {}))


def choose_matrix(
    source: str,
    shapes: Mapping[str, tuple[int, ...]],
    sparse: Collection[str],
    others: Collection[str],
    name: str | None,
) -> tuple[str, list[str], list[str]]:
    """Return the name of the one matrix among several arrays, those of the vectors, and notes.

    `shapes` lists the arrays of numbers, and `others` names the file's text, cells and structures.
    """
    unusable = f"text, cells or structures in {listed(map(repr, others))}"
    if not shapes:
        raise ValueError(f"{source} has no array of numbers" + f", only {unusable}" * bool(others))
    vectors = [k for k, v in shapes.items() if len(v) == 1 or (1 in v and k not in sparse)]
    candidates = [k for k in shapes if k not in vectors] or list(shapes)
    if name is not None and name in shapes:
        candidates = [name]
    if len(candidates) != 1 or (name and name not in shapes and len(shapes) > 1):
        shown = ", ".join(map(repr, shapes))
        raise ValueError(f"{source} has these arrays of numbers: {shown}. Choose one with --name")
    # If only vectors are left, the matrix that was meant may be among the others.
    notes = [f"left out the {unusable}"] if others and len(vectors) == len(shapes) else []
    return candidates[0], [k for k in vectors if k != candidates[0]], notes


def _table_of_arrays(
    source: str, arrays: Mapping[str, Array], options: ReadOptions, unread: Collection[str] = ()
) -> Table:
    """Return the one matrix among a file's arrays, with the vectors beside it.

    `unread` names the arrays that were not loaded, since they hold no numbers.
    """
    shapes = {k: v.shape for k, v in arrays.items() if v.dtype.kind in "biufc" and v.ndim}
    sparse = [k for k in shapes if checks.issparse(arrays[k])]
    others = [*unread, *(k for k, v in arrays.items() if v.dtype.kind not in "biufc")]
    chosen, vectors, notes = choose_matrix(source, shapes, sparse, others, options.name)
    beside = {k: arrays[k].reshape(-1) for k in vectors}
    return matrix_table(source, arrays[chosen], vectors=beside).with_notes(*notes)


def read_npy(path: Path, source: str, options: ReadOptions, limit: Limit) -> Table:
    """Map a .npy file.

    The array is not loaded, so it may be larger than memory and needs no limit on its size.
    """
    with errors_as_damage():
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    return matrix_table(source, array)


def load_npz(path: Path, limit: Limit) -> dict[str, Array]:
    """Return the arrays of an .npz file, after checking their sizes. Pickled ones are skipped."""
    readers = {1: np.lib.format.read_array_header_1_0}
    names = []
    with zipfile.ZipFile(path) as archive:
        limit.check(sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            with errors_as_damage(), archive.open(name) as member:
                major, _ = np.lib.format.read_magic(member)
                shape, _, dtype = readers.get(major, np.lib.format.read_array_header_2_0)(member)
            limit.check_shape((*shape, -(-dtype.itemsize // 8)), is_sparse=False)
            names += [] if dtype.hasobject else [name.removesuffix(".npy")]
    with errors_as_damage(), path.open("rb") as file, np.load(file, allow_pickle=False) as loaded:
        return {name: loaded[name] for name in names}


def read_npz(path: Path, source: str, options: ReadOptions, limit: Limit) -> Table:
    """Read a file from `numpy.savez` or `scipy.sparse.save_npz`."""
    arrays = load_npz(path, limit)
    if not {"format", "shape", "data"} <= set(arrays):
        return _table_of_arrays(source, arrays, options)
    limit.check_shape(tuple(arrays["shape"]), is_sparse=True)
    del arrays
    with errors_as_damage(), path.open("rb") as file:
        matrix = cast(Sparse, scipy.sparse.load_npz(file))
    return matrix_table(source, matrix)


def read_mat(path: Path, source: str, options: ReadOptions, limit: Limit) -> Table:
    """Read a MATLAB file of version 4 to 7.2. Later versions are HDF5."""
    with path.open("rb") as file:  # SciPy takes an open file, though its stubs allow only a name
        with errors_as_damage():
            entries = scipy.io.whosmat(file)  # type: ignore[arg-type]
        numeric = [entry for entry in entries if entry[2] not in _MATLAB_OTHERS]
        names = [name for name, *_ in numeric]
        for _, shape, kind in numeric:
            limit.check_shape(shape, is_sparse=kind == "sparse")
        with errors_as_damage():
            loaded = scipy.io.loadmat(file, variable_names=names)  # type: ignore[arg-type]
    unread = [name for name, _, kind in entries if kind in _MATLAB_OTHERS]
    return _table_of_arrays(source, {name: loaded[name] for name in names}, options, unread)


def read_svmlight(path: Path, source: str, options: ReadOptions, limit: Limit) -> Table:
    """Read a svmlight file. Its columns count from 1, unless it mentions a column 0."""
    datasets = extras.require("sklearn.datasets", "sklearn", "reading a svmlight file")
    with errors_as_damage(), path.open("rb") as file:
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
