"""Operators on images and volumes, which give their shapes as PyLops does: `dims` and `dimsd`."""

import math
from collections.abc import Mapping
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from album_fast._core.result import Result

Shape = tuple[int, ...]


def model_shape(A: object, b: object) -> Shape | None:
    """The shape that x should have, if b has the operator's own N-dimensional one."""
    if not hasattr(A, "matvec"):
        return None
    dims, data = tuple(getattr(A, "dims", ())), tuple(getattr(A, "dimsd", ()))
    if not (dims and len(data) > 1 and _has_shape(b, data)):
        return None
    is_one_column = data == (math.prod(data), 1)  # that is one right-hand side, as for any matrix
    return None if is_one_column else dims


def flattened(arguments: Mapping[str, object], dims: Shape) -> dict[str, object]:
    """The arguments, with those that are shaped like b or like x as vectors."""
    data = np.shape(np.asarray(arguments["b"]))
    shapes = {"b": data, "weights": data, "offset": data, "x0": dims, "groups": dims}
    flat = {name: _flat(arguments[name], shape) for name, shape in shapes.items()}
    if isinstance(bounds := arguments["bounds"], tuple | list):
        flat["bounds"] = tuple(_flat(side, dims) for side in bounds)
    return {**arguments, **flat}


def shaped(result: Result, dims: Shape | None) -> Result:
    """The result with its x in that shape. `support` still indexes ``x.ravel()``."""
    return result if dims is None else Result(result, x=result.x.reshape(dims))


def _has_shape(value: object, shape: Shape) -> bool:
    try:
        return np.shape(cast(ArrayLike, value)) == shape
    except ValueError:  # it is ragged, and its own check will say so
        return False


def _flat(value: object, shape: Shape) -> object:
    return np.asanyarray(value).reshape(-1) if _has_shape(value, shape) else value
