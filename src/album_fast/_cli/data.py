"""From a file and options to the matrix, the measurements and the weights of a fit."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from album_fast._cli import output
from album_fast._cli.options import Fitting, Reading
from album_fast._core.types import Array
from album_fast._io import categories, cells, identifiers, missing, plink
from album_fast._io.cluster import on_cluster
from album_fast._io.files import read_table
from album_fast._io.options import ReadOptions
from album_fast._io.study import Study
from album_fast._io.table import DROPPED, HOLDS_TEXT, Table, matching_name
from album_fast._io.wording import listed

_ONE_SOURCE = "give either --target, a column of the file, or --rhs, another file"


def read(path: Path, options: ReadOptions, stack: ExitStack) -> Table:
    """Read a table, and print the reader's notes."""
    if options.covariates:
        raise ValueError(f"--covariates is for a .bed file, which {path} is not")
    with output.working(f"reading {path}"):
        return print_notes(read_table(path, options, stack))


def print_notes(table: Table) -> Table:
    """Print a table's notes on standard error, and return the table without them."""
    for note in table.notes:
        output.tell(f"{table.source}: {note}")
    return replace(table, notes=())


class Data:
    """The matrix, the measurements and the weights that a command is to fit.

    Attributes
    ----------
    table : the columns to choose from
    b : the measurements, with classes as their numbers, from 0
    weights, offset : a number for each row, or None
    has_intercept : whether a constant is to be fitted
    classes : the negative label and the positive one, for the logistic loss; or all the labels
    levels : the levels of each column of text that was turned into indicators
    optional : the positions of the columns that new rows may lack: targets, then weights too
    covariates : the indices of the columns that stand beside genotypes, and must be in
    """

    def __init__(self, file: Path, fitting: Fitting, reading: Reading, stack: ExitStack) -> None:
        self._fitting, self._stack, self.targets = fitting, stack, fitting.target or []
        is_bed = plink.is_bed(file)
        options = self._options(reading, is_bed)
        self._second_file_options = ReadOptions(
            decimal=options.decimal,
            encoding=options.encoding,
            max_size=options.max_size,
            keep_totals=options.keep_totals,
            is_second_file=True,
        )
        self._taken: list[str] = []  # columns that are no part of the matrix
        self._study: Study | None = None
        if is_bed:
            table = self._samples(file, options)
        elif fitting.scheduler:  # the workers read the file as it is stored
            table = read(file, replace(options, drop=(), drop_incomplete=False), stack)
            table = on_cluster(table, file, fitting.scheduler, stack)
            self._taken += options.drop
        else:
            table = read(file, options, stack)
        self.table = table
        self.classes: tuple[str, ...] | None = None
        self.b = self._measurements()
        if fitting.loss == "cox" and self.b.shape[1:] != (2,):
            raise ValueError("--loss cox needs two targets, as in --target time --target event")
        targets = self._positions(self.targets)
        self.weights = None if fitting.weights is None else self._weights(fitting.weights)
        self.optional = [each for each in (targets, self._positions(self._taken)) if each]
        self.offset = None if fitting.offset is None else self._numbers(fitting.offset)
        is_table = bool(self.targets) or table.first_index is not None
        self.has_intercept = is_table if fitting.intercept is None else fitting.intercept
        self.has_intercept &= fitting.loss != "cox"
        self.levels: dict[str, list[str]] = {}
        self.table = print_notes(self._candidates(options.categorical))
        self.covariates: list[int] = []
        if self._study:
            count, self.table = self.table.values.shape[1], self._study.joined(self.table)
            self.covariates = list(range(self.table.width - count, self.table.width))
            if fitting.scheduler:
                self.table = on_cluster(self.table, file, fitting.scheduler, stack)

    def variants(self, names: Iterable[str]) -> dict[str, dict[str, object]]:
        """Return the alleles and the mean of each of these columns that is a variant."""
        found = self._study.described(sorted(names)) if self._study else {}
        return {name: asdict(variant) for name, variant in found.items()}

    def read_beside(self, path: Path) -> Table:
        """Read a second file whose rows are not observations, such as one of equations."""
        table = read(path, replace(self._second_file_options, keep_totals=True), self._stack)
        return print_notes(table.with_notes(*_left_out_notes(table, advice="")))

    def _options(self, reading: Reading, is_bed: bool) -> ReadOptions:
        fitting = self._fitting
        is_paired = fitting.rhs is not None and not is_bed  # a .bed's samples go by their IDs
        if is_paired and self.targets:
            raise ValueError(_ONE_SOURCE)
        if reading.drop_incomplete and is_paired:
            raise ValueError("--drop-incomplete cannot keep two files in step: use --target")
        if fitting.positive is not None and fitting.loss != "logistic":
            raise ValueError("--positive is for --loss logistic")
        if fitting.scheduler and (reading.transpose or fitting.fill) and not is_bed:
            raise ValueError("--scheduler cannot be combined with --transpose or --fill")
        if fitting.fill is not None:
            missing.check_rule(fitting.fill)
        return reading.checked(
            named=self.targets,
            required=[*self.targets, *filter(None, (fitting.weights, fitting.offset))],
            categorical=fitting.categorical or fitting.group_levels or fitting.all_levels or is_bed,
            fill=fitting.fill,
            is_paired=is_paired,
        )

    def _samples(self, file: Path, options: ReadOptions) -> Table:
        """Return the traits and covariates of a .bed's samples, as an ordinary table."""
        fitting = self._fitting
        with output.working(f"reading {file}"):
            self._study = study = Study(file, fitting.rhs, options, self._stack)
        self.targets = self.targets or [study.default_trait()]
        self._fitting = replace(fitting, rhs=None)
        others = [name for name in fitting.include or () if study.column(name)]
        others += filter(None, (fitting.weights, fitting.offset))
        return print_notes(study.sample_table(self.targets, others))

    def _positions(self, names: list[str]) -> list[int]:
        are_positions = self.table.is_numbered
        return sorted({int(name) for name in names if are_positions and name.isdecimal()})

    def _measurements(self) -> Array:
        """Return b: from --rhs, from the --target columns, or the file's only vector."""
        table, rows = self.table, self.table.values.shape[0]
        if self._fitting.rhs:
            partner = self._partner(self._fitting.rhs)
            if partner.values.shape[1] or not partner.texts:
                return self._coded(self._vectors_of(partner))
            name, column = list(partner.texts.items())[-1]  # any before it label the rows
            if len(column) != rows:
                raise ValueError(
                    f"the matrix has {rows} rows but {partner.source} has {len(column)}"
                )
            return self._from_text(partner, name)
        may_be_text = len(self.targets) == 1 and table.index(self.targets[0]) is None
        if may_be_text and (found := matching_name(self.targets[0], table.texts)):
            self._taken.append(found)
            return self._from_text(table, found)
        if self.targets:
            columns = [self._numbers(name) for name in self.targets]
            return self._coded(columns[0] if len(columns) == 1 else np.column_stack(columns))
        fitting = [v for v in table.vectors.values() if len(v) == rows]
        if len(fitting) != 1:
            raise ValueError(_ONE_SOURCE)
        return self._coded(fitting[0])

    def _partner(self, path: Path) -> Table:
        partner = read_table(path, self._second_file_options, self._stack)
        return print_notes(identifiers.aligned_rows(partner, self.table))

    def _vectors_of(self, partner: Table) -> Array:
        print_notes(partner.with_notes(*_left_out_notes(partner, advice="")))
        return partner.as_vectors(self.table.values.shape[0])

    def _numbers(self, name: str) -> Array:
        if (vector := self.table.vector(name)) is not None:
            return vector
        self._taken.append(name)
        return self.table.columns([name])[:, 0]

    def _weights(self, given: str) -> Array:
        if self.table.index(given) is None and Path(given).is_file():
            return self._vectors_of(self._partner(Path(given)))
        return self._numbers(given)

    def _coded(self, b: Array) -> Array:
        """Return numeric targets as the loss takes them, and set `classes` if they are labels.

        For the logistic loss, any two numbers are classes, unless they are proportions from 0 to 1.
        """
        if self._fitting.loss == "multinomial":
            return self._numbered(b)
        if self._fitting.loss != "logistic" or b.ndim > 1 or b.dtype.kind == "c":
            return b
        distinct = np.unique(b).astype(float).tolist()
        are_shares = distinct[0] >= 0 and distinct[-1] <= 1 and distinct != [0, 1]
        if len(distinct) == 2 and not are_shares:
            return self._classified(b == distinct[1], list(map(cells.from_value, distinct)))
        if self._fitting.positive is not None:
            raise ValueError(
                f"--positive needs two classes, but the target has {len(distinct)} values"
            )
        return b

    def _numbered(self, b: Array) -> Array:
        """Set `classes` to the distinct targets, and return each row's index among them."""
        if b.ndim > 1 or b.dtype.kind == "c" or (b % 1).any():
            raise ValueError("--loss multinomial needs one target, of whole numbers or of text")
        distinct, numbers = np.unique(b, return_inverse=True)
        self.classes = tuple(map(cells.from_value, distinct.astype(float).tolist()))
        return numbers

    def _from_text(self, table: Table, name: str) -> Array:
        """Return the targets in a column of text, which holds class labels or numbers."""
        has_classes = self._fitting.loss in ("logistic", "multinomial")
        if has_classes and len(set(table.texts[name])) > 2:
            table = print_notes(categories.unified(table, name))
        column, place = table.texts[name], f"{table.source}, column {name!r}"
        labels = categories.levels_of(column)
        if all(map(cells.is_number, labels)):  # as ARFF and Parquet may declare them
            return self._coded(
                np.array(cells.numbers(column, self._second_file_options.decimal, place), float)
            )
        if gaps := [i for i, cell in enumerate(column) if cells.is_missing_text(cell)]:
            raise ValueError(f"{place}: the label is missing in {table.places(gaps)}")
        shown = listed(map(repr, labels))
        if self._fitting.loss == "multinomial":
            self.classes, numbers = tuple(labels), {label: k for k, label in enumerate(labels)}
            return np.array([numbers[cell] for cell in column])
        if self._fitting.loss != "logistic":
            hint = f". For the two classes {shown}, give --loss logistic" * (len(labels) == 2)
            raise ValueError(f"{place}: it {categories.why_left_out(column, advice='')}{hint}")
        if len(labels) != 2:
            hint = ". For more, give --loss multinomial" * (len(labels) > 2)
            raise ValueError(
                f"{place}: the logistic loss needs two classes, but it has {shown}{hint}"
            )
        return self._classified(np.array([cell == labels[1] for cell in column]), labels)

    def _classified(self, is_later: Array, labels: list[str]) -> Array:
        """Set `classes` from two labels and --positive, and return 1 for each positive row."""
        given = self._fitting.positive
        positive = labels[1] if given is None else matching_name(given, labels)
        if positive is None:
            raise ValueError(f"--positive must be {labels[0]!r} or {labels[1]!r}, got {given!r}")
        is_flipped = positive == labels[0]
        self.classes = labels[is_flipped], positive
        return np.asarray(is_later != is_flipped, float)

    def _candidates(self, is_categorical: bool) -> Table:
        """Return the columns to choose from: no targets, weights or offset, but any indicators."""
        table, taken = self.table, set(self._taken)
        table = replace(
            table.without([name for name in taken if name not in table.texts]),
            texts={k: v for k, v in table.texts.items() if k not in taken},
            left_out={k: v for k, v in table.left_out.items() if k not in taken},
        )
        if is_categorical:
            # With no constant to stand for it, the first level needs a column too.
            all_levels = self._fitting.all_levels or not (
                self.has_intercept or self._fitting.loss == "cox"
            )
            table, self.levels = categories.encoded(table, all_levels)
        table = table.with_notes(*_left_out_notes(table, ". Give --categorical to use its levels"))
        if not (table.values.shape[1] or self._study):
            print_notes(table)
            besides = f"besides {', '.join(map(repr, self._taken))}" if taken else "of numbers"
            raise ValueError(f"{table.source} has no column {besides}")
        return table


def _left_out_notes(table: Table, advice: str) -> list[str]:
    """Return a note for each reason why columns were left out, other than --drop."""
    by_reason: dict[str, list[str]] = {}
    for name, reason in table.left_out.items():
        if reason == HOLDS_TEXT and name in table.texts:
            reason = categories.why_left_out(table.texts[name], advice)
        by_reason.setdefault(reason, []).append(repr(name))
    return [
        f"left out {listed(names)}: {'each' if len(names) > 1 else 'it'} {reason}"
        for reason, names in by_reason.items()
        if reason != DROPPED
    ]
