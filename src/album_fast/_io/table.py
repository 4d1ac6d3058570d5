"""A matrix whose columns have names."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import numpy as np

from album_fast._core import checks
from album_fast._core.types import Array


def plain(name: str) -> str:
    """A name without its letter case and its stray spaces."""
    return " ".join(name.split()).casefold()


@dataclass(frozen=True)
class Table:
    """The numbers in a file.

    Attributes
    ----------
    names : None if the columns are known by their index from 0
    values : an array, a sparse matrix or a Dask array
    notes : what the reader left out or assumed, to be told to the user
    left_out : the reason for each column that is not in `values`
    vectors : what the file holds beside the matrix, by name
    first_index : for a svmlight file, the number that it gives its first column
    """

    source: str
    names: list[str] | None
    values: Any
    notes: tuple[str, ...] = ()
    left_out: dict[str, str] = field(default_factory=dict)
    vectors: dict[str, Array] = field(default_factory=dict)
    first_index: int | None = None

    def name(self, column: int) -> str:
        """What the user calls a column."""
        return str(column) if self.names is None else self.names[column]

    def find(self, name: str) -> int:
        """A column's index. Case and spaces matter only where two names differ by nothing else."""
        if self.names is None:
            if name.strip().isdecimal() and int(name) < self.values.shape[1]:
                return int(name)
            raise ValueError(
                f"{self.source} has no column named {name!r}: it has no header, so its columns are "
                f"0 to {self.values.shape[1] - 1}. If its first row is one, give --header"
            )
        alike = self._spellings.get(plain(name), [])
        exact = [j for j in alike if self.names[j] == name.strip()]
        if exact or len(alike) == 1:
            return (exact or alike)[0]
        for other, reason in self.left_out.items():
            if plain(other) == plain(name):
                raise ValueError(f"{self.source}, column {other!r}: it {reason}")
        close = [self.names[j] for j in alike] or get_close_matches(name, self.names)
        hint = "similar names are" if close else "the first columns are"
        listed = ", ".join(map(repr, close or self.names[:5]))
        raise ValueError(f"{self.source} has no column named {name!r}; {hint} {listed}")

    def columns(self, names: Sequence[str]) -> Array:
        """A dense copy of these."""
        chosen = self.values[:, [self.find(name) for name in names]]
        return np.asarray(chosen.toarray() if checks.issparse(chosen) else chosen)

    def without(self, names: Sequence[str]) -> "Table":
        """The other columns, which keep their names."""
        if not names:
            return self
        kept = np.delete(np.arange(self.values.shape[1]), [self.find(name) for name in names])
        if not len(kept):
            raise ValueError(f"{self.source} has no column besides {', '.join(map(repr, names))}")
        is_run = kept[-1] - kept[0] + 1 == len(kept)  # then a view: the matrix may be large
        values = self.values[:, kept[0] : kept[-1] + 1] if is_run else self.values[:, kept]
        return replace(self, names=[self.name(j) for j in kept], values=values)

    def as_vectors(self, length: int) -> Array:
        """Its one vector, or its columns, as the partner of a matrix with this many rows."""
        fitting = [v for v in self.vectors.values() if len(v) == length]
        if len(fitting) == 1:
            return fitting[0]
        shape = self.values.shape
        if shape[0] != length and shape != (1, length):
            count = shape[0] * shape[1] if 1 in shape else shape[0]
            raise ValueError(f"the matrix has {length} rows but {self.source} has {count}")
        values = np.asarray(self.values.toarray() if checks.issparse(self.values) else self.values)
        return values.reshape(-1) if values.size == length else values

    @cached_property
    def _spellings(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for j, name in enumerate(self.names or ()):
            found.setdefault(plain(name), []).append(j)
        return found
