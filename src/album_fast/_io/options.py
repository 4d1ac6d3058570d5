"""What a user can say about a file, where it does not speak for itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Numbering:
    """A fitted table whose columns were known by position.

    Attributes
    ----------
    width : how many columns it had
    optional : each set of columns that a new table may lack, the targets first
    has_header : whether the positions were written as a header, as pandas does
    """

    width: int
    optional: Sequence[Sequence[int]]
    has_header: bool

    def is_header(self, cells: Sequence[str]) -> bool:
        """Whether a row is the fitted table's header of positions, less any optional columns."""
        return self.has_header and list(filter(None, cells)) in self._choices()

    def _choices(self) -> list[list[str]]:
        every = range(self.width)
        return [[str(j) for j in every if j not in absent] for absent in ((), *self.optional)]

    def names(self, source: str, width: int) -> list[str]:
        """Return the number that each column of a new table had in the fitted one."""
        for names in self._choices():
            if len(names) == width:
                return names
        without = (
            f", or {self.width - len(self.optional[0])} without the target" if self.optional else ""
        )
        raise ValueError(
            f"{source} has {width} columns, but the result was fitted to {self.width}{without}. "
            "Columns that have no header are matched by position"
        )


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. The fields up to `id` are the command-line options of those names.

    Attributes
    ----------
    named : columns that the user has mentioned, which settles that their row is a header
    only_named : whether no other column matters, as in a prediction
    required : columns that can be neither dropped nor filled: targets, weights and offsets
    text : columns to keep as text, whatever they look like
    saved_fills : the values that a saved result puts in missing cells, by column
    is_paired : whether the rows must stay in step with those of another file
    is_second_file : whether this is a file such as --rhs, to which most options do not apply
    is_untidied : whether to keep every row and every gap, since the caller will choose among them
    first_index : the number of a svmlight file's first column
    numbering : how to number columns that have no header, if not from 0
    """

    drop: Sequence[str] = ()
    drop_incomplete: bool = False
    rename_duplicates: bool = False
    header: bool | None = None
    skip_rows: int = 0
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    name: str | None = None
    max_size: float | None = None
    transpose: bool = False
    keep_totals: bool = False
    categorical: bool = False
    fill: str | None = None
    covariates: Path | None = None
    id: str | None = None
    named: Sequence[str] = ()
    only_named: bool = False
    required: Sequence[str] = ()
    text: Sequence[str] = ()
    saved_fills: Mapping[str, float] = field(default_factory=dict)
    is_paired: bool = False
    is_second_file: bool = False
    is_untidied: bool = False
    first_index: int | None = None
    numbering: Numbering | None = None

    @property
    def allows_gaps(self) -> bool:
        """Whether missing cells may be dealt with, and not only refused."""
        return bool(self.drop_incomplete or self.fill or self.saved_fills or self.is_untidied)
