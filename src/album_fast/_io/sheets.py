"""Spreadsheets."""

import re
import zipfile
from pathlib import Path
from xml.etree import ElementTree

from album_fast._io import cells, grid
from album_fast._io.header import Row
from album_fast._io.limits import Limit
from album_fast._io.options import ReadOptions
from album_fast._io.table import Table, folded

_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,7})(\d{1,12})"[^>]*(?<!/)>')
_ERROR = re.compile(
    rb'<(?:\w+:)?c (?=[^>]*\bt="e")[^>]*?\br="([A-Z]{1,7})(\d{1,12})"[^>]*(?<!/)>'
    rb"(?:<(?:\w+:)?f\b(?:[^>]*/>|[^<]*<[^>]*>))?<(?:\w+:)?v>([^<]*)"
)
_CELL_BYTES = 32  # that calamine holds for each cell of a sheet's rectangle
_LEAST_DENSITY = 0.01  # of filled cells, under which a rectangle's size is due to a stray one


def read_spreadsheet(path: Path, source: str, options: ReadOptions, limit: Limit) -> Table:
    """Read one sheet of an Excel or OpenDocument workbook."""
    from python_calamine import CalamineError, CalamineWorkbook

    is_zipped = zipfile.is_zipfile(path)
    if is_zipped:
        _check_extent(path, source, limit)
    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        names = [n for n in book.sheet_names if folded(options.name or n) == folded(n)]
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
    name = (filled or names)[0]
    texts = [list(map(cells.from_value, row)) for row in sheets[name]]
    for letters, number, error_text in _errors(path, name) if is_zipped else ():
        i, j = int(number) - 1, _column_number(letters) - 1
        if i < len(texts) and j < len(texts[i]):
            texts[i][j] = error_text.decode(errors="replace")
    rows = [Row(k + 1, row) for k, row in enumerate(texts) if k >= options.skip_rows]
    starts = [next(j for j, c in enumerate(row.cells) if c) for row in rows if any(row.cells)]
    margin = min(starts, default=0)
    return grid.read_rows(source, [Row(line, row[margin:]) for line, row in rows], options, ".")


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**k for k, letter in enumerate(letters[::-1]))


def _errors(path: Path, sheet: str) -> list[tuple[bytes, bytes, bytes]]:
    """Return the column, row and text of cells such as #DIV/0!, which calamine gives as empty."""
    with zipfile.ZipFile(path) as archive:
        try:
            book, links = (
                ElementTree.fromstring(archive.read(f"xl/{name}"))
                for name in ("workbook.xml", "_rels/workbook.xml.rels")
            )
            entry = next(e for e in book.iterfind(".//{*}sheet") if e.get("name") == sheet)
            key = next(value for name, value in entry.items() if name.endswith("}id"))
            target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
            content = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
        except (KeyError, StopIteration, ElementTree.ParseError):
            return []  # another format, whose errors are then reported as empty cells or rows
    return _ERROR.findall(content) if b't="e"' in content else []


def _check_extent(path: Path, source: str, limit: Limit) -> None:
    """Check each sheet's size.

    A sheet is held as a full rectangle, so one distant cell could claim all the memory there is.
    """
    with zipfile.ZipFile(path) as archive:
        limit.check(sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            is_sheet = "worksheets/" in name and name.endswith(".xml")
            if not (is_sheet and (places := _CELL.findall(archive.read(name)))):
                continue
            rightmost = max(places, key=lambda place: (len(place[0]), place[0]))
            lowest = max(places, key=lambda place: int(place[1]))
            area = _column_number(rightmost[0]) * int(lowest[1])
            try:
                limit.check(_CELL_BYTES * area)
            except ValueError:
                if len(places) > _LEAST_DENSITY * area:
                    raise
                corners = dict.fromkeys(b"".join(place).decode() for place in (lowest, rightmost))
                raise ValueError(
                    f"{source}: a sheet has only {len(places)} cells, but reaches as far as cell "
                    f"{' and '.join(corners)}. Clear what is there, or raise --max-size"
                ) from None
