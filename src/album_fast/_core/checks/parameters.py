"""Checks of parameters that may be one number or an array, and are broadcast when used."""

import numpy as np
from numpy.typing import ArrayLike

from album_fast._core.checks.arrays import finite, numeric_array, real_array
from album_fast._core.checks.scalars import number
from album_fast._core.types import (
    Array,
    Floats,
    Parameter,
)


def parameter(
    name: str,
    value: object,
    *,
    at_least: float | None = None,
    above: float | None = None,
    inf: bool = False,
    allow_complex: bool = False,
) -> Parameter:
    """Return a number, or a read-only copy of an array, with every entry within the limits."""
    array = numeric_array(name, value)
    if allow_complex and array.dtype.kind == "c":
        array = np.array(array, np.complex128, order="C")
        finite(name, array)
    else:
        array = np.array(real_array(name, array), order="C")
        for extreme in (array.min(), array.max()) if array.size else ():
            number(name, extreme, at_least=at_least, above=above, inf=inf)
    array.flags.writeable = False
    return array if array.ndim else array.item()


def weight(name: str, value: object) -> Parameter:
    """Return a `parameter` that is finite and not negative."""
    return parameter(name, value, at_least=0)


def positive_for_each(name: str, value: object, n: int) -> Floats:
    """Return n positive numbers, given either that many or one for all."""
    return spread(name, parameter(name, value, above=0), (n,))


def labels(name: str, value: object) -> Array:
    """Return a read-only copy of an array of whole numbers or strings."""
    array = np.array(value)
    if array.ndim == 0 or array.size == 0:
        raise ValueError(f"{name} must have a label for each entry, got {value!r}")
    if array.dtype.kind == "O":
        array = np.array(array.tolist())
    if array.dtype.kind not in "biuUS" and not (array.dtype.kind == "f" and (array % 1 == 0).all()):
        raise TypeError(f"{name} must hold whole numbers or strings, got type {array.dtype}")
    array.flags.writeable = False
    return array


def compatible(**arrays: ArrayLike) -> None:
    """Raise unless the arrays broadcast together. The keywords name them in the message."""
    try:
        np.broadcast_shapes(*map(np.shape, arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} has {np.shape(array)}" for name, array in arrays.items())
        raise ValueError(f"shapes do not match: {shapes}") from None


def spread(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Return a read-only view of a parameter, broadcast to `shape`."""
    try:
        return np.broadcast_to(value, shape)
    except ValueError:
        raise ValueError(
            f"{name} has shape {np.shape(value)}, which does not fit {shape}"
        ) from None
