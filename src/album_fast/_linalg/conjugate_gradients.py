"""Conjugate gradients. Unlike SciPy's, it notices negative curvature, and its caller stops it."""

from collections.abc import Callable

import numpy as np

from album_fast._core.types import Floats


def _inner(a: Floats, b: Floats) -> float:
    return float((a * b).sum())  # not BLAS, whose threads would stay awake


def conjugate_gradients(
    product: Callable[[Floats], Floats],
    v: Floats,
    is_done: Callable[[float], bool],
    most_steps: int,
    *,
    precondition: Callable[[Floats], Floats] | None = None,
) -> Floats | None:
    """Solve ``product(x) = v``, or return None on meeting curvature that is not positive.

    `is_done` is given the squared norm of the residual, and returns whether to stop.
    """
    x, residual, direction = np.zeros_like(v), v, np.zeros_like(v)
    before = np.inf
    for _ in range(most_steps):
        squared = _inner(residual, residual)
        if squared == 0 or is_done(squared):
            break
        scaled = residual if precondition is None else precondition(residual)
        size = squared if precondition is None else _inner(residual, scaled)
        direction, before = scaled + size / before * direction, size
        image = product(direction)
        if not (curvature := _inner(direction, image)) > 0:
            return None
        x += size / curvature * direction
        residual = residual - size / curvature * image
    return x
