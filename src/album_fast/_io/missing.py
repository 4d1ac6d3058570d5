"""Cells that hold no number: counted, and then filled, left out with their rows, or refused."""

import math
from dataclasses import replace

import numpy as np

from album_fast._core.types import Array, Floats
from album_fast._io import categories, cells
from album_fast._io.options import ReadOptions
from album_fast._io.table import Table, matching_name
from album_fast._io.wording import counted, listed

_ALARMING_LOSS = 0.25  # of the rows: beyond it, those that remain are seldom typical
_MOSTLY_MISSING = 0.5  # of a column, whose filled values then outnumber its real ones
_MOST_COUNTS = 40  # columns whose missing cells a message counts: a few lines' worth
_MOST_DROPS = 4  # columns that advice may name to --drop; more would be tedious to type


def check_rule(rule: str) -> None:
    """Raise ValueError unless a value of --fill is median, mean or a finite number."""
    if rule not in ("median", "mean") and not math.isfinite(_constant(rule)):
        raise ValueError(f"--fill must be median, mean or a number, got {rule!r}")


def _constant(rule: str) -> float:
    return math.nan if (value := cells.number(rule, ".")) is None else value


def completed(table: Table, options: ReadOptions) -> Table:
    """Return a table in which every cell is known, as the options allow, or raise ValueError."""
    gaps = _Gaps(table, options)
    if gaps.counts and options.drop_incomplete:
        table = table.with_notes(gaps.summary())
    if gaps.is_lost.any():
        if not options.drop_incomplete:
            raise ValueError(gaps.refusal())
        if gaps.is_lost.all():
            raise ValueError(f"{table.source} has no complete row: {gaps.summary()}{gaps.advice()}")
        table = table.leaving_out(gaps.is_lost, "incomplete")
        if gaps.is_lost.mean() > _ALARMING_LOSS and not options.only_named:
            share = f"warning: {gaps.is_lost.mean():.0%} of the rows were left out"
            table = table.with_notes(f"{share}{gaps.advice()}")
    return _filled(table, options) if options.fill or options.saved_fills else table


class _Gaps:
    """Where a table's cells are missing or broken, and which rows the options cannot save."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self._table, self._options = table, options
        is_unread = ~np.isfinite(table.values)
        self._ragged = np.zeros(len(is_unread), bool)
        self._ragged[list(table.ragged)] = True
        known = [*self._number_names(), *table.texts, *table.vectors]
        self._required = {matching_name(name, known) for name in options.required}
        self._unread: dict[str, Array] = {}
        self._broken: dict[str, Array] = {}
        for j in np.flatnonzero(is_unread.any(axis=0)).tolist():
            self._unread[table.name(j)] = is_unread[:, j] & ~self._ragged
            self._broken[table.name(j)] = np.isinf(table.values[:, j]) & ~self._ragged
        vectors = {k: v for k, v in table.vectors.items() if len(v) == len(is_unread)}
        if len(vectors) == 1 and not (options.named or options.is_paired):
            self._required |= set(vectors)  # it is the target
        self._unread |= {k: ~np.isfinite(v) for k, v in vectors.items() if k in self._required}
        # A missing category is a level of its own, unless complete rows are asked for.
        drops_levels = options.categorical and options.drop_incomplete and not options.fill
        for name, column in table.texts.items():
            if name in self._required or (
                drops_levels and not categories.why_not_categories(column)
            ):
                self._unread[name] = np.array([cells.is_missing_text(cell) for cell in column])
        self.counts = {k: int(v.sum()) for k, v in self._unread.items() if v.any()}
        fills = {matching_name(name, self.counts) for name in options.saved_fills}
        self._fatal = {
            name: self._broken[name]
            if (options.fill or name in fills) and self._is_fillable(name)
            else self._unread[name]
            for name in self.counts
        }
        self.is_lost: Array = np.any([self._ragged, *self._fatal.values()], axis=0)

    def _number_names(self) -> list[str]:
        """Return the required columns that hold numbers, as the table spells them."""
        table = self._table
        found = [table.index(name) for name in self._options.required]
        return [table.name(j) for j in found if j is not None]

    def _is_fillable(self, name: str) -> bool:
        return name in self._broken and name not in self._required

    def summary(self) -> str:
        """Return a message with each column's count of faulty cells, the largest first."""
        ordered = sorted(self.counts.items(), key=lambda item: -item[1])
        counts = listed((f"{name!r} {count}" for name, count in ordered), _MOST_COUNTS)
        return f"cells missing or unreadable, of {len(self.is_lost)} rows: {counts or 'none'}"

    def refusal(self) -> str:
        """Return an error message with the first fault, the counts, and the options that help."""
        table, i = self._table, int(self.is_lost.argmax())
        place = f"{table.source}, {table.places([i])}"
        if i in table.ragged:
            return f"{place}: {table.ragged[i]}{self.advice()}"
        name = next(name for name, rows in self._fatal.items() if rows[i])
        j = None if name in table.texts else table.index(name)
        text = None if j is None else table.unread.get((i, j))
        what = f"{text!r} is not a finite number" if text else "the cell is empty"
        what = "the cell is missing, or not finite" if text is None else what
        others = f". In all, {self.summary()}" if sum(self.counts.values()) > 1 else ""
        is_second_header = i == 0 and j is not None and np.isinf(table.values[0]).all()
        hint = ""
        if is_second_header and table.lines is not None and table.unit == "line":
            hint = f". If this line is the header, give --skip-rows {table.lines[0] - 1}"
        return f"{place}, column {name!r}: {what}{others}{self.advice()}{hint}"

    def advice(self) -> str:
        """Return a sentence that names just the options that would work on this table."""
        options, ways = self._options, []
        faulty = [name for name, rows in self._fatal.items() if rows.any()]
        can_drop_rows = not (options.is_paired or options.is_second_file or self.is_lost.all())
        if options.is_second_file:
            return ". Correct it, or put the column in the main table"
        # What is left after filling: rows with a broken cell, or with no target.
        unfillable = [
            self._broken[k] if k not in self._required and k in self._broken else self._unread[k]
            for k in faulty
            if k in self._broken or k in self._required
        ]
        is_left = np.any([self._ragged, *unfillable], axis=0)
        if is_left.sum() < self.is_lost.sum() and not (is_left.any() and options.is_paired):
            also = " --drop-incomplete" * bool(is_left.any())
            fill = f"--fill median{also} to fill the missing cells"
            ways.append(f"the fit {fill}" if options.only_named else fill)
        if can_drop_rows and not options.drop_incomplete:
            lost = counted(int(self._lost_if_dropping().sum()), "row")
            if not self._lost_if_dropping().all():
                ways.append(f"--drop-incomplete to leave out {lost} of {len(self.is_lost)}")
        is_droppable = not (options.only_named or self._ragged.any() or self._required & {*faulty})
        others = self._table.values.shape[1] - len(self._number_names())
        if is_droppable and len(faulty) <= min(_MOST_DROPS, others - 1):
            drops = " ".join(f"--drop {name!r}" for name in faulty)
            ways.append(f"{drops} to leave out the column{'s' * (len(faulty) > 1)}")
        return f". Give {', or '.join(ways)}" if ways else ""

    def _lost_if_dropping(self) -> Array:
        return _Gaps(self._table, replace(self._options, drop_incomplete=True)).is_lost


def _filled(table: Table, options: ReadOptions) -> Table:
    """Return the table with its missing cells filled.

    A fill value is recorded for every column, since new rows may have gaps where these have none.
    """
    values, required = table.values, {table.index(name) for name in options.required}
    is_gap = np.isnan(values)
    counts = is_gap.sum(axis=0)
    if options.fill:
        if (counts == len(values)).any() and math.isnan(_constant(options.fill)):
            name = table.name(int(counts.argmax()))
            raise ValueError(
                f"{table.source}, column {name!r} has no number to fill its cells from. Give "
                f"--drop {name!r}"
            )
        each = _fill_values(values, options.fill)
        fills = {table.name(j): float(v) for j, v in enumerate(each) if j not in required}
    else:
        found = {table.index(name): value for name, value in options.saved_fills.items()}
        fills = {table.name(j): value for j, value in found.items() if j is not None}
    gappy = np.flatnonzero(counts).tolist()
    if not gappy:
        return replace(table, fills=fills)
    values = np.array(values)  # it may be mapped from the user's file
    for j in gappy:
        values[is_gap[:, j], j] = fills[table.name(j)]
    done = (f"{table.name(j)!r} {counts[j]} with {fills[table.name(j)]:.6g}" for j in gappy)
    notes = [f"filled missing cells: {listed(done, _MOST_COUNTS)}"]
    if mostly := [repr(table.name(j)) for j in gappy if counts[j] > _MOSTLY_MISSING * len(values)]:
        notes.append(f"warning: most cells of {listed(mostly)} are filled, not measured")
    return replace(table, values=values, fills=fills, filled=int(counts.sum())).with_notes(*notes)


def _fill_values(values: Array, rule: str) -> Floats:
    if values.dtype.kind == "c":
        raise ValueError("--fill is for real numbers, and these are complex")
    if not values.size or math.isfinite(_constant(rule)):
        return np.full(values.shape[1], _constant(rule))
    average = np.nanmedian if rule == "median" else np.nanmean
    return np.asarray(average(values.astype(float, copy=False), axis=0))
