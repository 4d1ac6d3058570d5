"""Real matrices of different kinds side by side, such as genotypes and their covariates."""

from collections.abc import Callable, Sequence

import numpy as np

from album_fast._core.types import Array, Floats, Indices
from album_fast._linalg.blocks import empty_block
from album_fast._linalg.matrices.base import Matrix, Measures


class JoinedMatrix(Matrix):
    """`owners` gives the part that each column comes from. A part's columns keep their order."""

    def __init__(self, parts: Sequence[Matrix], owners: Indices) -> None:
        self._parts, self._owners = parts, owners
        self.shape = parts[0].shape[0], len(owners)
        self.copyable_entries = min(part.copyable_entries for part in parts)
        self._places = [np.flatnonzero(owners == k) for k in range(len(parts))]

    def row(self, i: int) -> Floats:
        return self._joined(lambda part, _: part.row(i))

    def summarise(self, v: Floats, shift: Floats, weights: Floats | None) -> Floats:
        return self._joined(lambda part, places: part.summarise(v, shift[places], weights))

    def measure(self, name: str, v: Floats, weights: Floats | None, centre: bool) -> Measures:
        measures = self._joined(lambda part, _: np.array(part.measure(name, v, weights, centre)))
        return measures[0], measures[1], measures[2]

    def correlate(self, v: Array, shift: Array) -> Array:
        return self._joined(lambda part, places: part.correlate(v, shift[places]))

    def estimate(self, v: Floats, shift: Floats) -> tuple[Floats, Floats] | None:
        def with_errors_below(part: Matrix, places: Indices) -> Floats:
            found = part.estimate(v, shift[places])
            return np.vstack(found or (part.correlate(v, shift[places]), np.zeros(len(places))))

        joined = self._joined(with_errors_below)
        return joined[:-1], joined[-1]

    def gather(self, columns: Indices, shift: Array, scale: Floats, out: Array) -> None:
        for k, (part, places) in enumerate(zip(self._parts, self._places, strict=True)):
            (own,) = np.nonzero(self._owners[columns] == k)
            block = out if len(own) == len(columns) else empty_block(len(out), len(own))
            part.gather(np.searchsorted(places, columns[own]), shift[own], scale[own], block)
            if block is not out:
                out[:, own] = block

    def _joined(self, compute: Callable[[Matrix, Indices], Floats]) -> Floats:
        """Each part's results, in its own columns."""
        pieces = list(map(compute, self._parts, self._places))
        joined = np.empty((*pieces[0].shape[:-1], self.shape[1]))
        for piece, places in zip(pieces, self._places, strict=True):
            joined[..., places] = piece
        return joined
