"""Checks of the responses and row weights of a sparse fit."""

import numpy as np

from album_fast._core.checks.arrays import finite, numeric_array, real_array
from album_fast._core.checks.matrices import stored_matrix
from album_fast._core.checks.parameters import labels, parameter
from album_fast._core.checks.sparse import densified, issparse, validated_copy
from album_fast._core.types import (
    Array,
    Floats,
    Unchecked,
)


def right_hand_side(value: object, rows: int) -> Array:
    """Return b in double precision: a finite vector or matrix with as many rows as A."""
    b = numeric_array("b", densified("b", value))
    if b.ndim not in (1, 2) or (b.size == 0 and len(b)):
        raise ValueError(f"b must be a vector, or a matrix with columns, got shape {b.shape}")
    if len(b) != rows:
        raise ValueError(f"shapes do not match: A has {rows} rows but b has {len(b)} entries")
    finite("b", b)
    return np.require(b, complex if b.dtype.kind == "c" else float, ["C", "A"])


def survival(value: object, rows: int) -> Floats:
    """Return the b of a Cox fit: a time ≥ 0 in each row, then 1 for an event or 0 if censored."""
    b = right_hand_side(real_array("b", densified("b", value)), rows)
    if b.shape[1:] != (2,):
        raise ValueError(f"the Cox loss needs b to have 2 columns, time and event, got {b.shape}")
    for row in np.flatnonzero(b[:, 0] < 0):
        raise ValueError(f"b has a negative time: b[{row}, 0] is {b[row, 0]:g}")
    for row in np.flatnonzero((b[:, 1] != 0) & (b[:, 1] != 1)):
        hint = ". The time comes first" * bool(np.isin(b[:, 0], (0, 1)).all())
        raise ValueError(
            f"b needs 1 for an event and 0 for censoring, but b[{row}, 1] is {b[row, 1]:g}{hint}"
        )
    return b


def classes(value: object, rows: int) -> tuple[Array, Floats]:
    """Return the sorted classes among the labels in b, and an indicator column for each."""
    given = np.asarray(densified("b", value))
    given = given[:, 0] if given.shape[1:] == (1,) else given
    if given.shape != (rows,):
        raise ValueError(
            f"the multinomial loss needs b to have a label for each of {rows} rows, "
            f"got shape {given.shape}"
        )
    if given.dtype.kind == "f":
        finite("b", given)
    elif given.dtype.kind == "O" and len({isinstance(each, str) for each in given}) > 1:
        raise ValueError("b has a missing label, or mixes strings with numbers")
    found, numbers = np.unique(labels("b", given), return_inverse=True)
    if len(found) < 2:
        raise ValueError("b has only one class, and the multinomial loss needs two or more")
    return found, (numbers[:, None] == np.arange(len(found))).astype(float)


def signals(value: Unchecked, rows: int) -> Unchecked:
    """Return B, which has a signal in each column, in a form that can be sliced.

    An array on disk is not read.
    """
    if issparse(value):
        value = validated_copy("B", value).tocsc() if value.ndim == 2 else value
    elif not (hasattr(value, "chunks") and hasattr(value, "dtype")) or hasattr(value, "dims"):
        value = numeric_array("B", value)
    if len(value.shape) != 2:
        raise ValueError(f"B must have a signal in each column, got shape {value.shape}")
    if value.shape[1]:
        stored_matrix("B", value)
    if value.shape[0] != rows:
        hint = ". If its rows are the signals, pass B.T" * (value.shape[1] == rows)
        raise ValueError(f"shapes do not match: A has {rows} rows but B has {value.shape[0]}{hint}")
    return value


def row_weights(value: object, rows: int) -> Floats:
    """Return a weight for each row. None may be negative, and some must be positive."""
    weights = parameter("weights", value, at_least=0)
    if np.shape(weights) not in ((), (rows,)):
        raise ValueError(f"weights must have shape {(rows,)}, got {np.shape(weights)}")
    if not np.any(weights):
        raise ValueError("weights are all zero")
    return np.full(rows, weights)
