"""Rows that only sum up others: totals, subtotals and means.

A caption alone proves nothing, since "Average" may be a grade and "Total" a company. So a row goes
only if its numbers are that statistic of other rows, and with no caption the match must be too
close for chance.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from album_fast._core.types import Array, Floats
from album_fast._io.options import ReadOptions
from album_fast._io.table import Table

_CAPTIONS = {
    "sum": r"(?:sub-?|grand ?)?tota(?:ls?|le|ux|al)|(?:zwischen)?summ?e?|suma|somme|(?:ins)?gesamt"
    r"|итого|всего|合计|合計|总计|小计|小計|all|overall",
    "mean": r"means?|averages?|avg|mittelwert|durchschnitt|moyenne|promedio|m[eé]dia|平均",
    "median": r"median",
    "min": r"min|minimum",
    "max": r"max|maximum",
    "sd": r"sd|std|stdev|stddev|standard deviation",
    "count": r"count",
}
_CAPTION = re.compile(
    r"(?<![^\W_])(?:" + "|".join(f"(?P<{k}>{v})" for k, v in _CAPTIONS.items()) + r")(?![^\W_])",
    re.IGNORECASE,
)
_STATISTICS: dict[str, Callable[[Array], Array]] = {
    "sum": lambda rows: rows.sum(axis=0),
    "mean": lambda rows: rows.mean(axis=0),
    "median": lambda rows: np.ma.median(rows, axis=0),  # type: ignore[no-untyped-call]
    "min": lambda rows: rows.min(axis=0),
    "max": lambda rows: rows.max(axis=0),
    "sd": lambda rows: rows.std(axis=0, ddof=1),
    "count": lambda rows: np.isfinite(rows).sum(axis=0),
}
_MOST_COLUMNS = 16  # more would add time, and no certainty
_MOST_DECIMALS = 8  # past these a number is taken as unrounded
_SAMPLE_ROWS = 200  # that show how a column is rounded
_LEAST_SHARE = 0.8  # of a caption's rows that must add up, or else the caption is a category
_CAPTIONED_CHANCE = 0.05  # of so close a match by accident, above which a caption is not believed
_UNCAPTIONED_CHANCE = 1e-4  # that limit with no caption: for a last row, or for all subtotals
_LEAST_RUN, _LONGEST_RUN = 3, 2000  # rows in a subtotal: fewer add up by chance, more are slow
_LEAST_ROWS = 3  # of a table: two rows of data, and their total
_ROUNDOFF = 1e-9  # relative, in a long sum of floats
_MOST_CAPTIONED = 5000  # rows with one caption; more are a category, and slow to check


def without_summaries(table: Table, options: ReadOptions) -> Table:
    """Return the table without its rows of totals and other statistics, and with notes on them."""
    count, width = table.values.shape
    if options.keep_totals or count < _LEAST_ROWS or not width:
        return table
    spread = np.unique(np.linspace(0, width - 1, _MOST_COLUMNS).astype(int))
    rows = _Rows(table.values[:, spread])
    captions, is_summary = _captions(table), np.zeros(count, bool)
    with np.errstate(all="ignore"):
        is_summary[_confirmed(rows, captions)] = True
        # In a system of equations, or in new rows, a sum of others may well be meant.
        if options.named and not options.only_named:
            rows.set_aside(np.flatnonzero(is_summary).tolist())
            is_summary[list(rows.uncaptioned())] = True
    doubtful = [
        i
        for (statistic, word), found in captions.items()
        if "tota" in word or (statistic in ("sum", "mean") and found == [count - 1])
        for i in found
        if not is_summary[i]
    ]
    if doubtful:
        table = table.with_notes(
            f"warning: kept {table.places(sorted(doubtful))} as data, despite a caption like a "
            "total's or a mean's: the other rows do not add up to it"
        )
    advice = "" if options.is_second_file else ". Give --keep-totals if that is wrong"
    return table.leaving_out(is_summary, "totals or means of others", advice)


def without_summary_variables(table: Table, options: ReadOptions) -> Table:
    """Return a transposed table without the columns that were its file's rows of totals."""
    if options.keep_totals or options.only_named or not table.names:
        return table
    upright = Table(table.source, None, table.values.T, labels=table.names)
    kept = set(without_summaries(upright, ReadOptions()).labels or ())
    wanted = {table.index(name) for name in options.required}
    found = [name for j, name in enumerate(table.names) if name not in kept and j not in wanted]
    reasons = dict.fromkeys(found, "sums up the other variables")
    return replace(table.without(found), left_out=table.left_out | reasons)


def _confirmed(rows: "_Rows", captions: dict[tuple[str, str], list[int]]) -> list[int]:
    """Return the captioned rows whose numbers are the statistic that the caption names."""
    believed = dict(captions)
    while believed:
        rows.set_aside([i for found in believed.values() for i in found])
        held = {k: [i for i in v if rows.is_statistic(i, k[0])] for k, v in believed.items()}
        failed = [k for k in believed if len(held[k]) < _LEAST_SHARE * len(believed[k])]
        if not failed:
            return [i for found in held.values() for i in found]
        # A failed caption's rows become data again, which changes the sums for other captions.
        del believed[max(failed, key=lambda k: (len(believed[k]), -believed[k][-1]))]
    return []


def _captions(table: Table) -> dict[tuple[str, str], list[int]]:
    """Return the rows that have a caption, by the caption's statistic and its word."""
    found: dict[int, re.Match[str]] = {}
    for column in table.labels or [], *table.texts.values():
        distinct = set(column)
        if _CAPTION.search("\n".join(distinct)):
            matches = {cell: match for cell in distinct if (match := _CAPTION.search(cell))}
            for i, cell in enumerate(column):
                if cell in matches:
                    found.setdefault(i, matches[cell])
    for (i, _), cell in table.unread.items():  # "Total" under a column of numbers
        if match := _CAPTION.search(cell):
            found[i] = match
    rows = defaultdict(list)
    for i, match in sorted(found.items()):
        rows[match.lastgroup or "", match[0].casefold()].append(i)
    return {key: each for key, each in rows.items() if len(each) <= _MOST_CAPTIONED}


def _last_place(values: Floats) -> Floats:
    """Return the unit to which each number has been rounded, such as 0.01 for 2.75."""
    unit = np.zeros(values.shape)
    for decimals in range(_MOST_DECIMALS, -1, -1):
        unit[np.round(values, decimals) == values] = 10.0**-decimals
    return np.where(np.isfinite(values), unit, 1)


class _Rows:
    """Compares a row with statistics of the ordinary rows: all of them, or a run beside it."""

    def __init__(self, values: Floats) -> None:
        self._values = np.where(np.isfinite(values), values, np.nan)
        self._aside = np.zeros(0, np.intp)
        self._overall: dict[str, Floats] = {}

    def set_aside(self, rows: list[int]) -> None:
        """Mark exactly these rows as summaries, so that the statistics leave them out."""
        self._aside, self._overall = np.array(sorted(rows), np.intp), {}
        self._ordinary = np.delete(np.arange(len(self._values)), self._aside)
        sample = self._values[self._ordinary[:_SAMPLE_ROWS]]
        self._unit = _last_place(sample).min(axis=0, initial=1)
        self._spread = self._statistic("sd", sample)

    def is_statistic(self, i: int, name: str) -> bool:
        """Whether a captioned row holds this statistic in at least half of its cells."""
        row = self._values[i]
        # A row of totals may have means where a sum makes no sense.
        names = ("sum", "mean") if name == "sum" else (name,)
        for count, statistics in self._comparisons(i, names):
            chances = np.min([self._chances(row, s, count) for s in statistics.values()], axis=0)
            matches = np.isfinite(chances)
            is_sum = (
                name == "sum" and np.isfinite(self._chances(row, statistics[name], count)).any()
            )
            is_most = 2 * matches.sum() >= np.isfinite(row).sum()
            if is_most and (is_sum or chances[matches].prod() < _CAPTIONED_CHANCE):
                return True
        return False

    def uncaptioned(self) -> Iterator[int]:
        """Yield the subtotals, and a first or last row that is the sum or mean of the others."""
        values, rest = self._values, self._ordinary
        start, subtotals = 0, []
        while (length := self._run_before_sum(values[rest[start : start + _LONGEST_RUN]])) > 0:
            subtotals.append(start + length)
            start += length + 1
        yield from rest[subtotals].tolist()
        rest = np.delete(rest, subtotals)
        for tail in 2, 1:  # a total and a mean, or one of them
            if all(self._sums_up(values[i], values[rest[:-tail]]) for i in rest[-tail:]):
                yield from rest[-tail:].tolist()
                return
        if len(rest) and self._sums_up(values[rest[0]], values[rest[1:]]):
            yield int(rest[0])

    def _run_before_sum(self, rows: Floats) -> int:
        """Return how many rows come before the first row that is their sum, or 0."""
        sums, counts = np.nancumsum(rows, axis=0)[:-1], np.arange(1, len(rows))
        slack = 1 + np.sqrt(counts)[:, None] + _ROUNDOFF * abs(sums)  # no tolerance is wider
        is_near = ~(abs(rows[1:] - sums) > slack).any(axis=1) & (counts >= _LEAST_RUN)
        for k in counts[is_near]:
            if self._is_certain(rows[k], sums[k - 1], k, _UNCAPTIONED_CHANCE / len(rows)):
                return int(k)
        return 0

    def _sums_up(self, row: Floats, rows: Floats) -> bool:
        return len(rows) >= _LEAST_RUN and any(
            self._is_certain(row, self._statistic(name, rows), len(rows), _UNCAPTIONED_CHANCE)
            for name in ("sum", "mean")
        )

    def _is_certain(self, row: Floats, statistic: Floats, count: int, most: float) -> bool:
        """Whether a row matches a statistic so well that the chance of it is below `most`."""
        chances = self._chances(row, statistic, count)[np.isfinite(row)]
        # Zeros are no evidence, since they add up in any sparse table.
        is_telling = (chances < 1) & (row[np.isfinite(row)] != 0)
        return bool(
            np.isfinite(chances).all()
            and is_telling.sum() > 1
            and chances[is_telling].prod() < most
        )

    def _comparisons(
        self, i: int, names: tuple[str, ...]
    ) -> Iterator[tuple[int, dict[str, Floats]]]:
        """Yield the size and the statistics of each set of rows that row `i` might sum up."""
        ordinary, values = self._ordinary, self._values
        for name in set(names) - set(self._overall):
            self._overall[name] = self._statistic(name, values[ordinary])
        yield len(ordinary), {name: self._overall[name] for name in names}
        # The runs of ordinary rows nearest above and below, between rows that are set aside.
        k = int(np.searchsorted(ordinary, i))
        for nearest in ordinary[max(k - 1, 0) : k + 1]:
            edge = int(np.searchsorted(self._aside, nearest))
            top = self._aside[edge - 1] + 1 if edge else 0
            run = values[top : self._aside[edge] if edge < len(self._aside) else None]
            yield len(run), {name: self._statistic(name, run) for name in names}
        if "sum" in names:  # a grand total that has swept up the subtotals too
            yield i, {name: self._statistic(name, values[:i]) for name in names}

    def _chances(self, row: Floats, statistic: Floats, count: int) -> Floats:
        """Return each cell's chance of so close a match by accident, or inf for a mismatch."""
        # Whole numbers are exact. Others may have been rounded after they were added.
        drift = np.where(self._unit < 1, self._unit * np.sqrt(count) / 2, 0)
        is_large = abs(statistic) > self._spread * np.sqrt(count)
        rounding = np.minimum(_last_place(row), self._unit) / 2
        tolerance = rounding + drift * is_large + _ROUNDOFF * abs(statistic)
        # What a match is worth depends on how close it is, down to the rounding.
        error = abs(row - statistic)
        chances = np.fmin(2 * np.maximum(error, rounding) / self._spread, 1)
        return np.where(error <= tolerance, chances, np.inf)

    @staticmethod
    def _statistic(name: str, rows: Floats) -> Floats:
        if len(rows) < 1 + (name == "sd"):
            return np.full(rows.shape[1], np.nan)
        known = np.ma.masked_invalid(rows) if np.isnan(rows).any() else rows
        return np.asarray(np.ma.filled(_STATISTICS[name](known).astype(float), np.nan))
