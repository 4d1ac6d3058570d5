"""Checks of what a user's function returned."""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import aslinearoperator

from album_fast._core.checks.arrays import inexact_array, real_array
from album_fast._core.checks.matrices import linear_map
from album_fast._core.checks.sparse import canonical_csr, densified, issparse
from album_fast._core.types import (
    Array,
    Floats,
    LinearMap,
    Unchecked,
)

EPS = float(np.finfo(float).eps)
_SINGLE_EPS = float(np.finfo(np.float32).eps)


def returned_shape(name: str, got: tuple[int, ...], shape: tuple[int, ...]) -> None:
    """Raise unless the result of the function `name` has the expected shape."""
    if tuple(got) != shape:
        raise ValueError(f"{name} must give shape {shape}, but gave shape {tuple(got)}")


def returned(name: str, value: object, shape: tuple[int, ...]) -> Floats:
    """Return a function's result as a float64 array of `shape`. It may omit leading unit axes."""
    if type(value) is not np.ndarray:
        value = densified(name, value)
    array = real_array(f"the result of {name}", value)
    if array.shape != shape:
        if (1,) * (len(shape) - array.ndim) + array.shape != shape:
            returned_shape(name, array.shape, shape)
        array = array.reshape(shape)
    return array


def scalar(name: str, value: object) -> float:
    """Return a function's result as a float. It must be one real number."""
    array = real_array(f"the result of {name}", value)
    if array.size != 1:
        raise ValueError(f"{name} must give one number, but gave shape {array.shape}")
    return float(array.item())


def pair(name: str, value: object, what: str) -> tuple[object, object]:
    """Return the two items of a function's result. `what` describes them in the message."""
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise TypeError(f"{name} must give {what}, got {type(value).__name__}")
    return value[0], value[1]


def precision(values: Array) -> float:
    """Return the relative rounding error to expect in a function's result, from its dtype."""
    return _SINGLE_EPS if values.dtype.char in "efF" else EPS


def jacobian(
    name: str,
    value: Unchecked,
    shape: tuple[int, int],
    full: tuple[int, ...] = (),
    is_real: bool = True,
) -> LinearMap:
    """Return a copy of a user's Jacobian as a matrix, or an operator as a LinearOperator.

    An array may also have the shape `full`, which is that of F(x) followed by that of x.
    """
    if hasattr(value, "matvec"):
        returned_shape(name, value.shape, shape)
        return aslinearoperator(value)
    if issparse(value):
        returned_shape(name, value.shape, shape)
        return sparse_matrix(name, value, shape) if is_real else linear_map(name, value)
    array = (real_array if is_real else inexact_array)(f"the result of {name}", value)
    is_line = min(shape) == 1 and array.size == max(shape)
    if not (is_line or (array.shape == full and array.size == math.prod(shape))):
        returned_shape(name, array.shape, shape)
    return np.array(array, np.result_type(array, float)).reshape(shape)


def sparse_matrix(name: str, value: Unchecked, shape: tuple[int, int]) -> csr_array:
    """Return a function's result, dense or sparse, as a real CSR copy in canonical form."""
    if not issparse(value):
        return csr_array(returned(name, value, shape))
    returned_shape(name, value.shape, shape)
    if value.dtype.kind == "c":
        raise TypeError(f"{name} must be real, got type {value.dtype}")
    return canonical_csr(name, value, float)
