"""CSV and its relatives.

The first rows show the layout, and then Arrow or NumPy parses the rest. Whatever they object to is
read again, cell by cell, which copes with it or says where the fault is.
"""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from album_fast._core.types import Floats
from album_fast._io import cells, grid
from album_fast._io.encoding import encoding_of
from album_fast._io.header import HEAD_ROWS, Row
from album_fast._io.layout import IS_EMPTY, Layout
from album_fast._io.options import ReadOptions
from album_fast._io.table import Table

_DELIMITERS = "\t;,| "  # of those that fit equally well, the first is taken
_SAMPLE_BYTES = 1 << 21  # read to guess the encoding and delimiter: several lines of a wide table
_HEAD_CELLS = 20_000  # parsed in Python to find the layout, which is slow for a wide table
_WIDE = 2000  # columns, from which Arrow's cost for each outweighs its speed
_LONGEST_LINE, _MOST_CELLS = 20_000, 100  # of each line, enough to judge a delimiter by
_LAST_ROWS = 3  # of the sample, which are past any title or header and so should hold numbers
_LEAST_BLOCK, _BLOCK_PER_COLUMN = 1 << 22, 10_000  # bytes: Arrow's blocks must hold many whole rows
_COMMON_GAPS = ["", "NA", "N/A", "NULL", "null", "?"]  # other marks are left to the slow way


def read_delimited(path: Path, source: str, options: ReadOptions) -> Table:
    """Read a table of numbers, with or without a header."""
    with path.open("rb") as file:
        sample = file.read(_SAMPLE_BYTES)
    encoding = options.encoding or encoding_of(sample)
    try:
        try:
            return _TextFile(path, source, options, encoding).table()
        except UnicodeError:
            if options.encoding or encoding != "utf-8":
                raise
        text = _TextFile(path, source, options, "cp1252", errors="replace")
        return text.table("is not UTF-8, so its names were read as Windows-1252; see --encoding")
    except (UnicodeError, LookupError, csv.Error) as error:
        raise ValueError(f"cannot read {source} as text: {error}. See --encoding") from None


class _TextFile:
    """A delimited file in one encoding, with its delimiter and the lines to skip worked out."""

    def __init__(
        self, path: Path, source: str, options: ReadOptions, encoding: str, errors: str = "strict"
    ) -> None:
        self._path, self._source, self._options = path, source, options
        self._encoding, self._errors = encoding, errors
        with path.open(encoding=encoding, errors=errors) as file:
            if re.search(r"[\0-\x08]", start := file.read(_SAMPLE_BYTES)):
                raise ValueError(f"{source} is in no format that is known: it is not text")
        lines = start.split("\n")[options.skip_rows :]
        self._skipped = options.skip_rows
        if declared := re.fullmatch(r"sep=(.)\s*", lines[0] if lines else ""):  # as Excel takes it
            self._skipped += 1
        given = {"tab": "\t", "\\t": "\t", "space": " "}.get(
            options.delimiter or "", options.delimiter
        )
        whole = lines if len(start) < _SAMPLE_BYTES or len(lines) == 1 else lines[:-1]
        self._delimiter = given or (declared[1] if declared else _delimiter(whole))
        self._usual_mark = None if self._delimiter == ";" else "."

    def table(self, *notes: str) -> Table:
        """Read the table, and put these notes before its own."""
        rows, head, size = (row for row in self._rows() if any(row.cells)), [], 0
        for row in islice(rows, HEAD_ROWS + 1):
            head.append(row)
            if (size := size + len(row.cells)) > _HEAD_CELLS and len(head) > 2:
                break
        is_long = next(rows, None) is not None
        rows.close()
        table = self._read_quickly(head) if is_long and not self._options.transpose else None
        table = table or grid.read_rows(
            self._source, list(self._rows()), self._options, self._usual_mark
        )
        return replace(table, notes=(*notes, *table.notes))

    def _rows(self) -> Iterator[Row]:
        with self._path.open(encoding=self._encoding, errors=self._errors) as file:
            lines: Iterator[str] = islice(file, self._skipped, None)
            if self._delimiter == " ":
                lines = (line.replace("\t", " ").strip() for line in lines)
            reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)
            for row in reader:
                yield Row(reader.line_num + self._skipped, list(map(_stripped, row)))

    def _read_quickly(self, head: list[Row]) -> Table | None:
        """Return the table as Arrow or NumPy parses it, or None if it must be read cell by cell."""
        layout = grid.find_layout(self._source, head, self._options)
        body, used = head[layout.first :], layout.used
        is_regular = all(len(row.cells) == len(layout.names) for row in body)
        if not (is_regular and used and all(layout.names[j] for j in used)):
            return None
        if IS_EMPTY in layout.left_out.values() or layout.labels in used:  # empty so far
            return None
        seen = islice((row.cells[j] for row in body for j in used), _HEAD_CELLS)
        mark = self._options.decimal or cells.decimal_mark(seen, self._usual_mark)[0]
        skipped = head[layout.first - 1].line if layout.first else self._skipped
        is_plain = mark == "." and len(used) == len(layout.names) > 1
        try:
            if is_plain and (len(used) > _WIDE or self._delimiter == " "):
                table = layout.table(self._by_numpy(skipped), {})
            elif mark:
                table = self._by_arrow(layout, skipped, mark)
            else:
                return None
        except ValueError:
            return None
        if table.values.shape[1] != len(used):
            return None
        # Only the slow way knows the line of a cell that is to be refused.
        is_fault = np.isinf if self._options.allows_gaps else lambda v: ~np.isfinite(v)
        return None if is_fault(table.values).any() else table

    def _by_numpy(self, skipped: int) -> Floats:
        delimiter = self._delimiter.strip(" ") or None
        with self._path.open(encoding=self._encoding, errors=self._errors) as file:
            return np.loadtxt(
                file, delimiter=delimiter, skiprows=skipped, comments=None, quotechar='"', ndmin=2
            )

    def _by_arrow(self, layout: Layout, skipped: int, mark: str) -> Table:
        """Parse the rows after the `skipped` lines. Raises ValueError if Arrow may misread them."""
        import pyarrow
        from pyarrow import csv as arrow

        names = list(map(str, range(len(layout.names))))
        # A column with neither name nor numbers must stay empty to the end, or it is a fault.
        types = {names[j]: pyarrow.null() for j, name in enumerate(layout.names) if j and not name}
        types |= {names[j]: pyarrow.float64() for j in layout.used}
        types |= {names[j]: pyarrow.binary() for j in layout.as_text}
        is_bytewise = codecs.lookup(self._encoding).name in ("utf-8", "utf-8-sig", "cp1252")
        has_others = len(layout.used) < len(names)
        with self._path.open("rb") as file:  # given a name, Arrow would trust its suffix
            data = arrow.read_csv(
                file,
                arrow.ReadOptions(
                    skip_rows=skipped,
                    column_names=names,
                    encoding="utf8" if is_bytewise else self._encoding,
                    block_size=max(_LEAST_BLOCK, _BLOCK_PER_COLUMN * len(names)),
                ),
                arrow.ParseOptions(
                    delimiter=self._delimiter,
                    newlines_in_values=has_others,
                    ignore_empty_lines=len(names) > 1,
                ),
                arrow.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    decimal_point=mark,
                    null_values=_COMMON_GAPS,
                ),
            )
        values = np.empty((len(data), len(layout.used)), order="F")
        for k, j in enumerate(layout.used):
            values[:, k] = data.column(names[j]).to_numpy()
        encoding = self._encoding if is_bytewise else "utf-8"
        texts = {}
        for j in layout.as_text:
            raw = data.column(names[j]).to_pylist()
            decoded = {cell: _stripped(cell.decode(encoding, self._errors)) for cell in set(raw)}
            if any(cell.startswith('"') for cell in decoded.values()):
                raise ValueError("Arrow does not see a quote that follows a space")
            texts[j] = [decoded[cell] for cell in raw]
        if not data.column(names[layout.used[0]]).null_count:
            return layout.table(values, texts)
        # Rows of delimiters alone are passed over, where Arrow has seen enough to tell them.
        no_numbers = np.flatnonzero(np.isnan(values).all(axis=1))
        blank = [i for i in no_numbers if not any(column[i] for column in texts.values())]
        if not blank:
            return layout.table(values, texts)
        if len(types) < len(names) or self._count_blank_rows(skipped) != len(blank):
            raise ValueError("the rows with no numbers may have other cells")
        rest = layout.table(values, texts).rows(np.delete(np.arange(len(values)), blank))
        return rest.with_notes(grid.blank_note(len(blank)))

    def _count_blank_rows(self, skipped: int) -> int:
        with self._path.open(encoding=self._encoding, errors=self._errors) as file:
            lines = (line.strip("\n ") for line in islice(file, skipped, None))
            return sum(bool(line) and not line.strip(self._delimiter) for line in lines)


def _stripped(cell: str) -> str:
    return cell.strip().strip("\ufeff\u200b\x1a")


def _delimiter(lines: list[str]) -> str:
    """Return the delimiter that cuts most lines into equally many cells, with numbers in them."""
    head = lines[: 4 * HEAD_ROWS]  # with room for blank lines between the rows
    lines = [line[:_LONGEST_LINE] for line in head if line.strip()][:HEAD_ROWS]

    def merit(delimiter: str) -> tuple[bool, float]:
        rows = list(
            csv.reader(
                (line.strip() if delimiter == " " else line for line in lines),
                delimiter=delimiter,
                skipinitialspace=True,
            )
        )
        widths = Counter(min(len(row), _MOST_CELLS) for row in rows)
        width, count = widths.most_common(1)[0] if rows else (0, 0)
        last = (cell.strip() for row in rows[-_LAST_ROWS:] for cell in row[:_MOST_CELLS])
        has_numbers = any(map(cells.is_number, last))
        return width > 1 and has_numbers, round(2 * count / max(len(rows), 1))

    best = max(_DELIMITERS, key=merit)
    if merit(best)[0]:
        return best
    # With no numbers to go by, take one that every line has. Spaces are within the text.
    return next((d for d in _DELIMITERS[:-1] if lines and all(d in line for line in lines)), ",")
