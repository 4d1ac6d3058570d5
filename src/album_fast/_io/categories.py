"""Columns of text as indicators, one for each level, named like ``site=west``."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse

from album_fast._core.types import Array, Indices
from album_fast._io import cells
from album_fast._io.table import HOLDS_TEXT, Table, folded, matching_name
from album_fast._io.wording import listed

_EMPTY_LEVEL = "(empty)"
_NEARLY_ALL = 0.8  # the share of cells that makes a column one of dates, amounts or identifiers
_FEW_LEVELS = 5  # so few dates or amounts, such as "36 months" and "60 months", are categories
# The least share of rows for a baseline level. To set a rarer one apart, a fit would have to spend
# a column on every other level.
_RARE = 0.05
_LONGEST_CODE = 2  # letters of a level whose case may matter, as in the genotypes AA, Aa and aa
_MOST_UNITS = 2  # as in g and kg; with more, such as 1st, 2nd and 3rd, the cells are codes
_MOST_DENSE = 1 << 25  # entries of indicators, above which the matrix is made sparse
_DATE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?([ T].*)?|\d\d?[-/.]\d\d?[-/.]\d{2,4}( .*)?")
_AMOUNT = re.compile(r"[-+−<>~]?\s*\d[\d.,]*\s*([^\W\d_]{1,7}|°\w?)(/[^\W\d_]{1,4}\d?)?[²³]?")


def why_not_categories(column: Sequence[str]) -> str | None:
    """Return why a column of text makes no useful categories, or None if it does."""
    counts = Counter(cell for cell in column if not cells.is_missing_text(cell))
    most = _NEARLY_ALL * counts.total()
    if len(counts) > min(_FEW_LEVELS, most):
        if sum(count for cell, count in counts.items() if _DATE.fullmatch(cell)) > most:
            return "holds dates"
        if reason := _why_amounts(column):
            return reason
    if len(counts) > _NEARLY_ALL * len(column):
        return _why_numbers(counts) or "has a level for nearly every row, like an identifier"
    return None if len(set(column)) > 1 else "has only one level"


def _why_amounts(column: Sequence[str]) -> str | None:
    """Return a reason if nearly all of a column's cells are like "16 kg", or else None."""
    counts = Counter(cell for cell in column if not cells.is_missing_text(cell))
    amounts = {cell: match[1] for cell in counts if (match := _AMOUNT.fullmatch(cell))}
    if not 0 < len(set(amounts.values())) <= _MOST_UNITS:
        return None
    found = sum(count for cell, count in counts.items() if cell in amounts or cells.is_number(cell))
    if found <= _NEARLY_ALL * counts.total():
        return None
    return (
        f"holds numbers with a unit, such as {next(iter(amounts))!r}. Remove the unit to use them"
    )


def why_left_out(column: Sequence[str], advice: str) -> str:
    """Return why a column of text was not used, with the `advice` if it would make categories."""
    if why_not_categories(column) is None:
        return (_why_amounts(column) or HOLDS_TEXT) + advice
    counts = Counter(cell for cell in column if not cells.is_missing_text(cell))
    return _why_amounts(column) or _why_numbers(counts) or HOLDS_TEXT


def _why_numbers(counts: Counter[str]) -> str | None:
    """Return a reason if the counted cells are mostly numbers, or else None.

    One stray cell is enough for pandas to save a whole column of numbers as text.
    """
    if 2 * sum(count for cell, count in counts.items() if cells.is_word(cell)) >= counts.total():
        return None
    stray = next((f", and also {cell!r}" for cell in counts if not cells.is_number(cell)), "")
    return f"holds numbers stored as text{stray}. Convert them to use them"


def commonest(column: Sequence[str]) -> str:
    """Return the level that most rows have."""
    return Counter(column).most_common(1)[0][0] or _EMPTY_LEVEL


def levels_of(column: Sequence[str]) -> list[str]:
    """Return the distinct cells in alphabetical order, with marks for a missing one last."""
    ordered = sorted(
        set(column), key=lambda cell: (cells.is_missing_text(cell), folded(cell), cell)
    )
    return [cell or _EMPTY_LEVEL for cell in ordered]


def unified(table: Table, name: str) -> Table:
    """Return the table with each level of a column in its commonest spelling, and a note."""
    column, usual = table.texts[name], dict[str, str]()
    counts = Counter(column).most_common()
    spellings = {cell: usual.setdefault(_normalised(cell), cell) for cell, _ in counts}
    changes = [f"{cell!r} as {level!r}" for cell, level in spellings.items() if cell != level]
    if not changes:
        return table
    texts = table.texts | {name: [spellings[cell] for cell in column]}
    return replace(table, texts=texts).with_notes(f"in {name!r}, read {listed(changes)}")


def _normalised(level: str) -> str:
    """Return a level without its accidents of typing: case, spaces, a full stop, Unicode forms."""
    text = unicodedata.normalize("NFKC", level)
    form = folded(text).removesuffix(".")
    return text if len(form) <= _LONGEST_CODE and form != "no" else form


def indicator(name: str, level: str) -> str:
    """Return the name of the column that is 1 in the rows of this level."""
    return f"{name}={level}"


def encoded(table: Table, all_levels: bool) -> tuple[Table, dict[str, list[str]]]:
    """Return the table with indicators for its columns of text, and the levels of each.

    Unless `all_levels` is set, the first level is the baseline and has no indicator.
    """
    unfit = {
        name: why for name, column in table.texts.items() if (why := why_not_categories(column))
    }
    for name in [name for name in table.texts if name not in unfit]:
        table = unified(table, name)
    levels = {
        name: _baseline_first(column) for name, column in table.texts.items() if name not in unfit
    }
    left_out = {name: why for name, why in table.left_out.items() if name not in levels} | unfit
    notes = []
    if gappy := [repr(name) for name, each in levels.items() if _missing_levels(each)]:
        notes.append(f"took a missing cell for a level of its own in {listed(gappy)}")
    table = replace(table, left_out=left_out).with_notes(*notes)
    return _with_indicators(table, levels, first=0 if all_levels else 1), levels


def encoded_as(
    table: Table, levels: Mapping[str, Sequence[str]], fills: Mapping[str, str]
) -> Table:
    """Return the table with indicators for the levels of a saved result.

    A missing cell becomes its column's level in `fills`, unless it was a level in the fit.
    """
    for name in levels:
        found = matching_name(name, table.texts)
        if found is None or name not in fills or _missing_levels(levels[name]):
            continue
        column = table.texts[found]
        if count := sum(map(cells.is_missing_text, column)):
            filled = [fills[name] if cells.is_missing_text(cell) else cell for cell in column]
            note = f"filled missing cells: {name!r} {count} with {fills[name]!r}"
            table = replace(table, texts=table.texts | {found: filled}).with_notes(note)
    return _with_indicators(table, levels, first=0)


def _baseline_first(column: Sequence[str]) -> list[str]:
    """Return the levels, baseline first: the first in the alphabet, or if rare the commonest."""
    levels = levels_of(column)
    if column.count(levels[0]) >= _RARE * len(column):
        return levels
    baseline = commonest(column)
    return [baseline, *(level for level in levels if level != baseline)]


def _missing_levels(levels: Sequence[str]) -> list[str]:
    return [level for level in levels if level == _EMPTY_LEVEL or cells.is_missing_text(level)]


def _codes(column: Sequence[str], levels: Sequence[str]) -> Indices:
    """Return each cell's index among the levels, or −1 if it is none of them."""
    places, gaps = {level: k for k, level in enumerate(levels)}, _missing_levels(levels)
    by_form = {_normalised(level): k for level, k in places.items()}

    def code(cell: str) -> int:
        if (cell or _EMPTY_LEVEL) in places:
            return places[cell or _EMPTY_LEVEL]
        if cells.is_missing_text(cell):  # as another program writes it
            return places[gaps[0]] if len(gaps) == 1 else -1
        return by_form.get(_normalised(cell), -1)

    known = {cell: code(cell) for cell in set(column)}
    return np.array([known[cell] for cell in column], np.intp)


def _with_indicators(table: Table, levels: Mapping[str, Sequence[str]], first: int) -> Table:
    """Return the table with a 0/1 column for each level, from the level at index `first` on."""
    if not levels:
        return table
    count, width = table.values.shape
    names, rows, columns = [table.name(j) for j in range(width)], [], []
    for name, each in levels.items():
        if (found := matching_name(name, table.texts)) is None:
            table.find(name)
            raise ValueError(f"{table.source}, column {name!r} holds numbers, not categories")
        codes = _codes(table.texts[found], each)
        if len(new := np.flatnonzero(codes < 0)):
            unseen = dict.fromkeys(repr(table.texts[found][i] or _EMPTY_LEVEL) for i in new)
            table = table.with_notes(
                f"warning: the fit never saw {listed(unseen)} in {name!r}, so its indicators are "
                f"all 0, as for the baseline, in {table.places(new)}"
            )
        rows.append(np.flatnonzero(codes >= first))
        columns.append(codes[codes >= first] - first + len(names) - width)
        names += [indicator(name, level) for level in each[first:]]
    if twice := [name for name, times in Counter(names).items() if times > 1]:
        raise ValueError(f"{table.source}: an indicator and another column are both {twice[0]!r}")
    places = np.concatenate(rows), np.concatenate(columns)
    ones = scipy.sparse.csc_array((np.ones(len(places[0])), places), (count, len(names) - width))
    values: Array | scipy.sparse.csc_array
    if count * ones.shape[1] > max(_MOST_DENSE, table.values.size):
        values = scipy.sparse.hstack([scipy.sparse.csc_array(table.values), ones], format="csc")
    else:
        values = np.hstack([table.values, ones.toarray()])
    return replace(table, names=names, values=values)
