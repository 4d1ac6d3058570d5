"""A matrix that stays in its file, an HDF5 dataset or a Zarr array, and is read in blocks."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from album_fast._core.types import Array, Indices

_BLOCK_ENTRIES = 1 << 23  # read at once, so that a few columns never cost the whole matrix


class Dataset(Protocol):
    """What h5py's datasets and Zarr's arrays share."""

    shape: tuple[int, ...]
    dtype: np.dtype[np.generic]
    chunks: tuple[int, ...] | None

    def __getitem__(self, key: tuple[slice, ...]) -> Array: ...


class StoredMatrix:
    """Some columns of a dataset or of its transpose, which sparse recovery reads as tiles."""

    def __init__(
        self, dataset: Dataset, is_transposed: bool = False, columns: Indices | None = None
    ) -> None:
        self.dataset, self._is_transposed = dataset, is_transposed
        order = slice(None, None, -1 if is_transposed else 1)
        height, width = dataset.shape[order]
        self._columns = np.arange(width) if columns is None else columns
        self.shape, self.dtype = (height, len(self._columns)), dataset.dtype
        self.chunks = dataset.chunks and dataset.chunks[order]

    @property
    def T(self) -> "StoredMatrix":
        """The transpose of the whole dataset."""
        return StoredMatrix(self.dataset, not self._is_transposed)

    def restricted(self, columns: Indices) -> "StoredMatrix":
        """Return a matrix of just these columns, without reading them."""
        return StoredMatrix(self.dataset, self._is_transposed, self._columns[columns])

    def __getitem__(self, key: slice | tuple[slice, slice | Sequence[int]]) -> Array:
        rows, chosen = key if isinstance(key, tuple) else (key, slice(None))
        columns = self._columns[chosen if isinstance(chosen, slice) else list(chosen)]
        top, bottom, _ = rows.indices(self.shape[0])
        if not len(columns):
            return np.empty((bottom - top, 0), self.dtype)
        span = slice(int(columns.min()), int(columns.max()) + 1)
        if np.array_equal(columns, np.arange(span.start, span.stop)):
            return self._block(slice(top, bottom), span)
        step = max(_BLOCK_ENTRIES // (span.stop - span.start), 1)
        bands = [slice(i, min(i + step, bottom)) for i in range(top, bottom, step)]
        return np.concatenate([self._block(band, span)[:, columns - span.start] for band in bands])

    def _block(self, rows: slice, columns: slice) -> Array:
        try:
            block = (
                self.dataset[columns, rows].T
                if self._is_transposed
                else self.dataset[rows, columns]
            )
        except OSError as error:
            raise ValueError(f"cannot read the stored matrix: {error}") from None
        return np.asarray(block)
