"""Tables whose cells have types: spreadsheets and Parquet."""

import re
import zipfile
from pathlib import Path

import numpy as np

from album_fast._io import grid
from album_fast._io.limits import Limit
from album_fast._io.options import ReadOptions
from album_fast._io.table import Table, plain

_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,7})(\d{1,12})"[^>]*[^/]>')


def read_spreadsheet(path: Path, source: str, options: ReadOptions, limit: Limit) -> Table:
    """Excel's formats and OpenDocument."""
    from python_calamine import CalamineError, CalamineWorkbook

    if zipfile.is_zipfile(path):
        _check_extent(path, limit)
    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        names = [n for n in book.sheet_names if plain(options.name or n) == plain(n)]
        sheets = {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in names}
    except CalamineError as error:
        raise OSError(error) from None
    filled = [name for name, rows in sheets.items() if rows]
    with_numbers = [
        n for n in filled if any(isinstance(v, float | int) for row in sheets[n] for v in row)
    ]
    filled = with_numbers or filled
    if len(filled) > 1 or not names:
        listed = ", ".join(map(repr, filled or book.sheet_names))
        raise ValueError(f"{source} has the sheets {listed}. Choose one with --name")
    texts = [list(map(_text, row)) for row in sheets[(filled or names)[0]]]
    rows = [
        grid.Row(k + 1, row) for k, row in enumerate(texts) if any(row) and k >= options.skip_rows
    ]
    margin = min((next(j for j, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    return grid.read_rows(
        source, [grid.Row(line, row[margin:]) for line, row in rows], options, "."
    )


def _text(value: object) -> str:
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value).strip()


def _check_extent(path: Path, limit: Limit) -> None:
    """A sheet is held as a full rectangle, so one far cell can claim all the memory there is."""
    with zipfile.ZipFile(path) as archive:
        limit.check(sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            if "worksheets/" in name and name.endswith(".xml"):
                places = _CELL.findall(archive.read(name))
                letters = max(
                    {column for column, _ in places}, key=lambda c: (len(c), c), default=b""
                )
                width = sum((letter - 64) * 26**k for k, letter in enumerate(letters[::-1]))
                limit.check(32 * width * max((int(row) for _, row in places), default=0))


def read_parquet(path: Path, source: str, options: ReadOptions, limit: Limit) -> Table:
    """The index that pandas stores is left out."""
    import pyarrow
    from pyarrow import parquet, types

    try:
        with parquet.ParquetFile(path) as file:
            limit.check(8 * file.metadata.num_rows * file.metadata.num_columns)
            data = file.read()
    except pyarrow.ArrowException as error:
        raise OSError(error) from None

    def why_not(j: int) -> str | None:
        kind = data.schema.field(j).type
        if re.fullmatch(r"__index_level_\d+__", data.schema.field(j).name):
            return "holds row labels"
        tests = types.is_integer, types.is_floating, types.is_boolean, types.is_decimal
        return None if any(test(kind) for test in tests) else "holds text or dates"

    layout = grid.Layout(source, 0, [name.strip() for name in data.column_names], True)
    grid.choose_columns(layout, options, why_not, source)
    values = np.empty((len(data), len(layout.used)), order="F")
    for k, j in enumerate(layout.used):
        values[:, k] = data.column(j).cast(pyarrow.float64(), safe=False).to_numpy()
    is_complete = np.isfinite(values).all(axis=1)
    if not (is_complete.all() or options.drop_incomplete):
        row, k = np.argwhere(~np.isfinite(values))[0]
        fault = grid.cell_fault(layout.names[layout.used[k]], "the cell is missing, or not finite")
        raise ValueError(f"{source}, row {row + 1}{fault}")
    grid.note_dropped_rows(layout, int(is_complete.sum()), len(values))
    return layout.table(values if is_complete.all() else values[is_complete])
