"""A matrix whose columns have names."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from album_fast._core import checks
from album_fast._core.types import Array, Indices
from album_fast._io.stored import StoredMatrix
from album_fast._io.wording import listed

HOLDS_TEXT = "holds text or dates"
DROPPED = "was named by --drop"
_MOST_SHOWN = 5  # names in a message: enough to show what the header looks like

# An array, a sparse matrix, a StoredMatrix, Genotypes or a Dask array. Dask is untyped, and a union
# with an untyped member checks nothing.
Values: TypeAlias = Any


def folded(name: str) -> str:
    """Return a name in lower case and without stray spaces, for loose comparison."""
    return " ".join(name.split()).casefold()


def matching_name(name: str, among: Iterable[str]) -> str | None:
    """Return the one name in `among` that equals `name` but for case and spaces, or None.

    An exact match settles a tie between several.
    """
    alike = [other for other in among if folded(other) == folded(name)]
    return name.strip() if name.strip() in alike else alike[0] if len(alike) == 1 else None


def needs_transposing(source: str, name: str) -> ValueError:
    """Return the error for a name that labels a row, where a column was wanted."""
    return ValueError(
        f"{source} has no column named {name!r}, but it has such a row. If each row is a "
        "variable, give --transpose"
    )


@dataclass(frozen=True)
class Table:
    """The numbers in a file, and the text beside them.

    A reader marks a missing cell with NaN, and a cell that is not a finite number with infinity.
    `read_table` then fills, drops or refuses them, except in a matrix too large to scan.

    Attributes
    ----------
    names : None if the columns are known by their index from 0
    values : an array, a sparse matrix, a stored matrix, genotypes or a Dask array
    notes : what the reader left out or assumed, to be told to the user
    left_out : the reason for each column that is not in `values`
    vectors : what the file holds beside the matrix, by name
    first_index : for a svmlight file, the number that it gives its first column
    texts : the cells of the columns that hold text, by name
    labels : a label for each row, if the file has them or --id names them
    width : how many columns the file has, without that of its row labels
    is_numbered : whether the names are only the columns' positions
    has_header : whether the file gives the names
    lines, unit : where each row is in the file, and the word for such a place
    unread : the text of each cell that gave no number, by row and column
    ragged : what is wrong with each row that has too few cells or too many
    rows_left_out : how many rows are not in `values`, by reason
    fills : the value for each column's missing cells, if they are to be filled
    filled : how many cells were filled
    """

    source: str
    names: list[str] | None
    values: Values
    notes: tuple[str, ...] = ()
    left_out: dict[str, str] = field(default_factory=dict)
    vectors: dict[str, Array] = field(default_factory=dict)
    first_index: int | None = None
    texts: dict[str, list[str]] = field(default_factory=dict)
    labels: list[str] | None = None
    width: int = 0
    is_numbered: bool = False
    has_header: bool = False
    lines: Indices | None = None
    unit: str = "row"
    unread: dict[tuple[int, int], str] = field(default_factory=dict)
    ragged: dict[int, str] = field(default_factory=dict)
    rows_left_out: dict[str, int] = field(default_factory=dict)
    fills: dict[str, float] = field(default_factory=dict)
    filled: int = 0

    def name(self, column: int) -> str:
        """Return a column's name, which is its index if the file has no header."""
        return str(column) if self.names is None else self.names[column]

    def index(self, name: str) -> int | None:
        """Return the index of the column with this name, or None.

        Letter case and spaces matter only where two names differ by nothing else.
        """
        if self.names is None:
            is_there = name.strip().isdecimal() and int(name) < self.values.shape[1]
            return int(name) if is_there else None
        alike = self._spellings.get(folded(name), [])
        exact = [j for j in alike if self.names[j] == name.strip()]
        return (exact or alike)[0] if exact or len(alike) == 1 else None

    def vector(self, name: str) -> Array | None:
        """Return the vector of this name beside the matrix, matched as columns are, or None."""
        found = name if name in self.vectors else matching_name(name, self.vectors)
        return None if found is None else self.vectors[found]

    def find(self, name: str) -> int:
        """Return a column's index, or raise an error that says why there is none."""
        if (found := self.index(name)) is not None:
            return found
        if other := matching_name(name, self.left_out):
            raise ValueError(f"{self.source}, column {other!r}: it {self.left_out[other]}")
        if folded(name) in map(folded, self.labels or next(iter(self.texts.values()), [])):
            raise needs_transposing(self.source, name)
        if self.names is None and self.vectors:
            raise ValueError(
                f"{self.source} has no column or vector named {name!r}: its matrix has the columns "
                f"0 to {self.values.shape[1] - 1}, and beside it: {listed(map(repr, self.vectors))}"
            )
        if self.names is None:
            raise ValueError(
                f"{self.source} has no column named {name!r}: it has no header, so its columns are "
                f"0 to {self.values.shape[1] - 1}. If its first row is one, give --header"
            )
        every = [*self.names, *self.texts]
        close = [n for n in every if folded(n) == folded(name)] or get_close_matches(name, every)
        hint = "similar names are" if close else "the first columns are"
        shown = ", ".join(map(repr, close or every[:_MOST_SHOWN]))
        others = f"; {hint} {shown}" if shown else ""
        raise ValueError(f"{self.source} has no column named {name!r}{others}")

    def columns(self, names: Sequence[str]) -> Array:
        """Return a dense copy of the named columns."""
        chosen = self.values[:, [self.find(name) for name in names]]
        return np.asarray(chosen.toarray() if checks.issparse(chosen) else chosen)

    def without(self, names: Sequence[str]) -> "Table":
        """Return the table without the named columns. The others keep their names."""
        if not names:
            return self
        kept = np.delete(np.arange(self.values.shape[1]), [self.find(name) for name in names])
        if isinstance(self.values, StoredMatrix):
            values = self.values.restricted(kept)
        elif len(kept) and kept[-1] - kept[0] + 1 == len(kept):  # a view: it may be large
            values = self.values[:, kept[0] : kept[-1] + 1]
        else:
            values = self.values[:, kept]
        return replace(self, names=[self.name(j) for j in kept], values=values)

    def rows(self, kept: Indices) -> "Table":
        """Return the rows at these indices, with their texts, labels and places in the file."""
        count, order = self.values.shape[0], kept.tolist()
        moved = {old: new for new, old in enumerate(order)} if self.unread or self.ragged else {}
        return replace(
            self,
            values=self.values[kept],
            vectors={k: v[kept] for k, v in self.vectors.items() if len(v) == count},
            texts={name: [cells[i] for i in order] for name, cells in self.texts.items()},
            labels=self.labels and [self.labels[i] for i in order],
            lines=kept + 1 if self.lines is None else self.lines[kept],
            unread={(moved[i], j): text for (i, j), text in self.unread.items() if i in moved},
            ragged={moved[i]: text for i, text in self.ragged.items() if i in moved},
        )

    def leaving_out(self, is_out: Array, reason: str, advice: str = "") -> "Table":
        """Return the table without the marked rows, and with a note that says which they were."""
        out = np.flatnonzero(is_out)
        if not len(out):
            return self
        note = f"left out {len(out)} of {len(is_out)} rows as {reason}: {self.places(out)}{advice}"
        rest = self.rows(np.flatnonzero(~is_out)).with_notes(note)
        return replace(rest, rows_left_out=self.rows_left_out | {reason: len(out)})

    def places(self, rows: Sequence[int] | Indices) -> str:
        """Return where rows are in the file, as text such as "lines 3, 7"."""
        numbers = np.add(rows, 1) if self.lines is None else self.lines[np.asarray(rows)]
        return f"{self.unit}{'s' * (len(rows) > 1)} {listed(map(str, numbers))}"

    def with_notes(self, *notes: str) -> "Table":
        """Return the table with more notes for the user."""
        return replace(self, notes=(*self.notes, *notes))

    def as_vectors(self, length: int) -> Array:
        """Return the table as right-hand sides or weights for a matrix with `length` rows.

        That is its one vector of that length if it has one, and otherwise its columns.
        """
        fitting = [v for v in self.vectors.values() if len(v) == length]
        if len(fitting) == 1:
            return fitting[0]
        shape = self.values.shape
        if not shape[1]:
            raise ValueError(f"{self.source} has no column of numbers")
        if shape[0] != length and shape != (1, length):
            count = shape[0] * shape[1] if 1 in shape else shape[0]
            raise ValueError(f"the matrix has {length} rows but {self.source} has {count}")
        is_sparse = checks.issparse(self.values)
        values = np.asarray(self.values.toarray() if is_sparse else self.values[:])
        return values.reshape(-1) if values.size == length else values

    @cached_property
    def _spellings(self) -> dict[str, list[int]]:
        """The indices of the columns, by their `folded` name."""
        found: dict[str, list[int]] = {}
        for j, name in enumerate(self.names or ()):
            found.setdefault(folded(name), []).append(j)
        return found
