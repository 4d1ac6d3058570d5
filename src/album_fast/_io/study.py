"""A PLINK fileset for the command line: genotypes, with traits and covariates beside them."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from album_fast._core.types import Indices
from album_fast._io import cells, missing, plink, samples
from album_fast._io.model import Variant
from album_fast._io.options import ReadOptions
from album_fast._io.table import DROPPED, HOLDS_TEXT, Table, matching_name
from album_fast._io.wording import counted, listed


class Study:
    """A fileset's genotypes, and the traits and covariates of its samples.

    `traits` names a table to take the traits from, in place of the .fam. The options for reading
    text apply to that table and to the table of covariates.

    Attributes
    ----------
    covariates : the names in the table of covariates, less those that are dropped
    """

    def __init__(
        self, bed: Path, traits: Path | None, options: ReadOptions, stack: ExitStack
    ) -> None:
        if options.transpose:
            raise ValueError("--transpose cannot be used on a .bed file, whose rows are samples")
        try:
            fileset = plink.read_fileset(bed)
        except OSError as error:
            raise ValueError(
                f"cannot read {error.filename}: {error.strerror}" if error.errno else error
            ) from None
        self._options, self._source, self._notes = options, str(bed), list[str]()
        self._records, genotypes = fileset.records, fileset.genotypes
        self._faults: dict[str, dict[int, str]] = {}
        self._variants = Table(self._source, self._distinct(genotypes.names), genotypes)
        self._traits = None if traits is None else self._read(traits, "trait", stack)
        covariates = (
            self._read(options.covariates, "covariate", stack) if options.covariates else {}
        )
        self._columns = samples.of_fam(self._records)
        for table in covariates, self._traits or {}:  # a table's column hides the .fam's
            kept = {k: v for k, v in self._columns.items() if matching_name(k, table) is None}
            self._columns = kept | table
        dropped = {self.column(name) for name in options.drop}
        self.covariates = [name for name in covariates if name not in dropped]

    def column(self, name: str) -> str | None:
        """Return the name as the samples' columns spell it, or None if it is none of them."""
        return matching_name(name, self._columns)

    def default_trait(self) -> str:
        """Return the first trait of the .fam, or the only column of the table of traits."""
        if self._traits is None:
            return "trait1"
        names = [name for name in self._traits if name not in self.covariates] or [*self._traits]
        if len(names) > 1:
            raise ValueError(f"choose the trait with --target: one of {listed(map(repr, names))}")
        return names[0]

    def sample_table(self, targets: Sequence[str], others: Sequence[str]) -> Table:
        """Return these columns and the covariates, for the samples that have every target."""
        traits = [self._find(name) for name in targets]
        columns = {
            name: self._columns[name] for name in [*self.covariates, *map(self._find, others)]
        }
        is_absent = np.zeros(len(self._records), bool)
        for name in traits:
            columns[name] = column = self._as_trait(name)
            is_text = isinstance(column, list)
            is_absent |= list(map(cells.is_missing_text, column)) if is_text else np.isnan(column)
        shown = " or ".join(map(repr, traits))
        if is_absent.all():
            advice = ". Give --rhs, a table of traits" * (self._traits is None)
            raise ValueError(f"no sample of {self._source} has a value for {shown}{advice}")
        table = self._table(columns).leaving_out(is_absent, f"lacking {shown}")
        return missing.completed(
            table, replace(self._options, required=[*targets, *self._options.required])
        )

    def joined(self, covariates: Table) -> Table:
        """Return the variants of the samples in a `sample_table`, and then its columns."""
        dropped = [name for name in self._options.drop if self.column(name) is None]
        variants, names = self._variants.without(dropped), covariates.names or []
        assert variants.names is not None
        for name in set(names).intersection(variants.names):
            raise ValueError(f"{self._source}: a variant and a covariate are both named {name!r}")
        values = variants.values[self._rows(covariates)].with_covariates(covariates.values, names)
        return replace(
            covariates,
            names=variants.names + names,
            values=values,
            width=values.shape[1],
            left_out=covariates.left_out | dict.fromkeys(dropped, DROPPED),
        )

    def described(self, names: Sequence[str]) -> dict[str, Variant]:
        """Return the alleles and the mean of each named column that is a variant."""
        found = {name: j for name in names if (j := self._variants.index(name)) is not None}
        chosen = self._variants.values[:, list(found.values())]
        means = np.asarray(chosen).mean(axis=0).tolist()
        described = zip(found, chosen.alleles, means, strict=True)
        return {name: Variant(first, second, mean) for name, (first, second), mean in described}

    def for_prediction(self, fitted: Mapping[str, Variant]) -> Table:
        """Return the columns that the options name, with the alleles counted as in the fit."""
        columns: samples.Columns = {}
        swapped = []
        for name in self._options.named:
            if name not in fitted and (found := self.column(name)):
                columns[name] = self._columns[found]
                continue
            if (j := self._variants.index(name)) is None:
                advice = ". If it is a covariate, give --covariates" * (name not in fitted)
                raise ValueError(f"{self._source} has no variant named {name!r}{advice}")
            variant = self._variants.values[:, [j]]
            if name not in fitted:
                columns[name] = np.asarray(variant)[:, 0]
                continue
            is_swapped = self._is_swapped(name, variant.alleles[0], fitted[name])
            counts = variant.unpack(missing=np.nan)[:, 0]
            columns[name] = np.nan_to_num(
                2 - counts if is_swapped else counts, nan=fitted[name].mean
            )
            swapped += [repr(name)] * is_swapped
        if swapped:
            self._notes.append(f"counted the second allele of {listed(swapped)}, as the fit did")
        return missing.completed(replace(self._table(columns), labels=self._ids()), self._options)

    def _is_swapped(self, name: str, alleles: tuple[str, str], fitted: Variant) -> bool:
        """Whether the file counts the other allele. PLINK writes 0 for one that it never saw."""
        for is_swapped, order in enumerate([alleles, alleles[::-1]]):
            pairs = zip(order, (fitted.counted, fitted.other), strict=True)
            if all(a.upper() == b.upper() or {a, b} & {"0", "."} for a, b in pairs):
                return bool(is_swapped)
        raise ValueError(
            f"{self._source}: {name!r} has the alleles {' and '.join(alleles)}, but it had "
            f"{fitted.counted} and {fitted.other} in the fit"
        )

    def _ids(self) -> list[str]:
        field = matching_name(self._options.id or "IID", ["FID", "IID"])
        if field is None:
            raise ValueError(f"--id must be IID or FID for a .bed file, got {self._options.id!r}")
        return [fields[field == "IID"] for fields in self._records]

    def _read(self, path: Path, prefix: str, stack: ExitStack) -> samples.Columns:
        options = replace(
            self._options, drop=(), id=None, only_named=False, numbering=None, first_index=None
        )
        columns, faults, notes = samples.of_table(path, self._records, prefix, options, stack)
        self._faults |= faults
        self._notes += [note for note in notes if note not in self._notes]
        return columns

    def _distinct(self, names: list[str]) -> list[str]:
        """Return the names with repeats numbered, since a saved result knows a variant by name."""
        seen, distinct, repeated = set(names), list(names), []
        if len(seen) == len(names):
            return names
        times: dict[str, int] = {}
        for j, name in enumerate(names):
            times[name] = times.get(name, -1) + 1
            if times[name]:
                distinct[j] = f"{name}.{times[name]}"
                while distinct[j] in seen:
                    distinct[j] += "_"
                repeated.append(repr(distinct[j]))
        self._notes.append(f"numbered {counted(len(repeated), 'repeated ID')}: {listed(repeated)}")
        return distinct

    def _find(self, name: str) -> str:
        if (found := self.column(name)) is None:
            raise ValueError(
                f"the samples of {self._source} have no column named {name!r}, only "
                f"{listed(map(repr, self._columns))}. Give --rhs for a table of others"
            )
        return found

    def _as_trait(self, name: str) -> samples.Column:
        column = self._columns[name]
        if isinstance(column, list) or name in (self._traits or ()):
            return column
        trait = plink.as_trait(column)
        if np.isnan(trait).sum() > np.isnan(column).sum():
            self._notes.append(f"took 0 as missing in {name!r}, whose other values are 1 and 2")
        return trait

    def _table(self, columns: samples.Columns) -> Table:
        for name in () if self._options.drop_incomplete else columns:
            for fault in self._faults.get(name, {}).values():
                raise ValueError(f"{fault}. Correct it, or give --drop-incomplete")
        texts = {name: column for name, column in columns.items() if isinstance(column, list)}
        numbers = {name: column for name, column in columns.items() if name not in texts}
        return Table(
            self._source,
            list(numbers),
            np.array(list(numbers.values())).reshape(len(numbers), len(self._records)).T,
            tuple(self._notes),
            left_out=dict.fromkeys(texts, HOLDS_TEXT),
            texts=texts,
            width=len(columns),
            has_header=True,
            unit="sample",
        )

    def _rows(self, table: Table) -> Indices:
        return np.arange(len(self._records)) if table.lines is None else table.lines - 1
