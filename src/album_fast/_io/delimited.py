"""CSV and its relatives. NumPy parses the numbers; the csv module finds what it objected to."""

import codecs
import csv
import io
import math
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import IO

import numpy as np

from album_fast._io.table import Table

_DELIMITERS = ",;\t"
_BLANK = _DELIMITERS + ' \r\n"'


def read_delimited(stream: IO[bytes], source: str) -> Table:
    """Read a table of numbers, with or without a header."""
    start = stream.read(4)
    stream.seek(0)
    encoding = "utf-8-sig"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-32" if start == codecs.BOM_UTF32_LE else "utf-16"
    try:
        with io.TextIOWrapper(stream, encoding) as text:
            return _Parser(text, source).table()
    except (UnicodeError, csv.Error) as error:
        raise ValueError(f"{source} is neither .npy nor CSV in UTF-8 or UTF-16: {error}") from None


class _Parser:
    def __init__(self, text: IO[str], source: str) -> None:
        self._text = text
        self._source = source
        head = list(islice(self._lines(), 2))
        if not head:
            raise ValueError(f"{source} is empty")
        if "\0" in head[0]:
            raise UnicodeError("it holds null bytes")
        # Judged on a line of numbers, which holds a comma beside ; or tab only as a decimal mark.
        self._delimiter = next((d for d in ";\t," if d in head[-1].strip()), ",")
        _, first = next(self._rows())
        indices = [str(j) for j in range(len(first))]
        numbered_by_pandas = len(first) > 2 and first in (indices, ["", *indices[:-1]])
        self._has_header = numbered_by_pandas or any(c and _number(c) is None for c in first)
        self._names = first if self._has_header else indices
        if self._has_header and len(head) == 1:
            raise ValueError(f"{source} has a header but no rows")

    def table(self) -> Table:
        """The numbers under each name."""
        repeated, copies = Counter(filter(None, self._names)).most_common(1)[0]
        if copies > 1:
            raise ValueError(f"{self._source} has {copies} columns named {repeated!r}")
        labelled = not self._names[0]  # R and pandas write row labels under an empty name
        unnamed = [j for j, name in enumerate(self._names) if not name]
        lines = self._lines()
        if self._has_header:
            next(csv.reader(lines, delimiter=self._delimiter))
        try:
            values = np.loadtxt(
                lines,
                delimiter=self._delimiter,
                comments=None,
                quotechar='"',
                ndmin=2,
                converters={j: _empty_cell if j else lambda _: 0.0 for j in unnamed},
            )
            if values.shape[1] != len(self._names) or not np.isfinite(values).all():
                raise ValueError("not every column holds finite numbers")
        except ValueError as error:
            raise ValueError(f"{self._source}, {self._first_fault(labelled) or error}") from None
        notes = ("left out the first column, which has no name, as row labels",) * labelled
        values = np.delete(values, unnamed, axis=1) if unnamed else values
        return Table(self._source, list(filter(None, self._names)), values, notes)

    def _first_fault(self, labelled: bool) -> str | None:
        for line, cells in islice(self._rows(), self._has_header, None):
            if len(cells) != len(self._names):
                return f"line {line}: {len(cells)} cells, but the first row has {len(self._names)}"
            for name, cell in islice(zip(self._names, cells, strict=True), labelled, None):
                number = _number(cell)
                if cell and not name:
                    return f"line {line}: {cell!r} is in a column that has no name"
                if name and (number is None or not math.isfinite(number)):
                    fault = f"{cell!r} is not a finite number" if cell else "the cell is empty"
                    return f"line {line}, column {name!r}: {fault}"
        return None

    def _lines(self) -> Iterator[str]:
        self._text.seek(0)
        return (line for line in self._text if line.strip(_BLANK))

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        self._text.seek(0)
        reader = csv.reader(self._text, delimiter=self._delimiter, skipinitialspace=True)
        for row in reader:
            if any(cell.strip(_BLANK) for cell in row):
                yield reader.line_num, [cell.strip() for cell in row]


def _number(cell: str) -> float | None:
    try:
        return None if "_" in cell else float(cell)
    except ValueError:
        return None


def _empty_cell(cell: str) -> float:
    if cell.strip():
        raise ValueError("a value in a column that has no name")
    return 0.0
