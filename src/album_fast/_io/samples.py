"""What is known of a PLINK fileset's samples: from the .fam, and from tables matched by ID."""

import re
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from album_fast._core.types import Floats, Indices
from album_fast._io import cells, plink
from album_fast._io.files import read_table
from album_fast._io.options import ReadOptions
from album_fast._io.table import Table, folded
from album_fast._io.wording import counted, listed

# A cell for each sample of the .fam, with NaN or "" where it has none.
Column: TypeAlias = Floats | list[str]
Columns: TypeAlias = dict[str, Column]

_FAMILY_NAMES = ("fid", "#fid", "family", "family_id", "family id")
_SAMPLE_NAMES = (  # the most telling first
    *("iid", "#iid", "sample_id", "sample id", "sampleid", "sample"),
    *("individual_id", "individual id", "individual", "id", "eid"),
)
_SEXES = {"1": 1.0, "2": 2.0}  # any other is unknown
_SHOWN_IDS = 3  # in a message: enough to show what the IDs look like
_PADDED = re.compile(r"0+(?=\d+$)")  # zeros that a spreadsheet takes off a numeric ID


class Matched(NamedTuple):
    """A table's columns, what is wrong with each broken cell, and notes on the match."""

    columns: Columns
    faults: dict[str, dict[int, str]]  # by column and sample
    notes: list[str]


def of_fam(records: list[list[str]]) -> Columns:
    """Return "trait1" and so on for the fields from the sixth, and "sex" for the fifth."""
    columns: Columns = {}
    for k, column in enumerate(plink.trait_cells(records), 1):
        is_text = sum(map(cells.is_word, column)) > sum(map(cells.is_number, column))
        columns[f"trait{k}"] = column if is_text else plink.numbers(column)
    return columns | {"sex": np.array([_SEXES.get(fields[4], np.nan) for fields in records])}


def of_table(
    path: Path, records: list[list[str]], prefix: str, options: ReadOptions, stack: ExitStack
) -> Matched:
    """Return a table's columns in the order of the .fam, without its IDs.

    Columns that have no header are named by the prefix and a count.
    """
    reading = replace(
        options,
        named=(*options.named, *_FAMILY_NAMES[:2], *_SAMPLE_NAMES[:2]),
        text=(*options.text, *_FAMILY_NAMES, *_SAMPLE_NAMES),
        is_untidied=True,
    )
    table = read_table(path, reading, stack)
    for row, fault in table.ragged.items():
        raise ValueError(f"{table.source}, {table.places([row])}: {fault}")
    rows, keys, notes = _matched(table, records)
    ids = {*_FAMILY_NAMES, *_SAMPLE_NAMES}
    own = [name for name in _names(table) if name not in keys and folded(name) not in ids]
    if not own:
        raise ValueError(f"{table.source} has no column besides those of IDs")
    names = {name: name if table.has_header else f"{prefix}{k}" for k, name in enumerate(own, 1)}
    columns = {names[name]: _column(table, name, rows) for name in own}
    faults: dict[str, dict[int, str]] = {}
    for name in [name for name in own if name not in table.texts]:
        for i in np.flatnonzero(np.isinf(columns[names[name]])).tolist():
            text = table.unread.get((rows[i], table.find(name)), "inf")
            place = f"{table.source}, {table.places([rows[i]])}, column {name!r}"
            faults.setdefault(names[name], {})[i] = f"{place}: {text!r} is not a finite number"
    return Matched(columns, faults, notes)


def _names(table: Table) -> list[str]:
    names = [*map(table.name, range(table.values.shape[1])), *table.texts]
    return names if table.has_header else sorted(names, key=int)


def _column(table: Table, name: str, rows: Indices) -> Column:
    """Return a column's cells in these rows. A row of −1 is a sample that the table lacks."""
    if name in table.texts:
        return [table.texts[name][i] if i >= 0 else "" for i in rows.tolist()]
    values = np.asarray(table.columns([name])[:, 0], float)[rows]
    values[(rows < 0) | (values == plink.MISSING_VALUE)] = np.nan
    return values


def _unpadded(cell: str) -> str:
    return _PADDED.sub("", cell, 1) if cell.startswith("0") else cell


def _candidates(table: Table) -> dict[str, list[str]]:
    """Return the cells of each column that may hold IDs, the likeliest for samples first."""
    names = _names(table)
    if table.has_header:
        known = (*_SAMPLE_NAMES, *_FAMILY_NAMES)
        chosen = [name for each in known for name in names if folded(name) == each]
        chosen += [name for name in table.texts if name not in chosen]
    else:  # PLINK's own layout: family, sample, values
        chosen = names[: min(2, len(names) - 1)][::-1]
    found = {
        name: table.texts.get(name)
        or list(map(cells.from_value, table.columns([name])[:, 0].tolist()))
        for name in chosen
    }
    return found | ({"": table.labels} if table.labels else {})


def _matched(table: Table, records: list[list[str]]) -> tuple[Indices, list[str], list[str]]:
    """Return the table's row for each sample or −1, the ID columns that were used, and notes."""
    source, count = table.source, table.values.shape[0]
    candidates = _candidates(table)
    families, samples = ([fields[k] for fields in records] for k in (0, 1))
    if not candidates and count == len(records):
        note = f"warning: {source} has no sample IDs, so its rows are matched by order"
        return np.arange(count), [], [note]
    if len(set(map(_unpadded, samples))) == len(set(samples)):  # the zeros tell no two apart
        samples = list(map(_unpadded, samples))
        candidates = {name: list(map(_unpadded, column)) for name, column in candidates.items()}
        families = list(map(_unpadded, families))
    key = _best_id_column(candidates, samples)
    if key is None:
        raise ValueError(
            f"{source} has no column with the sample IDs of the .fam, which begin "
            f"{', '.join(repr(fields[1]) for fields in records[:_SHOWN_IDS])}. Name it IID"
        )
    own, wanted = candidates.pop(key), samples
    family = _best_id_column(candidates, families)
    if len(set(samples)) < len(samples):
        if family is None:
            raise ValueError(f"sample IDs repeat in the .fam, so {source} needs a column FID too")
        own = list(map(" ".join, zip(candidates[family], own, strict=True)))
        wanted = list(map(" ".join, zip(families, samples, strict=True)))
    times = Counter(own)
    if repeated := [repr(each) for each in dict.fromkeys(wanted) if times[each] > 1]:
        raise ValueError(f"{source} has more than one row for sample {listed(repeated)}")
    places = {each: i for i, each in enumerate(own)}
    rows = np.array([places.get(each, -1) for each in wanted], np.intp)
    note = f"matched {np.count_nonzero(rows >= 0)} of {len(rows)} samples to {source} by ID"
    if strangers := count - len(set(rows[rows >= 0].tolist())):
        note += f", which has {counted(strangers, 'row')} for others"
    keys = [key] if table.has_header or key != "1" else [key, "0"]
    return rows, keys, [note]


def _best_id_column(candidates: dict[str, list[str]], wanted: list[str]) -> str | None:
    """Return the column that holds most of the wanted IDs, or None if no column holds any."""
    every = set(wanted)
    shared = {name: len(every.intersection(column)) for name, column in candidates.items()}
    return max(shared, key=lambda name: shared[name]) if any(shared.values()) else None
