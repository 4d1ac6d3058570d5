"""Conjugate gradients. Unlike SciPy's, it notices negative curvature, and its caller stops it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from album_fast._core.types import Array
from album_fast._linalg.vectors import rows_times, squared_sizes


def _inner(a: Array, b: Array) -> float:
    return float((a.conj() * b).real.sum())  # not BLAS, whose threads would stay awake


def conjugate_gradients(
    product: Callable[[Array], Array],
    v: Array,
    is_done: Callable[[float, float], bool],
    most_steps: int,
    inverse_diagonal: Array | None = None,
    *,
    precondition: Callable[[Array], Array] | None = None,
) -> Array | None:
    """Solve ``product(x) = v``. None if the first direction, or a later one, does not curve up.

    `is_done` gets the residual's squared length, and twice the last step's gain in the quadratic.
    The preconditioner is the function, or else the diagonal.
    """
    if precondition is None and inverse_diagonal is not None:
        precondition = partial(rows_times, inverse_diagonal)
    x, residual, direction = np.zeros_like(v), v, np.zeros_like(v)
    before = gain = np.inf
    for _ in range(most_steps):
        squared = float(squared_sizes(residual).sum())
        if squared == 0 or is_done(squared, gain):
            break
        scaled = residual if precondition is None else precondition(residual)
        size = squared if precondition is None else _inner(residual, scaled)
        direction, before = scaled + size / before * direction, size
        image = product(direction)
        if not (curvature := _inner(direction, image)) > 0:
            return None
        x += size / curvature * direction
        residual, gain = residual - size / curvature * image, size * size / curvature
    return x
