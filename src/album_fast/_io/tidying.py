"""What is done to a table after it is read, whatever its format."""

from dataclasses import replace

import numpy as np

from album_fast._core import checks
from album_fast._io import cells, identifiers, missing, summaries
from album_fast._io.limits import Limit
from album_fast._io.options import ReadOptions
from album_fast._io.table import DROPPED, Table
from album_fast._io.wording import listed

_MOST_SCANNED = 1 << 22  # entries of a bare matrix; a larger one is checked by the search's pass


def tidied(table: Table, options: ReadOptions, limit: Limit) -> Table:
    """Return the table without rows of totals and without missing cells."""
    if options.is_untidied:
        return table
    if not table.width:
        return _tidied_matrix(table, options, limit)
    table = summaries.without_summaries(table, options)
    if options.named and not options.only_named:
        taken = {table.index(name) for name in options.required}
        found = [n for n in identifiers.numeric_identifiers(table) if table.index(n) not in taken]
        if found:
            table = table.with_notes(
                f"{listed(map(repr, found))} may only identify the rows, but can be chosen. If "
                f"so, give --drop {found[0]!r}"
            )
    table = missing.completed(table, options)
    return summaries.without_summary_variables(table, options) if options.transpose else table


def _tidied_matrix(table: Table, options: ReadOptions, limit: Limit) -> Table:
    """Apply the options to a bare matrix, whose reader has applied none, and check its cells."""
    if options.transpose:
        if table.first_index is not None:
            raise ValueError("--transpose cannot be used on svmlight, whose rows have the targets")
        table = replace(table, values=table.values.T)
    count, width = table.values.shape
    table = replace(table, width=width, is_numbered=True)
    if options.numbering and table.first_index is None:
        names = options.numbering.names(table.source, width)
        table = replace(table, names=None if width == options.numbering.width else names)
    if options.only_named:
        return missing.completed(_only_named(table, options), options)
    dropped = {table.name(table.find(name)): DROPPED for name in options.drop}
    table = replace(table.without(options.drop), left_out=dropped)
    if checks.issparse(table.values):
        if options.fill:
            raise ValueError(f"{table.source} is sparse, so it has no missing cells for --fill")
        return table
    if options.allows_gaps and not isinstance(table.values, np.ndarray):
        limit.check_shape(table.values.shape, is_sparse=False)
        table = replace(table, values=table.values[:])
    is_small = isinstance(table.values, np.ndarray) and count * width <= _MOST_SCANNED
    return missing.completed(table, options) if is_small or options.allows_gaps else table


def _only_named(table: Table, options: ReadOptions) -> Table:
    """Return a dense table of the columns and vectors that a prediction needs."""
    count = table.values.shape[0]
    found = {name: table.vector(name) for name in (*options.named, options.id) if name is not None}
    vectors = {name: v for name, v in found.items() if v is not None and len(v) == count}
    inside = [name for name in options.named if name not in vectors]
    beside = [name for name in options.named if name in vectors]
    values = np.column_stack([table.columns(inside), *(vectors[name] for name in beside)])
    labels = None
    if (name := options.id) is not None:
        ids = vectors[name] if name in vectors else table.columns([name])[:, 0]
        labels = list(map(cells.from_value, ids.tolist()))
    return replace(table, names=inside + beside, values=values, vectors={}, labels=labels)
