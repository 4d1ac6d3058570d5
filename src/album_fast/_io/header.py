"""Which of a table's first rows are its title, and whether the next is its header."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from album_fast._io import cells
from album_fast._io.options import ReadOptions
from album_fast._io.table import folded

HEAD_ROWS = 50  # enough to judge by, and quick to read
# A header of numbers is told by its difference from the rows below it.
_LEAST_COLUMNS, _LEAST_ROWS = 3, 3  # with fewer, data would often look like one by chance
_MOST_COLUMNS = 200  # more would add time, and no certainty
_FAR = 5  # times a column's range: no sample of the same quantity lies so far outside it
_LEAST_EVEN, _LEAST_ORDERED = 5, 9  # so many cells are evenly spaced, or in order, once in 10⁵


class Row(NamedTuple):
    """A row's line number in the file, and its cells without surrounding spaces."""

    line: int
    cells: list[str]


def title_rows(rows: Sequence[Row]) -> int:
    """Return how many rows precede the table: comments, and text much narrower than the table."""
    filled = [sum(map(bool, row.cells)) for row in rows]
    width = sorted(filled[len(filled) // 2 :])[(len(filled) - len(filled) // 2) // 2]
    for k, row in enumerate(rows[:-1]):
        is_text = cells.is_word(next(filter(None, row.cells)))
        is_above_text = not any(map(cells.is_number, rows[k + 1].cells))
        is_narrow = filled[k] < width and (filled[k] <= width / 2 or is_above_text)
        is_labelled = not row.cells[0] and len(row.cells) == width  # a header over row labels
        is_comment = row.cells[0].startswith("#") and is_above_text
        if not (
            is_comment
            or (is_text and is_narrow and not is_labelled)
            or (width == 1 and is_text and is_above_text)
        ):
            return k
    return 0


def is_header(place: str, top: Row, body: Sequence[Row], options: ReadOptions) -> bool:
    """Whether the top row holds names and not data. Raises ValueError if it could be either."""
    if options.header is not None:
        return options.header
    texts = {folded(cell) for cell in top.cells if not cells.is_number(cell)}
    named = set(map(folded, options.named))
    if texts & named or _counts_from_zero(top.cells):
        return True
    if options.numbering and options.numbering.is_header(top.cells):
        return True
    below = body[0].cells if body else ["0"] * len(top.cells)
    heads = [a for a, b in zip(top.cells, below, strict=False) if not cells.is_word(b)]
    words, numbers = list(filter(cells.is_word, heads)), sum(map(cells.is_number, heads))
    if words and numbers > len(words):
        doubt = f"{words[0]!r} is among numbers, so this may be a header or a row with a fault"
    elif not words and _is_numeric_header(top, body):
        doubt = "its numbers are unlike those below, so this may be a header or data"
    else:
        return bool(words) or not (numbers or _recurs(top, body))
    if options.is_second_file:
        raise ValueError(f"{place}: {doubt}. Give its columns names that are words")
    raise ValueError(f"{place}: {doubt}. Give --header or --no-header")


def has_row_labels(body: Sequence[Row]) -> bool:
    """Whether the first column holds only words, or counts the rows."""
    column = [row.cells[0] for row in body]
    counts = ([str(k + first) for k in range(len(column))] for first in (0, 1))
    return column in counts or all(map(cells.is_word, column))


def _counts_from_zero(top: list[str]) -> bool:
    """Whether the cells count from 0, as pandas names columns that have no names."""
    counted = [str(j) for j in range(len(top))]
    return len(top) > 2 and top in (counted, ["", *counted[:-1]])


def _recurs(top: Row, body: Sequence[Row]) -> bool:
    """Whether each cell of the top row recurs in its column, as a class label would and no name."""
    return all(
        any(row.cells[j : j + 1] == [cell] for row in body) for j, cell in enumerate(top.cells)
    )


def _is_numeric_header(top: Row, body: Sequence[Row]) -> bool:
    """Whether a row of numbers looks like wavelengths, years or codes above their data."""

    def numbers(row: Row) -> list[float | None]:
        texts = row.cells[:_MOST_COLUMNS]
        return [cells.number(c, "," if "," in c and "." not in c else ".") for c in texts]

    regular = [row for row in body if len(row.cells) == len(top.cells)]
    grid = np.array([numbers(row) for row in (top, *regular)], float)
    grid = grid[:, np.isfinite(grid[0]) & np.isfinite(grid[1:]).any(axis=0)]
    first, rest = grid[0], np.where(np.isfinite(grid[1:]), grid[1:], np.nan)
    if len(rest) < _LEAST_ROWS or len(set(first)) < max(len(first), _LEAST_COLUMNS):
        return False
    with np.errstate(all="ignore"):
        low, high = np.nanmin(rest, axis=0), np.nanmax(rest, axis=0)
        outside = np.maximum(first - high, low - first)
        if np.mean((high > low) & (outside > _FAR * (high - low))) > 1 / 2:
            return True
        steps = np.diff(grid[:, :-1] if len(first) > _LEAST_ORDERED else grid)  # less a target
        is_ordered = np.asarray((steps > 0).all(axis=1) | (steps < 0).all(axis=1))
        is_even = len(first) >= _LEAST_EVEN and np.allclose(steps[0], steps[0, 0])
    return bool(
        is_ordered[0] and not is_ordered[1:].any() and (is_even or len(first) >= _LEAST_ORDERED)
    )
