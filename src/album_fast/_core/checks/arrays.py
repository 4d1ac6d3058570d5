"""Checks of dense arrays: their type, their shape, and that their entries are finite."""

from typing import NoReturn

import numpy as np

from album_fast._core.checks.sparse import issparse
from album_fast._core.types import (
    Array,
    Floats,
)


def numeric_array(name: str, value: object) -> Array:
    """Return `value` as a dense array of real or complex numbers, keeping its dtype."""
    if issparse(value) or hasattr(value, "matvec"):
        raise TypeError(f"{name} must be a dense array, got {type(value).__name__}")
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries")
    try:
        array = np.asarray(value)
        if array.dtype == object and value is not None:
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        got = "None" if value is None else f"type {array.dtype}"
        raise TypeError(f"{name} must hold numbers, got {got}")
    return array


def real_array(name: str, value: object) -> Floats:
    """Return `value` as a float64 array. It may be the caller's own, so never write to it."""
    if type(value) is np.ndarray and value.dtype == np.float64 and value.flags.aligned:
        return value
    array = numeric_array(name, value)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must be real, got type {array.dtype}")
    return np.require(array, np.float64, "A")


def inexact_array(name: str, value: object) -> Array:
    """Return `value` as a real or complex array, in single precision only if it had no more."""
    if type(value) is np.ndarray and value.dtype == np.float64 and value.flags.aligned:
        return value
    array = numeric_array(name, value)
    fallback = "D" if array.dtype.kind == "c" else "f" if array.dtype.char == "e" else "d"
    return np.require(array, array.dtype.char if array.dtype.char in "fdFD" else fallback, "A")


def finite(name: str, array: Array) -> None:
    """Raise if an array holds NaN or infinity, naming the first such entry."""
    if np.count_nonzero(np.isfinite(array)) < array.size:
        index = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        refuse_entry(name, index, array[index])


def refuse_entry(name: str, index: tuple[int, ...], value: complex) -> NoReturn:
    """Raise the error for an entry that is not finite."""
    entry = f"{name}[{', '.join(map(str, index))}]" if index else "it"
    raise ValueError(f"{name} must be finite, but {entry} is {'NaN' if value != value else value}")


def start(name: str, value: object) -> Floats:
    """Return a starting point as a finite, nonempty float64 vector. A number is one entry."""
    x = real_array(name, value)
    if x.ndim > 1 or x.size == 0:
        raise ValueError(f"{name} must be a vector with entries, got shape {x.shape}")
    finite(name, x)
    return x if x.ndim else x.reshape(1)


def point(name: str, value: object) -> Array:
    """Return a finite, nonempty array of any shape, real or complex."""
    x = numeric_array(name, value)
    if x.size == 0:
        raise ValueError(f"{name} is empty: its shape is {x.shape}")
    finite(name, x)
    return x


def output(out: object, like: Array) -> None:
    """Raise unless `out` is writable, matches `like`, and is either `like` or apart from it."""
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, got {type(out).__name__}")
    if out.dtype.char != like.dtype.char:
        raise TypeError(f"out must have type {like.dtype}, got {out.dtype}")
    if out.shape != like.shape:
        raise ValueError(f"out must have shape {like.shape}, got {out.shape}")
    if not out.flags.writeable:
        raise ValueError("out is read-only")
    if out is not like and np.may_share_memory(out, like):
        is_same = (out.ctypes.data, out.strides) == (like.ctypes.data, like.strides)
        if not is_same and np.shares_memory(out, like):
            raise ValueError("out overlaps v: it must be v itself, or apart from it")
