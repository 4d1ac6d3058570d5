"""What each column of a table is for: numbers, text, row labels, or nothing."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from album_fast._core.types import Floats
from album_fast._io.options import ReadOptions
from album_fast._io.table import DROPPED, HOLDS_TEXT, Table, folded, matching_name

IS_EMPTY = "is empty"
HOLDS_LABELS = "holds row labels"


@dataclass
class Layout:
    """The columns of a file, by position.

    Attributes
    ----------
    first : how many rows are above the data
    used : the columns of numbers
    texts : the columns of text
    labels : the column of row labels
    """

    source: str
    first: int
    names: list[str]
    has_header: bool
    used: list[int] = field(default_factory=list)
    texts: list[int] = field(default_factory=list)
    labels: int | None = None
    notes: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    is_numbered: bool = False

    @property
    def as_text(self) -> list[int]:
        """The columns whose cells `table` needs as text."""
        return sorted({*self.texts, *([] if self.labels is None else [self.labels])})

    def table(self, values: Floats, texts: Mapping[int, list[str]]) -> Table:
        """Return the table with these numbers for `used`, and these cells for `as_text`."""
        names = [self.names[j] for j in self.used]
        table = Table(
            self.source,
            names,
            values,
            tuple(self.notes),
            self.left_out,
            texts={self.names[j]: texts[j] for j in self.texts},
            labels=None if self.labels is None else texts[self.labels],
            width=sum(map(bool, self.names)),
            is_numbered=self.is_numbered,
            has_header=self.has_header,
        )
        is_bare = not self.has_header and names == list(map(str, range(len(self.names))))
        return replace(table, names=None) if is_bare else table

    def choose_columns(
        self, options: ReadOptions, why_not_numeric: Callable[[int], str | None], place: str
    ) -> None:
        """Decide which columns are numbers, text or row labels, and which are left out.

        `why_not_numeric` takes a column's index, and returns None if the column holds numbers.
        """
        self._number(options)
        names, seen = self.names, Counter[str]()
        dropped, named = set(map(folded, options.drop)), set(map(folded, options.named))
        as_text = set(map(folded, options.text))
        if unknown := dropped - set(map(folded, names)):
            raise ValueError(f"{self.source} has no column named {unknown.pop()!r} to drop")
        for j, name in enumerate(list(names)):
            is_wanted = not options.only_named or folded(name) in named
            if name and not is_wanted and not options.rename_duplicates:
                continue
            seen[name] += folded(name) not in dropped
            if name and seen[name] > 1:
                self._rename(j, seen[name] - 1, options, place)
            if not name and j == 0:
                self.labels = 0
                self.notes.append("left out the first column, which has no name, as row labels")
            elif name and options.only_named and folded(names[j]) not in named:
                continue
            elif folded(name) in dropped:
                self.left_out[name] = DROPPED
            elif folded(names[j]) in as_text:
                self.texts.append(j)
            elif (reason := why_not_numeric(j)) is None or (name and options.only_named):
                self.used.append(j)
            elif name or reason != IS_EMPTY:
                self.left_out[(name and names[j]) or f"column {j + 1}"] = reason
                self.texts += [j] * bool(name and reason == HOLDS_TEXT)
                if reason == HOLDS_LABELS and self.labels is None:
                    self.labels = j
        if options.id is not None:
            if (found := matching_name(options.id, names)) is None:
                raise ValueError(f"{self.source} has no column named {options.id!r} for --id")
            self.labels = names.index(found)
        has_other_use = options.is_second_file or options.is_untidied
        has_other_use |= options.categorical and len(self.texts) > 1
        if not (self.used or options.only_named or has_other_use):
            option = "--categorical" if len(self.texts) > 1 else "--delimiter"
            raise ValueError(f"{self.source} has no column of numbers. Is {option} needed?")

    def _number(self, options: ReadOptions) -> None:
        """Give columns that are named by their positions the positions of the fitted table."""
        places = [j for j, name in enumerate(self.names) if name]
        self.is_numbered = all(self.names[j] == str(k) for k, j in enumerate(places))
        if self.is_numbered and options.numbering:
            numbers = options.numbering.names(self.source, len(places))
            for j, number in zip(places, numbers, strict=True):
                self.names[j] = number

    def _rename(self, j: int, number: int, options: ReadOptions, place: str) -> None:
        """Append a number to the name of column j, which repeats, if the options allow that."""
        names = self.names
        if not options.rename_duplicates:
            raise ValueError(
                f"{place}: there are {names.count(names[j])} columns named {names[j]!r}. Give "
                "--rename-duplicates to number them"
            )
        names[j] = f"{names[j]}.{number}"
        while names.count(names[j]) > 1:
            names[j] += "_"
        self.notes.append(f"renamed column {j + 1} to {names[j]!r}")
