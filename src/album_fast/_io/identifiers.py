"""Columns that say which row is which, and the matching of two files' rows by them."""

import re
from collections.abc import Sequence

import numpy as np

from album_fast._core.types import Array
from album_fast._io import cells
from album_fast._io.table import Table, matching_name
from album_fast._io.wording import listed

_LEAST_ROWS = 6  # fewer whole numbers may count upwards by chance
_ID_NAME = re.compile(r"(?i:(.*[^a-z])?(id|idx|index|key))|.*[a-z](Id|ID)")


def numeric_identifiers(table: Table) -> list[str]:
    """Return the columns that count the rows, or are named like a key and never repeat."""
    values = table.values
    if len(values) < _LEAST_ROWS:
        return []
    with np.errstate(all="ignore"):
        starting = np.flatnonzero(values[1] - values[0] == 1).tolist()
        found = [j for j in starting if (np.diff(values[:, j]) == 1).all()]
    keys = [j for j, name in enumerate(table.names or ()) if _ID_NAME.fullmatch(name)]
    found += [j for j in keys if _is_key(values[:, j])]
    return [table.name(j) for j in sorted(set(found))]


def _is_key(column: Array) -> bool:
    return bool((column == np.round(column)).all()) and len(np.unique(column)) == len(column)


def aligned_rows(partner: Table, table: Table) -> Table:
    """Return `partner` with its rows in the order of `table`, if both files label their rows."""
    shared = [
        n for n in partner.names or () if _ID_NAME.fullmatch(n) and table.index(n) is not None
    ]
    if shared and partner.values.shape[1] + len(partner.texts) > 1:
        own, wanted = (
            list(map(cells.from_value, each.columns(shared[:1])[:, 0].tolist()))
            for each in (partner, table)
        )
        partner = partner.without(shared[:1]).with_notes(f"took {shared[0]!r} for row labels")
    else:
        own, wanted = _labels(partner, table), _labels(table, partner)
    if not own or not wanted or own == wanted or len(own) != len(wanted):
        return partner
    places = {label: i for i, label in enumerate(own)}
    if len(places) == len(own) and set(wanted) == set(places):
        matched = partner.rows(np.array([places[label] for label in wanted], np.intp))
        return matched.with_notes(f"matched its rows to those of {table.source} by their labels")
    if set(own).isdisjoint(wanted) or _are_row_numbers(own) or _are_row_numbers(wanted):
        return partner.with_notes(
            f"warning: its row labels are not those of {table.source}, so rows are matched by order"
        )
    absent = [repr(label) for label in wanted if label not in places]
    why = f"it has no row {listed(absent)}" if absent else "they repeat, and are in another order"
    raise ValueError(
        f"the row labels of {partner.source} do not match those of {table.source}: {why}"
    )


def _labels(table: Table, other: Table) -> list[str]:
    """Return a table's row labels, or else a text column with no repeats, ideally a shared one."""
    keys = [name for name, column in table.texts.items() if len(set(column)) == len(column)]
    keys.sort(key=lambda name: matching_name(name, other.texts) is None)
    return table.labels or (table.texts[keys[0]] if keys else [])


def _are_row_numbers(labels: Sequence[str]) -> bool:
    """Whether the labels are the row numbers that pandas or R writes by default."""
    return any(all(k == str(i + first) for i, k in enumerate(labels)) for first in (0, 1))
