"""From rows of text to a table: its title, its header, and which columns hold numbers."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from album_fast._core.types import Floats
from album_fast._io import cells
from album_fast._io.options import ReadOptions
from album_fast._io.table import Table, plain

HEAD_ROWS = 50
_MOST_NAMES = 8


class Row(NamedTuple):
    """One that is not blank, with its cells stripped."""

    line: int
    cells: list[str]


@dataclass
class Layout:
    """Where the numbers are. `first` counts the rows above them, and `used` are their columns."""

    source: str
    first: int
    names: list[str]
    has_header: bool
    used: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)

    def table(self, values: Floats) -> Table:
        """With the numbers of the used columns."""
        notes = list(self.notes)
        for reason in dict.fromkeys(self.left_out.values()):
            names = [repr(name) for name, why in self.left_out.items() if why == reason]
            more = f" and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)
            if "--drop" not in reason:
                subject = "each" if len(names) > 1 else "it"
                notes.append(f"left out {', '.join(names[:_MOST_NAMES])}{more}: {subject} {reason}")
        is_numbered = not self.has_header and len(self.used) == len(self.names)
        names_used = None if is_numbered else [self.names[j] for j in self.used]
        return Table(self.source, names_used, values, tuple(notes), self.left_out)


def find_layout(source: str, rows: Sequence[Row], options: ReadOptions) -> Layout:
    """Judge the title and the header by the first rows, and each column by all that are given."""
    if not rows:
        raise ValueError(f"{source} is empty")
    title = _title_rows(rows[:HEAD_ROWS]) if options.header is None or not options.skip_rows else 0
    top, body = rows[title], rows[title + 1 :]
    has_header = _is_header(source, top, body[:HEAD_ROWS], options)
    layout = Layout(source, title + has_header, list(top.cells), has_header)
    if title:
        layout.notes.append(f"took what is above line {top.line} as a title")
    if not has_header:
        body, layout.names = rows[title:], list(map(str, range(len(top.cells))))
    elif not body:
        raise ValueError(f"{source} has a header but no rows")
    elif all(len(row.cells) == len(top.cells) + 1 for row in body) and _has_row_labels(body):
        layout.names.insert(0, "")  # as R's write.table leaves them
    if has_header and re.fullmatch(r"Unnamed: 0", layout.names[0]):
        layout.names[0] = ""

    def why_not(j: int) -> str | None:
        column = [row.cells[j] for row in body if j < len(row.cells)]
        if cells.is_number(column[0] if column else "") and cells.is_number(column[-1]):
            return None
        words, numbers = sum(map(cells.is_word, column)), sum(map(cells.is_number, column))
        return "holds text or dates" if words > numbers else None if any(column) else "is empty"

    choose_columns(layout, options, why_not, f"{source}, line {top.line}")
    return layout


def choose_columns(layout: Layout, options: ReadOptions, why_not: Any, place: str) -> None:
    """Fill in `used` and `left_out`. `why_not` says why the column at an index has no numbers."""
    names, seen = layout.names, Counter[str]()
    dropped, named = set(map(plain, options.drop)), set(map(plain, options.named))
    if unknown := dropped - set(map(plain, names)):
        raise ValueError(f"{layout.source} has no column named {unknown.pop()!r} to drop")
    for j, name in enumerate(list(names)):
        if (
            name
            and options.only_named
            and plain(name) not in named
            and not options.rename_duplicates
        ):
            continue
        seen[name] += plain(name) not in dropped
        if name and seen[name] > 1:
            if not options.rename_duplicates:
                raise ValueError(
                    f"{place}: there are {names.count(name)} columns named {name!r}. Give "
                    "--rename-duplicates to number them"
                )
            names[j] = f"{name}.{seen[name] - 1}"
            while names.count(names[j]) > 1:
                names[j] += "_"
            layout.notes.append(f"renamed column {j + 1} to {names[j]!r}")
        if not name and j == 0:
            layout.notes.append("left out the first column, which has no name, as row labels")
        elif plain(name) in dropped:
            layout.left_out[name] = "was named by --drop"
        elif (reason := why_not(j)) is None:
            layout.used.append(j)
        elif name or reason != "is empty":
            layout.left_out[names[j] or f"column {j + 1}"] = reason
    if not layout.used and not options.only_named:
        raise ValueError(f"{layout.source} has no column of numbers. Is --delimiter needed?")


def read_rows(
    source: str, rows: Sequence[Row], options: ReadOptions, usual_mark: str | None
) -> Table:
    """Every cell, one by one: slow, but it copes with anything and says where a fault is."""
    layout = find_layout(source, rows, options)
    body, width, mark = rows[layout.first :], len(layout.names), options.decimal
    if mark is None:
        texts = (row.cells[j] for row in body for j in layout.used if j < len(row.cells))
        mark, doubtful = cells.decimal_mark(texts, usual_mark)
        if mark is None:
            line, j = next((r.line, r.cells.index(doubtful)) for r in body if doubtful in r.cells)
            raise ValueError(
                f"{source}, line {line}, column {layout.names[j]!r}: {doubtful!r} could have a "
                "decimal mark or a thousands separator. Give --decimal . or --decimal ,"
            )
    values, kept = np.empty((len(body), len(layout.used))), 0
    for row in body:
        if (fault := _read_row(row, layout, width, mark, values[kept])) is None:
            kept += 1
        elif not options.drop_incomplete or "no name" in fault:
            is_header = row is body[0] and not any(map(cells.is_number, row.cells))
            hint = f". If this line is the header, give --skip-rows {row.line - 1}" * is_header
            raise ValueError(f"{source}, line {row.line}{fault}{hint}")
    note_dropped_rows(layout, kept, len(body))
    return layout.table(values[:kept])


def note_dropped_rows(layout: Layout, kept: int, count: int) -> None:
    """Say how many rows --drop-incomplete took."""
    if not kept:
        raise ValueError(f"{layout.source} has no complete row")
    if kept < count:
        layout.notes.append(f"left out {count - kept} of {count} rows as incomplete")


def cell_fault(name: str, what: str) -> str:
    """The end of a message about one cell."""
    return (
        f", column {name!r}: {what}. Give --drop-incomplete to leave out such rows, or "
        f"--drop {name!r} to leave out the column"
    )


def _read_row(row: Row, layout: Layout, width: int, mark: str, out: Floats) -> str | None:
    count, names = len(row.cells), layout.names
    if any(row.cells[width:]) or (count < width and any(names[count:])):
        absent = f", so column {names[count]!r} is missing" if count < width else ""
        return (
            f": {count} cells, but the first row has {width}{absent}. Give --drop-incomplete to "
            "leave out such rows"
        )
    for k, j in enumerate(layout.used):
        cell = row.cells[j] if j < count else ""
        if not names[j]:
            return f": {cell!r} is in a column that has no name. Name it, or give --no-header"
        value = cells.number(cell, mark)
        if value is None or not math.isfinite(value):
            return cell_fault(
                names[j], f"{cell!r} is not a finite number" if cell else "the cell is empty"
            )
        out[k] = value
    return None


def _title_rows(rows: Sequence[Row]) -> int:
    """How many rows come before the table: comments, and text that is much narrower than it."""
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


def _is_header(source: str, top: Row, body: Sequence[Row], options: ReadOptions) -> bool:
    if options.header is not None:
        return options.header
    texts = {plain(cell) for cell in top.cells if not cells.is_number(cell)}
    counted = [str(j) for j in range(len(top.cells))]
    is_counted = len(counted) > 2 and top.cells in (counted, ["", *counted[:-1]])  # by pandas
    if texts & set(map(plain, options.named)) or is_counted:
        return True
    below = body[0].cells if body else ["0"] * len(top.cells)
    heads = [a for a, b in zip(top.cells, below, strict=False) if not cells.is_word(b)]
    words, numbers = list(filter(cells.is_word, heads)), sum(map(cells.is_number, heads))
    if words and numbers > len(words):
        raise ValueError(
            f"{source}, line {top.line}: {words[0]!r} is among numbers, so this may be a header "
            "or a row with a fault. Give --header or --no-header"
        )
    return bool(words) or not numbers


def _has_row_labels(body: Sequence[Row]) -> bool:
    column = [row.cells[0] for row in body]
    counts = ([str(k + first) for k in range(len(column))] for first in (0, 1))
    return column in counts or all(map(cells.is_word, column))
