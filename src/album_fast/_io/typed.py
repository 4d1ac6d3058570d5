"""Tables whose columns declare their types: Parquet and ARFF."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

import numpy as np

from album_fast._core.types import Floats
from album_fast._io import cells, grid
from album_fast._io.encoding import encoding_of
from album_fast._io.header import Row
from album_fast._io.layout import HOLDS_LABELS, IS_EMPTY, Layout
from album_fast._io.limits import Limit
from album_fast._io.options import ReadOptions
from album_fast._io.table import HOLDS_TEXT, Table

# The type of an ARFF attribute, after its name, where the library would refuse or truncate it.
_ARFF_TYPE = r"""(?im)^([ \t]*@attribute[ \t]+(?:'[^'\n]*'|"[^"\n]*"|\S+)[ \t]+){}\b.*$"""


class _Columns(Protocol):
    """A file's columns, by position."""

    names: list[str]
    height: int

    def why_not_numeric(self, j: int) -> str | None:
        """Return why column j holds no numbers, or None if it holds them."""

    def cells(self, j: int) -> Sequence[object]:
        """Return the values of column j, with None for a missing one."""

    def numbers(self, j: int) -> Floats:
        """Return column j as floats, with NaN for a missing value."""


def _table(source: str, columns: _Columns, options: ReadOptions) -> Table:
    def texts(j: int) -> list[str]:
        return list(map(cells.from_value, columns.cells(j)))

    if not columns.height:
        raise ValueError(f"{source} has a header but no rows")
    if options.transpose:  # with the column of labels first, since it is to be the header
        is_data = [
            columns.why_not_numeric(j) in (None, IS_EMPTY) for j in range(len(columns.names))
        ]
        order = sorted(range(len(is_data)), key=is_data.__getitem__)
        body = zip(*map(texts, order), strict=True)
        rows = [[columns.names[j] for j in order], *map(list, body)]
        if all(is_data):
            labels = ["", *map(str, range(columns.height))]
            rows = [[label, *row] for label, row in zip(labels, rows, strict=True)]
        rows[0][0] = ""
        return grid.read_rows(source, [Row(k, row) for k, row in enumerate(rows)], options, ".")

    def numbers(j: int) -> Floats:
        if columns.why_not_numeric(j) is None:
            return columns.numbers(j)
        # A saved result wants numbers here, though the file declares something else.
        column, place = texts(j), f"{source}, column {columns.names[j]!r}"
        values = zip(column, cells.numbers(column, options.decimal, place), strict=True)
        gap = {True: np.nan, False: np.inf}
        return np.array([gap[cells.is_missing(c)] if v is None else v for c, v in values])

    layout = Layout(source, 0, list(columns.names), True)
    layout.choose_columns(options, columns.why_not_numeric, source)
    values = np.empty((columns.height, len(layout.used)), order="F")
    for k, j in enumerate(layout.used):
        values[:, k] = numbers(j)
    return layout.table(values, {j: texts(j) for j in layout.as_text})


class _Parquet:
    """The `_Columns` of a Parquet file."""

    def __init__(self, path: Path, limit: Limit) -> None:
        from pyarrow import parquet

        with parquet.ParquetFile(path) as file:
            limit.check(8 * file.metadata.num_rows * file.metadata.num_columns)
            self._data = file.read()
        self.names, self.height = [n.strip() for n in self._data.column_names], len(self._data)
        self._index = (self._data.schema.pandas_metadata or {}).get("index_columns", [])
        # pandas stores an evenly spaced index as a formula, with no column.
        for entry in self._index:
            if isinstance(entry, dict) and entry.get("name") and entry["name"] not in self.names:
                labels = range(entry["start"], entry["stop"], entry["step"])
                if len(labels) == self.height:
                    self._index = [name := str(entry["name"])]
                    self._data = self._data.append_column(name, [list(labels)])
                    self.names.append(name)

    def why_not_numeric(self, j: int) -> str | None:
        from pyarrow import types

        field = self._data.schema.field(j)
        if field.name in self._index or re.fullmatch(r"__index_level_\d+__", field.name):
            return HOLDS_LABELS
        tests = types.is_integer, types.is_floating, types.is_boolean, types.is_decimal
        if types.is_nested(field.type):
            return "holds lists or records"
        if not any(test(field.type) for test in tests):
            return HOLDS_TEXT
        return IS_EMPTY if self._data.column(j).null_count == self.height else None

    def cells(self, j: int) -> Sequence[object]:
        import pyarrow

        column = self._data.column(j)
        if pyarrow.types.is_temporal(column.type):  # Python's own times lack nanoseconds
            column = column.cast(pyarrow.string())
        return list(column.to_pylist())

    def numbers(self, j: int) -> Floats:
        return np.asarray(self._data.column(j).cast("float64", safe=False).to_numpy())


def read_parquet(path: Path, source: str, options: ReadOptions, limit: Limit) -> Table:
    """Read a Parquet file. An index stored by pandas, named or not, labels the rows."""
    import pyarrow

    try:
        return _table(source, _Parquet(path, limit), options)
    except pyarrow.ArrowException as error:
        raise OSError(error) from None


class _Arff:
    """The `_Columns` of an ARFF file."""

    def __init__(self, text: str, limit: Limit) -> None:
        import arff

        # Sparse rows are read as dense ones, so a small file can claim a large table.
        limit.check(8 * len(re.findall("(?i)@attribute", text)) * len(re.findall(r"\n\s*{", text)))
        text = re.sub(_ARFF_TYPE.format("date"), r"\1string", text)
        text = re.sub(_ARFF_TYPE.format("integer"), r"\1numeric", text)
        text = re.sub(r"(?im)^[ \t]*(@relation|@attribute)[ \t]+", r"\1 ", text)
        try:
            content = arff.loads(text)
        except (arff.ArffException, ValueError, IndexError) as error:
            raise OSError(error) from None
        self._rows, self._types = content["data"], [kind for _, kind in content["attributes"]]
        self.names, self.height = [name for name, _ in content["attributes"]], len(self._rows)

    def why_not_numeric(self, j: int) -> str | None:
        return None if self._types[j] in ("NUMERIC", "REAL") else HOLDS_TEXT

    def cells(self, j: int) -> Sequence[object]:
        return [row[j] for row in self._rows]

    def numbers(self, j: int) -> Floats:
        return np.array(self.cells(j), float)


def read_arff(path: Path, source: str, options: ReadOptions, limit: Limit) -> Table:
    """Read Weka's format, dense or sparse. Nominal attributes are text, even numeric ones."""
    content, notes = path.read_bytes(), []
    try:
        text = content.decode(options.encoding or encoding_of(content))
    except (UnicodeError, LookupError) as error:
        if options.encoding:
            raise ValueError(f"cannot read {source} as text: {error}. See --encoding") from None
        text = content.decode("cp1252", "replace")
        notes.append("is not UTF-8, so its names were read as Windows-1252; see --encoding")
    return _table(source, _Arff(re.sub(r"\r\n?", "\n", text), limit), options).with_notes(*notes)
