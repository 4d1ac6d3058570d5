"""What the text in one cell means."""

import re
from collections.abc import Iterable, Sequence

_MISSING = {"", "na", "n/a", "nan", "-nan", "null", "none", "?", "-", ".", "#n/a", "<na>"}
_ENOUGH_VOTES = 1000  # cells that show a decimal mark; reading more would not change the choice
_TRUTH = {"true": 1.0, "false": 0.0}
_MINUS = str.maketrans("−–", "--")
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}([ \xa0\u202f'’]\d{3})+([.,]\d*)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_FORTRAN = re.compile(r"([-+]?(?:\d+[.,]\d*|[.,]\d+))[dD]([-+]?\d+)")
_LOOKS_NUMERIC = re.compile(r"[-+(]?\s*[$€£¥]?\s*[-+]?(\d[\d\s.,']*|[.,]\d+)\s*[%$€£¥)]")


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or holds a usual mark for a missing number, such as NA."""
    return cell.casefold() in _MISSING


def is_missing_text(cell: str) -> bool:
    """Whether a cell of a text column is missing. There, "None" and a dash are often answers."""
    return is_missing(cell) and cell.casefold() not in ("none", "-")


def from_value(value: object) -> str:
    """Return a typed cell as a text file would have it."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value).strip()


def number(cell: str, decimal: str) -> float | None:
    """Return a cell's value, which may be infinite, or None if it is missing or is not a number."""
    cell = cell if cell.isascii() else cell.translate(_MINUS)
    thousands = "," if decimal == "." else "."
    if thousands in cell:
        if not _GROUPED[decimal].fullmatch(cell):
            return None
        cell = cell.replace(thousands, "")
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        if _SPACED.fullmatch(cell):
            return number(re.sub(r"[^-+\d.,]", "", cell), decimal)
        if fortran := _FORTRAN.fullmatch(cell):
            return float(f"{fortran[1].replace(',', '.')}e{fortran[2]}")
        return _TRUTH.get(cell.casefold())
    return value if value == value and "_" not in cell else None


def numbers(column: Sequence[str], decimal: str | None, place: str) -> list[float | None]:
    """Return the `number` in each cell, with the decimal mark that is given or that they show.

    Raises ValueError, naming the `place`, if a comma might separate decimals or thousands.
    """
    mark, doubtful = (decimal, "") if decimal else decimal_mark(column, ".")
    if mark is None:
        raise ambiguous_mark(place, doubtful)
    return [number(cell, mark) for cell in column]


def ambiguous_mark(place: str, cell: str) -> ValueError:
    """Return the error for a cell such as 1,234, whose value depends on the decimal mark."""
    return ValueError(
        f"{place}: {cell!r} could have a decimal mark or a thousands separator. "
        "Give --decimal . or --decimal ,"
    )


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either a decimal point or a decimal comma."""
    return number(cell, ".") is not None or number(cell, ",") is not None


def is_word(cell: str) -> bool:
    """Whether a cell is text or a date. A price or a percentage is neither a word nor a number."""
    return not (is_missing(cell) or is_number(cell) or _LOOKS_NUMERIC.fullmatch(cell))


def decimal_mark(cells: Iterable[str], usual: str | None) -> tuple[str | None, str]:
    """Return the decimal mark that most cells show, and an ambiguous cell if none shows any.

    If the ambiguous cells have only points, as in 1.234, the mark is `usual`. If one has a comma,
    the mark is None.
    """
    votes, doubtful = {".": 0, ",": 0}, ""
    for cell in cells:
        if "," in cell or "." in cell:
            readings = [mark for mark in votes if number(cell, mark) is not None]
            if len(readings) == 1:
                votes[readings[0]] += 1
                if votes[readings[0]] == _ENOUGH_VOTES:
                    break
            elif readings and "," not in doubtful:
                doubtful = cell
    if any(votes.values()) or not doubtful:
        return max(votes, key=lambda mark: votes[mark]), ""
    return None if "," in doubtful else usual, doubtful
