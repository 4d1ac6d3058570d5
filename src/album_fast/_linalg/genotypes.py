"""The matrix that `read_plink` returns."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from types import EllipsisType
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from album_fast._core import checks, extras
from album_fast._core.types import Array, Floats, Indices, Mask
from album_fast._linalg.calls import MISSING, PackedCalls, entries

_Key: TypeAlias = ArrayLike | slice | EllipsisType
_Label = TypeVar("_Label")

_UNPACKED_AT_ONCE = 1 << 20  # entries in a product, which then stay in the cache
_TASK_CALLS = 1 << 29  # 128 MB of the file, as Dask sizes its own chunks
_FEWEST_TASKS = 8  # so that a small file is shared out too


@dataclass(frozen=True)
class Labels:
    """The contents of the .bim, for each variant in the file, and of the .fam, for each sample."""

    names: list[str]
    alleles: list[tuple[str, str]]
    samples: list[str]
    traits: Floats


class Storage(NamedTuple):
    """Where the entries of a `Genotypes` are stored. `rows` and `variants` index the file."""

    calls: PackedCalls
    rows: Indices
    variants: Indices
    covariates: Floats
    is_variant: Mask  # for each column
    task_variants: int  # variants in each Dask task, or 0 if the passes run in this process


class Genotypes:
    """A matrix of allele counts that stays packed in its file. `read_plink` makes one.

    ``G[rows]`` and ``G[rows, columns]`` take slices, masks and lists of indices, and copy no
    calls. Two lists choose a submatrix, as with ``np.ix_``. A single index gives an array.
    ``np.asarray(G)`` unpacks every entry, and ``G @ x`` only the columns where x is not 0.

    Attributes
    ----------
    shape : tuple of int
        Samples by variants, with any covariates.
    names : list of str
        Each column's name.
    alleles : list of tuple of str
        For each column, the allele that is counted and the other. A covariate's are empty.
    samples : list of str
        Each row's sample ID.
    traits : ndarray
        The columns of the .fam from the sixth on. A missing or non-numeric value is NaN.
    """

    ndim, dtype = 2, np.dtype(float)

    def __init__(self, calls: PackedCalls, labels: Labels) -> None:
        self._calls, self._labels = calls, labels
        self._rows, self._columns = np.arange(calls.samples), np.arange(calls.variants)
        # A column past the file's last variant is a covariate. Covariates follow `_rows`.
        self._covariates: Floats = np.empty((calls.samples, 0))
        self._covariate_names: list[str] = []
        self._task_variants = 0

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._rows), len(self._columns)

    @cached_property
    def names(self) -> list[str]:
        return self._of_columns(self._labels.names, self._covariate_names)

    @cached_property
    def alleles(self) -> list[tuple[str, str]]:
        return self._of_columns(self._labels.alleles, [("", "")] * len(self._covariate_names))

    @cached_property
    def samples(self) -> list[str]:
        return [self._labels.samples[i] for i in self._rows.tolist()]

    @cached_property
    def traits(self) -> Floats:
        return self._labels.traits[self._rows]

    def unpack(self, missing: float | None = None) -> Floats:
        """Return every entry in a float64 array, which takes 32 times the memory.

        Parameters
        ----------
        missing : float, optional
            What to write for a missing call, such as NaN. By default, its variant's mean.
        """
        calls, rows, variants, covariates, is_variant, _ = storage(self)
        values = entries(calls.counts(variants))
        if missing is not None:
            values[MISSING] = checks.real_array("missing", missing)
        array = unpacked = np.empty((len(rows), len(variants)), order="F")
        calls.unpack(rows, variants, values, unpacked)
        if not is_variant.all():
            array = np.empty(self.shape, order="F")
            array[:, is_variant], array[:, ~is_variant] = unpacked, covariates
        return array

    def with_covariates(self, values: ArrayLike, names: Sequence[str] | None = None) -> "Genotypes":
        """Return these genotypes with more columns after them, such as age and sex.

        Parameters
        ----------
        values : array_like, shape (rows,) or (rows, k)
            Finite numbers, in the order of these rows.
        names : sequence of str, optional
            By default those of a DataFrame, or else "covariate1" and so on. Pass them as `include`
            to force the covariates into a fit.
        """
        held = len(self._covariate_names)
        array, listed = checks.covariates(values, names, len(self), held + 1)
        joined = self._shallow_copy()
        joined._covariates = np.column_stack([self._covariates, array])
        joined._covariate_names = self._covariate_names + listed
        added = self._calls.variants + held + np.arange(len(listed))
        joined._columns = np.concatenate([self._columns, added])
        return joined

    def on_dask(self, variants_per_task: int | None = None) -> "Genotypes":
        """Return the same matrix, whose passes run on Dask's current scheduler.

        Each task maps the file and reads its own variants, so every worker must see the file at
        the same path. Only residuals and their products travel.

        Parameters
        ----------
        variants_per_task : int, optional
            By default as many as fill 128 MB of the file, or an eighth of all if that is fewer.
        """
        extras.require("dask", "dask", "on_dask")
        if variants_per_task is None:
            share = self.shape[1] // _FEWEST_TASKS
            variants_per_task = min(_TASK_CALLS // self._calls.samples, share) + 1
        moved = self._shallow_copy()
        moved._task_variants = checks.count("variants_per_task", variants_per_task, at_least=1)
        return moved

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"<Genotypes of shape {self.shape} in {self._calls.path}>"

    def __getitem__(self, key: _Key | tuple[_Key, ...]) -> "Genotypes | Floats":
        keys = key if isinstance(key, tuple) else (key,)
        if len(keys) > 2:
            raise IndexError(f"genotypes have 2 dimensions, but {len(keys)} were indexed")
        down, across = (*keys, ..., ...)[:2]
        rows, part = checks.selection("rows", down, len(self)), self._shallow_copy()
        part._rows, part._covariates = self._rows[rows], self._covariates[rows]
        part._columns = self._columns[checks.selection("columns", across, self.shape[1])]
        first, second = (isinstance(each, int | np.integer) for each in (down, across))
        if first or second:
            return np.asarray(part)[0 if first else slice(None), 0 if second else slice(None)]
        return part

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("genotypes are packed, so an array of them is always a copy")
        return np.asarray(self.unpack(), dtype)

    def __matmul__(self, x: ArrayLike) -> Array:
        factor, (m, n) = checks.numeric_array("x", x), self.shape
        if factor.ndim not in (1, 2) or len(factor) != n:
            raise ValueError(f"shapes do not match: there are {n} columns but x has {factor.shape}")
        used = np.flatnonzero(factor if factor.ndim == 1 else factor.any(axis=1))
        product = np.zeros((m, *factor.shape[1:]), np.result_type(factor, float))
        step = _UNPACKED_AT_ONCE // max(m, 1) + 1
        for first in range(0, len(used), step):
            columns = used[first : first + step]
            product += np.asarray(self[:, columns]) @ factor[columns]
        return product

    def _shallow_copy(self) -> "Genotypes":
        """Return a shallow copy without the cached properties, which a change would outdate."""
        copied = copy(self)
        copied.__dict__ = {name: value for name, value in vars(self).items() if name[0] == "_"}
        return copied

    def _of_columns(self, of_variants: list[_Label], of_covariates: list[_Label]) -> list[_Label]:
        count = self._calls.variants
        return [
            of_variants[j] if j < count else of_covariates[j - count]
            for j in self._columns.tolist()
        ]


def storage(G: Genotypes) -> Storage:
    """Return what the kernels need to read G."""
    is_variant = G._columns < G._calls.variants
    covariates = G._covariates[:, G._columns[~is_variant] - G._calls.variants]
    variants = G._columns[is_variant]
    return Storage(G._calls, G._rows, variants, covariates, is_variant, G._task_variants)
