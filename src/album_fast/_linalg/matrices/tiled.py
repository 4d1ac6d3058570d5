"""Matrices that are read a tile at a time: from a file, or on the workers of a Dask cluster."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np

from album_fast._core import checks
from album_fast._core.types import Array, Floats, Indices, StoredArray
from album_fast._linalg.matrices.base import Matrix
from album_fast._linalg.matrices.dense import DenseMatrix

if TYPE_CHECKING:
    import dask.array
    from dask.delayed import Delayed

_TILE_ENTRIES = 1 << 23  # 64 MB: enough to repay a read from a file
_COPIED_TILE_ENTRIES = 1 << 18  # stays in the cache between its conversion and its use
_FAN_IN = 8  # results that one task adds up

_Vector = TypeVar("_Vector", Floats, Floats | None)


def _dense(tile: object) -> Array:
    return checks.numeric_array("A", checks.densified("a block of A", tile))


def _aligned(v: _Vector) -> _Vector:
    """The array, aligned: one that came off the network lies wherever its message did."""
    return v if v is None else np.require(v, requirements=["C", "A"])


def _summarise(tile: object, shift: Floats, v: Floats, weights: Floats | None) -> Floats:
    return DenseMatrix(_dense(tile)).summarise(_aligned(v), _aligned(shift), _aligned(weights))


def _correlate(tile: object, shift: Floats, v: Floats) -> Array:
    return DenseMatrix(_dense(tile)).correlate(_aligned(v), _aligned(shift))


def _gram(tile: object, shift: Floats, root: Floats | None, scale: Floats) -> Floats:
    return DenseMatrix(_dense(tile)).gram(_aligned(shift), _aligned(scale), root)


def _take(tile: object, columns: Indices) -> Array:
    return _dense(tile)[:, columns]


def _add(*parts: Array) -> Array:
    return np.asarray(sum(parts[1:], parts[0]))


class TiledMatrix(Matrix):
    """Any array that can be sliced. It is cut across its slow axis, and read in order."""

    def __init__(self, array: StoredArray) -> None:
        self._array, self.shape = array, (array.shape[0], array.shape[1])
        m, n = self.shape
        in_place = not isinstance(array, np.ndarray) or DenseMatrix.reads_in_place(array)
        entries = _TILE_ENTRIES if in_place else _COPIED_TILE_ENTRIES
        if isinstance(array, np.ndarray) and abs(array.strides[0]) < abs(array.strides[1]):
            height, width = m, max(entries // m, 1)
        else:
            # Whole chunks: along the rows as far as fits, and then down.
            down, across = getattr(array, "chunks", None) or (1, n)
            width = min(across * max(entries // min(down, m) // across, 1), n)
            height = down * max(entries // width // down, 1)
        self._bands = [slice(i, min(i + height, m)) for i in range(0, m, height)]
        self._stripes = [slice(j, min(j + width, n)) for j in range(0, n, width)]

    def row(self, i: int) -> Floats:
        return np.array(_dense(self._array[i : i + 1])[0], float)

    def summarise(self, v: Floats, shift: Floats, weights: Floats | None) -> Floats:
        return self._pass(_summarise, shift, v, weights)

    def correlate(self, v: Array, shift: Array) -> Array:
        return self._pass(_correlate, shift, v)

    def gather(self, columns: Indices, shift: Array, scale: Floats, out: Array) -> None:
        order = np.argsort(columns)
        edges = np.searchsorted(columns[order], [s.start for s in self._stripes[1:]])
        wanted = [
            (i, j, places)
            for j, places in enumerate(np.split(order, edges))
            for i in range(len(self._bands) if len(places) else 0)
        ]
        pieces = self._take([(i, j, columns[p] - self._stripes[j].start) for i, j, p in wanted])
        for (i, _, places), piece in zip(wanted, pieces, strict=True):
            out[self._bands[i], places] = (piece - shift[places]) * scale[places]

    def gram(self, shift: Floats, scale: Floats, root: Floats | None) -> Floats | None:
        if len(self._stripes) > 1:
            return None
        return self._pass(partial(_gram, scale=scale), shift, root)

    def _pass(self, kernel: Callable[..., Array], shift: Floats, *by_row: Array | None) -> Array:
        """The kernel's results, added down each stripe."""
        totals = []
        for stripe in self._stripes:
            total = np.zeros(())
            for band in self._bands:
                pieces = (None if v is None else v[..., band] for v in by_row)
                total = total + kernel(self._array[band, stripe], shift[stripe], *pieces)
            totals.append(total)
        return np.concatenate(totals, axis=-1)

    def _take(self, wanted: list[tuple[int, int, Indices]]) -> Iterable[Array]:
        return (_take(self._array[self._bands[i], self._stripes[j]], c) for i, j, c in wanted)


class DaskMatrix(TiledMatrix):
    """The kernels go to the blocks, and their results are added there in a fixed order.

    So the answer does not depend on which worker did what, or on one being lost.
    """

    def __init__(self, array: "dask.array.Array") -> None:
        self._array, self.shape, self._tiles = array, array.shape, array.to_delayed()
        edges = [np.cumsum([0, *sizes]).tolist() for sizes in array.chunks]
        self._bands, self._stripes = (list(map(slice, each, each[1:])) for each in edges)

    def row(self, i: int) -> Floats:
        return np.array(_dense(self._array[i : i + 1].compute())[0], float)

    def _pass(self, kernel: Callable[..., Array], shift: Floats, *by_row: Array | None) -> Array:
        from dask import delayed

        # A piece of a vector is one node of the graph, however many tiles use it.
        pieces = [
            [v if v is None else delayed(v[..., band]) for v in by_row] for band in self._bands
        ]
        totals = []
        for j, stripe in enumerate(self._stripes):
            origin = delayed(shift[stripe])
            parts = [
                delayed(kernel)(t, origin, *p)
                for t, p in zip(self._tiles[:, j], pieces, strict=True)
            ]
            while len(parts) > 1:
                parts = [
                    delayed(_add)(*parts[k : k + _FAN_IN]) for k in range(0, len(parts), _FAN_IN)
                ]
            totals += parts
        return np.concatenate(self._compute(totals), axis=-1)

    def _take(self, wanted: list[tuple[int, int, Indices]]) -> Iterable[Array]:
        from dask import delayed

        return self._compute([delayed(_take)(self._tiles[i, j], c) for i, j, c in wanted])

    @staticmethod
    def _compute(nodes: list["Delayed"]) -> Sequence[Array]:
        import dask

        return cast(Sequence[Array], dask.compute(*nodes))
