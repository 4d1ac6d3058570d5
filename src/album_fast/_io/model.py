"""A fitted model, with what it takes to apply it to the rows of another table."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import expit, softmax

from album_fast._core.types import Array
from album_fast._io import categories, cells
from album_fast._io.options import Numbering, ReadOptions
from album_fast._io.table import Table


def mean_response(loss: str, eta: Array) -> Array:
    """Return the fitted values for a linear predictor η, by the inverse of the loss's link."""
    if loss == "multinomial":
        return np.asarray(softmax(eta, axis=1))
    inverse_links = {"logistic": expit, "poisson": np.exp, "gamma": np.exp}
    with np.errstate(over="ignore"):
        return np.asarray(inverse_links.get(loss, np.asarray)(eta))


@dataclass(frozen=True)
class Variant:
    """The allele that a fit counted, the other one, and the count that stood for a missing call."""

    counted: str
    other: str
    mean: float


@dataclass(frozen=True)
class Model:
    """The coefficients, and how the fitted table was read.

    Attributes
    ----------
    names : the chosen columns, some of which may be indicators
    first_index : for a svmlight file, the number that it gave its first column
    levels : the levels of each column of text
    fills : the value for each column's missing cells
    level_fills : the level for the missing cells of each column of text
    classes : the negative label and the positive one, if they were not plain numbers; or under
        the multinomial loss, the label of each column of coefficients
    offset : the column that is added to the linear predictor
    has_header : whether the table named its columns
    numbering : the table's layout, if its columns were known by position
    variants : the chosen columns that came from a .bed file
    """

    names: list[str]
    coefficients: Array
    intercept: Array
    loss: str
    targets: list[str]
    first_index: int | None
    levels: dict[str, list[str]] = field(default_factory=dict)
    fills: dict[str, float] = field(default_factory=dict)
    level_fills: dict[str, str] = field(default_factory=dict)
    classes: tuple[str, ...] | None = None
    offset: str | None = None
    has_header: bool | None = None
    numbering: Numbering | None = None
    variants: dict[str, Variant] = field(default_factory=dict)

    @cached_property
    def _sources(self) -> dict[str, str]:
        """The column of text behind each indicator that was chosen."""
        every = {categories.indicator(k, level): k for k, v in self.levels.items() for level in v}
        return {name: every[name] for name in self.names if name in every}

    def reading(self, options: ReadOptions) -> ReadOptions:
        """Return the options that read just what `predict` needs, as it was read for the fit."""
        offset = [] if self.offset is None else [self.offset]
        named = list(dict.fromkeys(self._sources.get(name, name) for name in self.names + offset))
        # Names that are numbers, such as wavelengths, would not show their row to be a header.
        needs_header = self.has_header and not self.numbering and any(map(cells.is_number, named))
        return replace(
            options,
            header=True if options.header is None and needs_header else options.header,
            named=named,
            only_named=True,
            required=offset,
            text=list(dict.fromkeys(self._sources.values())),
            saved_fills={name: self.fills[name] for name in named if name in self.fills},
            first_index=self.first_index,
            numbering=self.numbering,
        )

    def encoded(self, table: Table) -> Table:
        """Return the table with the indicators that the model uses."""
        used = {name: self.levels[name] for name in self._sources.values()}
        return categories.encoded_as(table, used, self.level_fills)

    def predict(self, table: Table) -> Array:
        """Return the fitted value for each row of an encoded table."""
        eta = table.columns(self.names) @ self.coefficients + self.intercept
        if self.offset is not None:
            offset = table.columns([self.offset])
            eta = eta + (offset if eta.ndim > 1 else offset[:, 0])
        return mean_response(self.loss, eta)
