"""Signals taken a batch at a time, from memory, from a file, or on the workers of Dask."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from album_fast._core import checks, kernels
from album_fast._core.types import Array, Floats, Indices, StoredArray
from album_fast._recovery.many.coder import BatchCoder
from album_fast._recovery.many.dictionary import Dictionary
from album_fast._recovery.many.size_rule import SizeRule

# These limits on a batch are for each thread. No result depends on them.
_BATCH_ENTRIES = 1 << 18  # of the signals and of the room for their codes: a few megabytes
_FIRST_WORK = 1 << 31  # multiplications in the first batch, if every signal got the most atoms
_BRIEF_SECONDS = 0.1  # after a batch this brief the next is doubled. Ctrl-C is seen between them


class Codes(NamedTuple):
    """The sparse codes of some signals.

    `atoms` and `values` list the nonzeros, one signal after another. `sizes`, `fun` and
    `intercepts` have an entry for each signal.
    """

    atoms: Array
    values: Array
    sizes: Indices
    fun: Floats
    intercepts: Array
    is_exhaustive: bool  # whether every exchange was checked


class Coding:
    """Finds the sparse codes of signals, in the dtype `kind`. It can be pickled for Dask."""

    def __init__(self, dictionary: Dictionary, rule: SizeRule, kind: str) -> None:
        self._dictionary, self._rule, self._kind = dictionary, rule, kind

    def of(self, B: StoredArray) -> Codes:
        """Return the codes of all the columns."""
        return self._on_dask(B) if hasattr(B, "to_delayed") else self._in_batches(B, 0)

    def _on_dask(self, B: StoredArray) -> Codes:
        import dask
        import dask.array

        whole = dask.array.asarray(B).rechunk({0: -1})
        shared = dask.delayed(self)  # one node, so each worker gets the Gram matrix once
        starts = np.cumsum([0, *whole.chunks[1][:-1]]).tolist()
        blocks = zip(whole.to_delayed()[0], starts, strict=True)
        tasks = [dask.delayed(Coding._in_batches)(shared, *block) for block in blocks]
        return _joined(dask.compute(*tasks))

    def _in_batches(self, B: StoredArray, start: int) -> Codes:
        """Code B a batch at a time. `start` is B's first index among the caller's signals."""
        coder, (size, largest) = BatchCoder(self._dictionary, self._rule), self._batch_sizes()
        pieces, done = list[Codes](), 0
        while done < B.shape[1] or not pieces:
            began = time.monotonic()
            pieces.append(self._of_batch(coder, B[:, done : done + size], start + done))
            done += size
            if time.monotonic() - began < _BRIEF_SECONDS:
                size = min(2 * size, largest)
        return _joined(pieces)

    def _batch_sizes(self) -> tuple[int, int]:
        """Return how many signals the first batch has, and the most that any batch has."""
        (width, rows), threads = self._dictionary.atoms.shape, kernels.threads()
        members = self._dictionary.parts * self._rule.capacity
        largest = _BATCH_ENTRIES // (rows + 2 * members) + 1
        first = min(_FIRST_WORK // (width * (rows + members**2)) + 1, largest)
        return threads * first, threads * largest

    def _of_batch(self, coder: BatchCoder, signals: object, start: int) -> Codes:
        batch = checks.inexact_array("B", checks.densified("B", signals))
        if self._dictionary.parts == 2:
            batch = batch.astype(np.result_type(batch, np.complex64), copy=False)
        coded = coder.code(batch)
        if coded is None:
            row, column = np.argwhere(~np.isfinite(batch))[0].tolist()
            checks.refuse_entry("B", (row, start + column), batch[row, column])
        return self._compacted(Codes(*coded))

    def _compacted(self, codes: Codes) -> Codes:
        """Return the codes without their unused slots, and in the result's dtype."""
        is_used = np.arange(self._rule.capacity) < codes.sizes[:, None]
        with np.errstate(all="ignore"):
            values = codes.values[is_used].astype(self._kind, copy=False)
            intercepts = codes.intercepts.astype(self._kind, copy=False)
        if not (np.isfinite(values).all() and np.isfinite(intercepts).all()):
            raise ValueError(
                f"A and B differ so much in scale that x is outside the range of {values.dtype}"
            )
        atoms = codes.atoms[is_used].astype(np.int32)
        return codes._replace(atoms=atoms, values=values, intercepts=intercepts)


def _joined(pieces: Sequence[Codes]) -> Codes:
    if len(pieces) == 1:
        return pieces[0]
    *arrays, checked = zip(*pieces, strict=True)
    atoms, values, sizes, fun, intercepts = map(np.concatenate, arrays)
    return Codes(atoms, values, sizes, fun, intercepts, all(checked))
