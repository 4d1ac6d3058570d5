"""Lengths and directions of real or complex arrays, at any scale."""

import math

import numpy as np

from album_fast._core.types import Array

UNDERFLOW = 1e-290  # a smaller sum of squares may have lost terms to underflow


def norm(v: Array) -> float:
    """Return the Euclidean norm of all the entries, without overflow or underflow."""
    squares = float(np.vdot(v, v).real)
    if UNDERFLOW < squares < math.inf:
        return math.sqrt(squares)
    largest = float(abs(v).max(initial=0))
    if not 0 < largest < math.inf:
        return largest
    return largest * math.sqrt(np.square(abs(v) / largest).sum())


def inner(a: Array, b: Array) -> float:
    """Return the real inner product of all the entries."""
    return float(np.vdot(a, b).real)


def with_sizes(v: Array, old: Array, new: Array) -> Array:
    """Rescale v from the magnitudes `old` to `new`, as ``v / old * new``.

    The result is exactly v where the two are equal, and `new` where `old` is 0.
    """
    directions = np.divide(v, old, out=np.ones_like(v), where=old != 0)
    return np.where(new == old, v, directions * new)


def with_length(v: Array, length: float) -> Array:
    """Return v rescaled to this norm. If v is 0, the result lies along the first axis."""
    if current := norm(v):
        return v / current * length
    first = np.zeros_like(v)
    first.flat[0] = length
    return first


def rows_times(weights: Array, v: Array) -> Array:
    """Multiply each entry of a vector, or each row of a matrix, by its weight."""
    return weights * v if v.ndim == 1 else weights[:, None] * v
