"""HDF5 files, and MATLAB 7.3's, which are HDF5 with every array transposed."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse

from album_fast._core import extras
from album_fast._core.types import Array
from album_fast._io.arrays import choose_matrix, errors_as_damage, matrix_table
from album_fast._io.limits import Limit
from album_fast._io.options import ReadOptions
from album_fast._io.stored import StoredMatrix
from album_fast._io.table import Table

if TYPE_CHECKING:
    from h5py import Dataset, Group

_MATLAB_NUMBERS = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
# Attributes that show the stored numbers to be only part of what the file means.
_CONVENTIONS = {
    "pandas_type": "a pandas table. Convert it: pandas.read_hdf(FILE).to_parquet(NEW)",
    "scale_factor": "packed by netCDF's rules. Unpack it with xarray, and save it as .npy",
    "add_offset": "packed by netCDF's rules. Unpack it with xarray, and save it as .npy",
}


def read_hdf5(path: Path, source: str, options: ReadOptions, limit: Limit) -> Table:
    """Read an HDF5 file.

    A dense matrix stays in the file: it is mapped if stored plainly, or else read in blocks.
    """
    h5py = extras.require("h5py", "hdf5", "reading an HDF5 or MATLAB 7.3 file")
    with errors_as_damage():
        file = h5py.File(path, "r")  # it closes with the last dataset that is in use
        items: dict[str, Dataset | Group] = {}
        file.visititems(lambda name, item: items.update({name: item}))  # follows no link outside
    for item in items.values():
        for attribute in _CONVENTIONS.keys() & item.attrs.keys():
            raise ValueError(f"{source} is {_CONVENTIONS[attribute]}")
        if isinstance(item, h5py.Dataset) and (item.external or item.is_virtual):
            raise ValueError(f"{source} keeps {item.name!r} in other files. Give one of those")
    with errors_as_damage():
        shapes = {name: shape for name, item in items.items() if (shape := _shape(item))}
        others = [name for name, item in items.items() if name not in shapes and _is_array(item)]
    sparse = [name for name in shapes if isinstance(items[name], h5py.Group)]
    wanted = options.name and options.name.lstrip("/")
    chosen, vectors, notes = choose_matrix(source, shapes, sparse, others, wanted)
    limit.check_shape(shapes[chosen], is_sparse=True)
    for name in vectors:
        limit.check_shape(shapes[name], is_sparse=False)
    beside = {name: _loaded(items[name], limit).reshape(-1) for name in vectors}
    item = items[chosen]
    if chosen in sparse:
        return matrix_table(source, _sparse(item, shapes[chosen], limit), vectors=beside)
    matrix: Array | StoredMatrix
    if item.ndim != 2 or item.dtype.names:
        matrix = _loaded(item, limit)
    elif (offset := item.id.get_offset()) is not None and item.id.get_storage_size():
        with errors_as_damage():
            matrix = np.memmap(path, item.dtype, "r", offset, item.shape)
    else:
        matrix = StoredMatrix(item)
    matrix = matrix.T if _matlab_class(item) else matrix
    return matrix_table(source, matrix, vectors=beside).with_notes(*notes)


def _matlab_class(item: "Dataset | Group") -> str:
    kind = item.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _is_internal(item: "Dataset | Group") -> bool:
    """Whether an item is MATLAB's own: the content of a cell, or a part of a sparse matrix."""
    return bool(item.name.startswith("/#") or "MATLAB_sparse" in item.parent.attrs)


def _is_array(item: "Dataset | Group") -> bool:
    """Whether an item is one of the author's arrays, of any type, and not a group or a scalar."""
    return bool(getattr(item, "shape", ())) and not _is_internal(item)


def _shape(item: "Dataset | Group") -> tuple[int, ...]:
    """Return the shape of an array of numbers, as its author sees it, or () for anything else."""
    kind = _matlab_class(item)
    if _is_internal(item) or "MATLAB_empty" in item.attrs or (kind and kind not in _MATLAB_NUMBERS):
        return ()
    if "MATLAB_sparse" in item.attrs:
        return int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
    if not hasattr(item, "shape") or not item.shape:
        return ()
    is_numeric = item.dtype.kind in "biufc" or item.dtype.names == ("real", "imag")
    return tuple(item.shape[:: -1 if kind else 1]) if is_numeric else ()


def _loaded(dataset: "Dataset", limit: Limit) -> Array:
    limit.check_shape(dataset.shape, is_sparse=False)
    values = dataset[()]
    return np.asarray(values["real"] + 1j * values["imag"] if values.dtype.names else values)


def _sparse(group: "Group", shape: tuple[int, ...], limit: Limit) -> scipy.sparse.csc_array:
    """Load a MATLAB sparse matrix: a group of CSC arrays, which lacks entries if all are zero."""
    values, rows, starts = (
        _loaded(group[name], limit) if name in group else np.zeros(0)
        for name in ("data", "ir", "jc")
    )
    with errors_as_damage():
        parts = values, rows.astype(np.int64), starts.astype(np.int64)
        return scipy.sparse.csc_array(parts, (shape[0], shape[1]))
