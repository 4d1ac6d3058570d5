"""From the data and the options to the arguments of a recovery."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

import album_fast as af
from album_fast._cli.data import Data
from album_fast._cli.options import Fitting, Keywords, Reading
from album_fast._core import checks
from album_fast._core.request import LOSSES
from album_fast._core.types import Array
from album_fast._io import categories, saved
from album_fast._io.table import matching_name

_PASSED_ON = (
    "loss",
    "huber_delta",
    "effort",
    "seed",
    "tol",
    "max_iter",
    "max_time",
    "verbose",
)


class Job:
    """A fit to run: its `data`, its `fitting` options, and the `arguments` for `recover`."""

    def __init__(self, file: Path, fitting: Fitting, reading: Reading, stack: ExitStack) -> None:
        checks.choice("--loss", fitting.loss, LOSSES)
        if fitting.threads:
            af.set_num_threads(fitting.threads)
        self.fitting, self.data = fitting, Data(file, fitting, reading, stack)
        data, self.table = self.data, self.data.table
        self.arguments: Keywords = {name: getattr(fitting, name) for name in _PASSED_ON}
        self.arguments |= {
            "ridge": fitting.ridge or 0.0,
            "intercept": data.has_intercept,
            "weights": data.weights,
            "include": [*self._columns(fitting.include or []), *data.covariates] or None,
            "groups": self._groups(),
            "equalities": fitting.equalities and self._equalities(fitting.equalities),
            "x0": fitting.start and self._start(fitting.start),
        }
        if fitting.lower is not None or fitting.upper is not None:
            self.arguments["bounds"] = fitting.lower, fitting.upper
        if data.offset is not None:
            self.arguments["offset"] = data.offset

    @property
    def least_size(self) -> int:
        """How many columns, or groups, must be in."""
        include, groups = self.arguments["include"] or [], self.arguments["groups"]
        return len(set(include if groups is None else groups[include].tolist()))

    def _columns(self, names: list[str]) -> list[int]:
        """Return the indices of the named columns. A column of text stands for its indicators."""
        found = []
        for name in names:
            text = matching_name(name, self.data.levels)
            if text is None or self.table.index(name) is not None:
                found.append(self.table.find(name))
            else:
                found += self._indicators(text)
        return found

    def _indicators(self, name: str) -> list[int]:
        wanted = [categories.indicator(name, level) for level in self.data.levels[name]]
        found = ((self.table.index(each), each) for each in wanted)  # the baseline has none
        return [j for j, each in found if j is not None and self.table.name(j) == each]

    def _groups(self) -> Array | None:
        """Return a group label for each column, from --group and --group-levels, or else None."""
        given, n = self.fitting.group or [], self.table.values.shape[1]
        by_level = list(self.data.levels) if self.fitting.group_levels else []
        labels = np.arange(n)
        for k, group in enumerate(given):
            members = self._columns(group.split(","))
            if (labels[members] >= n).any():
                raise ValueError(f"--group {group} has a column that is in another group")
            labels[members] = n + k
        for k, name in enumerate(by_level, len(given)):
            members = self._indicators(name)
            if (labels[members] < n).all():
                labels[members] = n + k
            elif len(set(labels[members])) > 1:
                raise ValueError(
                    f"--group parts the levels of {name!r}, which --group-levels joins"
                )
        return labels if given or by_level else None

    def _equalities(self, path: Path) -> tuple[Array, Array]:
        """Return C and d of the equations Cx = d in a file, whose last column is d."""
        given = self.data.read_beside(path)
        if not given.values.shape[1]:
            raise ValueError(f"{given.source} has no column of numbers")
        rows = given.columns([given.name(j) for j in range(given.values.shape[1])])
        if given.names is None:
            return rows[:, :-1], rows[:, -1]
        C = np.zeros((len(rows), self.table.values.shape[1]))
        C[:, [self.table.find(name) for name in given.names[:-1]]] = rows[:, :-1]
        return C, rows[:, -1]

    def _start(self, path: Path) -> Array:
        """Return a saved result's coefficients as a starting point, matching columns by name."""
        old = saved.load(path)
        x0 = np.zeros((self.table.values.shape[1], *old.intercept.shape), old.coefficients.dtype)
        x0[[self.table.find(name) for name in old.names]] = old.coefficients
        return x0
