"""From a file and options to the arguments of a recovery, and from its result to a report."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

import album_fast as af
from album_fast._cli import output
from album_fast._cli.options import Fitting, Reading
from album_fast._core import checks
from album_fast._core.request import LOSSES
from album_fast._core.result import Result, Status
from album_fast._core.types import Array
from album_fast._io import saved
from album_fast._io.cluster import on_cluster
from album_fast._io.files import read_table
from album_fast._io.options import ReadOptions
from album_fast._io.table import Table


def read(path: Path, options: ReadOptions, stack: ExitStack) -> Table:
    """A table, whose notes are told."""
    with output.working(f"reading {path}"):
        table = read_table(path, options, stack)
    for note in table.notes:
        output.tell(f"{table.source}: {note}")
    return table


class Job:
    """The matrix in `table`, the measurements `b`, and the other `arguments`."""

    def __init__(self, file: Path, fitting: Fitting, reading: Reading, stack: ExitStack) -> None:
        checks.choice("--loss", fitting.loss, LOSSES)
        self._fitting, self._stack, self.targets = fitting, stack, fitting.target or []
        if fitting.rhs and self.targets:
            raise ValueError("give either --target, a column of the file, or --rhs, another file")
        options = reading.checked(named=self.targets)
        if options.drop_incomplete and fitting.rhs:
            raise ValueError("--drop-incomplete cannot keep two files in step: use --target")
        self._beside = ReadOptions(
            decimal=options.decimal, encoding=options.encoding, max_size=options.max_size
        )
        if fitting.threads:
            af.set_num_threads(fitting.threads)

        table = read(file, options, stack)
        if fitting.scheduler:
            table = on_cluster(table, file, fitting.scheduler, stack)
        self._taken = [
            name for name in options.drop if not table.left_out
        ]  # columns that are no part of A
        self.b = self._measurements(table)
        weights = None if fitting.weights is None else self._weights(table, fitting.weights)
        self.table = table = table.without(self._taken)
        is_table = bool(self.targets) or table.first_index is not None
        self.arguments: dict[str, Any] = {
            "intercept": is_table if fitting.intercept is None else fitting.intercept,
            "weights": weights,
            "bounds": (fitting.lower, fitting.upper),
            "include": fitting.include and [table.find(name) for name in fitting.include],
            "groups": fitting.group and self._groups(fitting.group),
            "equalities": fitting.equalities and self._equalities(fitting.equalities),
            "x0": fitting.start and self._start(fitting.start),
        }
        if fitting.lower is fitting.upper is None:
            del self.arguments["bounds"]
        same = "loss", "huber_delta", "ridge", "effort", "seed", "tol", "max_iter", "max_time"
        self.arguments |= {name: getattr(fitting, name) for name in (*same, "verbose")}

    def _measurements(self, table: Table) -> Array:
        rows = table.values.shape[0]
        if self._fitting.rhs:
            return read(self._fitting.rhs, self._beside, self._stack).as_vectors(rows)
        if self.targets:
            columns = [self._vector(table, name) for name in self.targets]
            return columns[0] if len(columns) == 1 else np.column_stack(columns)
        fitting = [v for v in table.vectors.values() if len(v) == rows]
        if len(fitting) != 1:
            raise ValueError("give either --target, a column of the file, or --rhs, another file")
        return fitting[0]

    def _vector(self, table: Table, name: str) -> Array:
        if name in table.vectors:
            return table.vectors[name]
        self._taken.append(name)
        return table.columns([name])[:, 0]

    def _weights(self, table: Table, given: str) -> Array:
        try:
            table.find(given)
        except ValueError:
            if Path(given).is_file():
                return read(Path(given), self._beside, self._stack).as_vectors(len(self.b))
        return self._vector(table, given)

    def _groups(self, groups: list[str]) -> Array:
        n = self.table.values.shape[1]
        labels = np.arange(n)
        for k, group in enumerate(groups):
            members = [self.table.find(name) for name in group.split(",")]
            if (labels[members] >= n).any():
                raise ValueError(f"--group {group} has a column that is in another group")
            labels[members] = n + k
        return labels

    def _equalities(self, path: Path) -> tuple[Array, Array]:
        given = read(path, self._beside, self._stack)
        rows = given.columns([given.name(j) for j in range(given.values.shape[1])])
        if given.names is None:
            return rows[:, :-1], rows[:, -1]
        C = np.zeros((len(rows), self.table.values.shape[1]))
        C[:, [self.table.find(name) for name in given.names[:-1]]] = rows[:, :-1]
        return C, rows[:, -1]

    def _start(self, path: Path) -> Array:
        old = saved.load(path)
        x0 = np.zeros((self.table.values.shape[1], *old.intercept.shape), old.coefficients.dtype)
        x0[[self.table.find(name) for name in old.names]] = old.coefficients
        return x0

    def coefficients(self, result: Result) -> dict[str, Any]:
        """The nonzeros, by name."""
        return {self.table.name(j): result.x[j] for j in result.support}

    def fitted(self, result: Result) -> Array:
        """Each row's prediction, from the chosen columns alone."""
        names, x = list(self.coefficients(result)), result.x[result.support]
        return saved.Saved(names, x, result.intercept, self._fitting.loss, [], None).predict(
            self.table
        )

    def squares(self, fitted: Any) -> float:
        """The weighted sum of squared errors. Labels count as 0 and 1."""
        b = np.maximum(self.b, 0) if self._fitting.loss == "logistic" else self.b
        weights = self.arguments["weights"]
        with np.errstate(over="ignore"):
            return float((np.square(abs(b - fitted)).T * (1 if weights is None else weights)).sum())

    def about(self) -> dict[str, Any]:
        """The part of a report that all sizes share."""
        return {
            "loss": self._fitting.loss,
            "targets": self.targets,
            "first_index": self.table.first_index,
        }

    def report(self, result: Result) -> dict[str, Any]:
        """The part that describes one fit."""
        return {
            "coefficients": {k: saved.encode(v) for k, v in self.coefficients(result).items()},
            "intercept": saved.encode(result.intercept),
            "rss": saved.encode(self.squares(self.fitted(result))),
            "objective": saved.encode(result.fun),
            "sparsity": result.sparsity,
            "status": "interrupted"
            if result.status is Status.STOPPED
            else result.status.name.lower(),
        }
