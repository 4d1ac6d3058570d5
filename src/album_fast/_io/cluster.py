"""Handing a stored matrix to a Dask cluster, whose workers must see the same file."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from album_fast._core import extras
from album_fast._core.types import Array
from album_fast._io.stored import StoredMatrix
from album_fast._io.table import Table
from album_fast._linalg.genotypes import Genotypes

_BLOCK_BYTES = 1 << 27  # Dask's own default for a chunk
_CONNECT_SECONDS = 10  # ample for a live scheduler, and soon over for a mistyped address


def on_cluster(table: Table, path: Path, address: str, stack: ExitStack) -> Table:
    """Return the table with its matrix as a Dask array, which the workers read at every pass."""
    da = extras.require("dask.array", "dask", "--scheduler")
    stored, path = table.values, path.resolve()
    if isinstance(stored, Genotypes):
        _connect(address, stack)
        return replace(table, values=stored.on_dask())
    is_mapped = isinstance(stored, np.memmap) and Path(stored.filename or "") == path
    if is_mapped:
        with path.open("rb") as file:  # an HDF5 file may be mapped too
            is_mapped = file.read(len(np.lib.format.MAGIC_PREFIX)) == np.lib.format.MAGIC_PREFIX
    if not (is_mapped or (isinstance(stored, StoredMatrix) and path.is_dir())):
        raise ValueError("--scheduler needs a Zarr array or an uncompressed .npy or .bed file")
    _connect(address, stack)
    if not is_mapped:
        return replace(table, values=da.from_zarr(stored.dataset))
    sizes = (-1, "auto") if np.isfortran(stored) else ("auto", -1)
    chunks = da.core.normalize_chunks(sizes, stored.shape, _BLOCK_BYTES, stored.dtype)
    meta = np.empty((0, 0), stored.dtype)
    return replace(
        table, values=da.map_blocks(_block, str(path), chunks=chunks, dtype=stored.dtype, meta=meta)
    )


def _connect(address: str, stack: ExitStack) -> None:
    distributed = extras.require("distributed", "dask", "--scheduler")
    try:
        stack.enter_context(distributed.Client(address, timeout=_CONNECT_SECONDS))
    except OSError as error:
        raise ValueError(f"cannot reach a scheduler at {address}: {error}") from None


def _block(path: str, block_info: dict[None, dict[str, list[tuple[int, int]]]]) -> Array:
    """Read the block of a .npy file that Dask locates in `block_info`. It runs on a worker."""
    (top, bottom), (left, right) = block_info[None]["array-location"]
    return np.asarray(np.load(path, mmap_mode="r", allow_pickle=False)[top:bottom, left:right])
