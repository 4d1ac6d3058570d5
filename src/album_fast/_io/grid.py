"""From rows of text to a table, cell by cell."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from album_fast._io import cells, header
from album_fast._io.header import HEAD_ROWS, Row
from album_fast._io.layout import IS_EMPTY, Layout
from album_fast._io.options import ReadOptions
from album_fast._io.table import HOLDS_TEXT, Table, folded, needs_transposing
from album_fast._io.wording import counted, listed


def find_layout(source: str, rows: Sequence[Row], options: ReadOptions) -> Layout:
    """Return a table's layout: title and header from its first rows, column types from all."""
    if not rows:
        raise ValueError(f"{source} is empty")
    title = 0 if options.transpose else _title_rows(rows, options)
    top, body = rows[title], rows[title + 1 :]
    place = f"{source}, {_unit(options)} {top.line}"
    if not (options.transpose or options.only_named):
        _refuse_variables_in_rows(source, rows[title:], options)
    has_header = header.is_header(place, top, body[:HEAD_ROWS], options)
    layout = Layout(source, title + has_header, list(top.cells), has_header)
    if title:
        layout.notes.append(f"took what is above line {top.line} as a title")
    if not has_header:
        body = rows[title:]
        width = max(len(top.cells) - _blank_columns_at_end(body[:HEAD_ROWS]), 1)
        layout.names = [str(j) if j < width else "" for j in range(len(top.cells))]
    elif not body:
        raise ValueError(f"{source} has a header but no rows")
    elif _lacks_corner(top, body) and header.has_row_labels(body):
        layout.names.insert(0, "")
    if has_header and layout.names[0] == "Unnamed: 0":
        layout.names[0] = ""

    def why_not_numeric(j: int) -> str | None:
        column = [row.cells[j] for row in body if j < len(row.cells)]
        if cells.is_number(column[0] if column else "") and cells.is_number(column[-1]):
            return None
        words, numbers = sum(map(cells.is_word, column)), sum(map(cells.is_number, column))
        return HOLDS_TEXT if words > numbers else None if any(column) else IS_EMPTY

    layout.choose_columns(options, why_not_numeric, place)
    return layout


def read_rows(
    source: str, rows: Sequence[Row], options: ReadOptions, usual_mark: str | None
) -> Table:
    """Build a table cell by cell. This is slow, but takes any layout and locates each fault."""
    blank, rows = [r for r in rows if not any(r.cells)], [r for r in rows if any(r.cells)]
    notes = []
    if options.transpose and rows:
        if title := _title_rows(rows, options):
            notes.append(f"took what is above line {rows[title].line} as a title")
        blank, rows = [], _transposed(source, rows[title:])
    layout = find_layout(source, rows, options)
    body, unit = rows[layout.first :], _unit(options)
    mark = options.decimal or _decimal_mark(layout, body, usual_mark, unit)
    values = np.full((len(body), len(layout.used)), np.inf)
    unread: dict[tuple[int, int], str] = {}
    ragged: dict[int, str] = {}
    for i, row in enumerate(body):
        if fault := _wrong_length(row, layout.names):
            ragged[i] = fault
            continue
        for k, j in enumerate(layout.used):
            cell = row.cells[j] if j < len(row.cells) else ""
            if not layout.names[j]:
                raise ValueError(
                    f"{source}, {unit} {row.line}: {cell!r} is in a column that has no name. "
                    "Name it, or give --no-header"
                )
            value = cells.number(cell, mark)
            if value is not None and math.isfinite(value):
                values[i, k] = value
            else:
                values[i, k], unread[i, k] = np.nan if cells.is_missing(cell) else np.inf, cell
    texts = {j: [r.cells[j] if j < len(r.cells) else "" for r in body] for j in layout.as_text}
    # An empty line is a row only where a row has one cell, and it is not the file's last.
    is_column = len(layout.names) == 1
    skipped = [
        str(row.line)
        for row in blank
        if row.line > rows[0].line
        and (len(row.cells) > 1 or (is_column and row.line < rows[-1].line))
    ]
    if skipped:
        notes.append(
            f"{blank_note(len(skipped))}: line{'s' * (len(skipped) > 1)} {listed(skipped)}"
        )
    lines = np.array([row.line for row in body], np.intp)
    table = replace(
        layout.table(values, texts), lines=lines, unit=unit, unread=unread, ragged=ragged
    )
    return table.with_notes(*notes)


def blank_note(count: int) -> str:
    """Return the note on rows that have nothing in any cell."""
    return f"passed over {counted(count, 'blank row')}"


def _unit(options: ReadOptions) -> str:
    """Return the word for where a row of the table is in the file."""
    return "field" if options.transpose else "line"


def _title_rows(rows: Sequence[Row], options: ReadOptions) -> int:
    is_settled = options.header is not None and options.skip_rows
    return 0 if is_settled else header.title_rows(rows[:HEAD_ROWS])


def _blank_columns_at_end(rows: Sequence[Row]) -> int:
    """Return how many columns at the right are empty in every row, as trailing delimiters leave."""
    width = len(rows[0].cells)
    return next((k for k in range(width) if any(any(r.cells[width - k - 1 :]) for r in rows)), 0)


def _lacks_corner(top: Row, body: Sequence[Row]) -> bool:
    """Whether the header has no cell above the row labels, as R's write.table leaves it."""
    return bool(body) and all(len(row.cells) == len(top.cells) + 1 for row in body)


def _refuse_variables_in_rows(source: str, rows: Sequence[Row], options: ReadOptions) -> None:
    """Raise ValueError, advising --transpose, if a wanted column is the label of a row."""
    names = set(map(folded, rows[0].cells))
    for name in options.named:
        if not cells.is_word(name) or folded(name) in names:
            continue
        # Below the first cell of a second header are numbers; beside variables' names, more names.
        is_labelled = not any(cells.is_number(row.cells[0]) for row in rows[1:])
        if is_labelled and any(folded(row.cells[0]) == folded(name) for row in rows):
            raise needs_transposing(source, name)


def _transposed(source: str, rows: Sequence[Row]) -> list[Row]:
    grid = [row.cells for row in rows]
    if _lacks_corner(rows[0], rows[1:]):
        grid[0] = ["", *grid[0]]
    width = max(j + 1 for j, cell in enumerate(grid[0]) if cell)
    for row, filled in zip(rows, grid, strict=True):
        if len(filled) < width or any(filled[len(grid[0]) :]):
            raise ValueError(
                f"{source}, line {row.line}: {counted(len(filled), 'cell')}, but the first row "
                f"has {width}"
            )
    columns = enumerate(zip_longest(*grid, fillvalue=""), 1)
    return [Row(k, list(column)) for k, column in columns if any(column)]


def _decimal_mark(layout: Layout, body: Sequence[Row], usual: str | None, unit: str) -> str:
    texts = (row.cells[j] for row in body for j in layout.used if j < len(row.cells))
    mark, doubtful = cells.decimal_mark(texts, usual)
    if mark is None:
        line, j = next((r.line, r.cells.index(doubtful)) for r in body if doubtful in r.cells)
        place = f"{layout.source}, {unit} {line}, column {layout.names[j]!r}"
        raise cells.ambiguous_mark(place, doubtful)
    return mark


def _wrong_length(row: Row, names: Sequence[str]) -> str | None:
    """Return what is wrong with a row that has too many cells or too few, or else None."""
    count, width = len(row.cells), len(names)
    if not (any(row.cells[width:]) or any(names[count:])):
        return None
    absent = f", so column {names[count]!r} is missing" if count < width else ""
    return f"{counted(count, 'cell')}, but the first row has {width}{absent}"
