"""Checks of arguments that name, select or add columns of a matrix."""

from collections.abc import Hashable, Iterable, Mapping

import numpy as np

from album_fast._core.checks.arrays import finite, numeric_array, real_array
from album_fast._core.checks.sparse import densified
from album_fast._core.types import (
    Floats,
    Indices,
    Unchecked,
)


def column_names(table: object) -> list[Hashable] | None:
    """Return the column names of a pandas or Polars DataFrame or of genotypes, or else None."""
    names = getattr(table, "columns", None)
    if names is not None and hasattr(table, "to_numpy"):
        return list(names)
    names = getattr(table, "names", None)
    return names if isinstance(names, list) else None


def selection(name: str, key: object, size: int) -> Indices:
    """Return the positions that a slice, a mask, an index or a list of indices picks, in order."""
    if key is Ellipsis or isinstance(key, slice):
        return np.arange(*(slice(None) if key is Ellipsis else key).indices(size))
    array = np.asarray(key)
    if array.ndim > 1 or (array.size and array.dtype.kind not in "iub"):
        raise IndexError(f"{name} must be chosen by a slice, a mask or integers, got {key!r}")
    if array.dtype == bool:
        if array.shape != (size,):
            raise IndexError(f"a mask of {size} {name} cannot have shape {array.shape}")
        return np.flatnonzero(array)
    for index in array[(array < -size) | (array >= size)]:
        raise IndexError(f"index {index} is out of range for {size} {name}")
    return np.atleast_1d(array).astype(np.intp) % max(size, 1)


def covariates(
    value: object, names: Iterable[object] | None, rows: int, first: int
) -> tuple[Floats, list[str]]:
    """Return a finite copy of covariates as a matrix, and the name of each column.

    Columns without names are called "covariate" and a number, counting from `first`.
    """
    array = np.array(real_array("covariates", densified("covariates", value)), order="F")
    if array.ndim not in (1, 2) or len(array) != rows:
        raise ValueError(f"covariates must have {rows} rows, got shape {array.shape}")
    finite("covariates", array)
    array = array[:, None] if array.ndim == 1 else array
    numbered = [f"covariate{first + k}" for k in range(array.shape[1])]
    given = (column_names(value) or numbered) if names is None else names
    listed = [given] if isinstance(given, str) else list(map(str, given))
    if len(listed) != array.shape[1]:
        raise ValueError(f"there are {array.shape[1]} covariates, but {len(listed)} names")
    return array, listed


def named_columns(name: str, value: object, names: list[Hashable] | None) -> object:
    """Return a list of columns with each name replaced by its index. A number is an index."""
    listed = [value] if isinstance(value, str) else value
    if not (np.iterable(listed) and any(isinstance(each, str) for each in listed)):
        return value
    if names is None:
        raise TypeError(f"{name} must hold integers: A has no column names")
    for each in listed:
        if isinstance(each, str) and (count := names.count(each)) != 1:
            raise ValueError(f"{name} names {str(each)!r}, but A has {count} columns of that name")
    return [names.index(each) if isinstance(each, str) else each for each in listed]


def by_column(name: str, value: Unchecked, names: list[Hashable] | None) -> object:
    """Return a label for each column, from a mapping or a Series keyed by the columns' names.

    A column that a mapping leaves out gets a label of its own. Any other value is returned as is.
    """
    is_series = hasattr(value, "keys") and names is not None and set(value.keys()) == set(names)
    if names is None or not (isinstance(value, Mapping) or is_series):
        return value
    if not isinstance(value, Mapping) and not all(isinstance(each, str) for each in names):
        return value
    for unknown in set(value.keys()) - set(names):
        raise ValueError(f"{name} names {unknown!r}, but A has no such column")
    numbers: dict[Hashable, int] = {}
    keys = [(True, value[each]) if each in value else (False, each) for each in names]
    return [numbers.setdefault(key, len(numbers)) for key in keys]


def column_indices(name: str, value: object, n: int) -> Indices:
    """Return sorted, distinct column indices from a list or a mask. Negative ones count back."""
    array = np.atleast_1d(numeric_array(name, sorted(value) if isinstance(value, set) else value))
    if array.dtype == bool and array.shape == (n,):
        return np.flatnonzero(array)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise TypeError(f"{name} must be a list of column indices, got {value!r}")
    for index in array[(array < -n) | (array >= n)]:
        raise ValueError(f"{name} has index {index}, but A has {n} columns")
    return np.unique(array.astype(np.intp) % n)
