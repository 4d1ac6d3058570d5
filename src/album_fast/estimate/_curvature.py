"""The range of a function's curvature near a point, by Lanczos's method on its gradient."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from album_fast._core.types import Floats
from album_fast._linalg.lengths import length
from album_fast.estimate._lanczos import Lanczos

_INVARIANT = 1e-6  # the share of an image outside the Krylov space that differences can explain


@dataclass
class Curvatures:
    """The eigenvalues that Lanczos's method saw. All are 0 if its first product failed.

    Attributes
    ----------
    least : the least eigenvalue seen
    most : the largest in magnitude, which is a local Lipschitz constant of the gradient
    first : the product with the starting direction
    """

    least: float
    most: float
    first: Floats


def curvatures(times: Callable[[Floats], Floats], start: Floats, most_steps: int) -> Curvatures:
    """Estimate a Hessian's extreme eigenvalues by Lanczos's method from the unit vector `start`.

    `times` multiplies by the Hessian, perhaps by differences. A product that is 0 or not finite has
    failed, and ends the iteration.
    """
    lanczos, first, unit, most = Lanczos(start, most_steps), np.zeros(len(start)), 0.0, 0.0
    for step in range(min(most_steps, len(start))):
        image = times(lanczos.vector())
        if not 0 < (size := length(image)) < math.inf:
            break
        if step == 0:
            first, unit = image, size
        lanczos.advance(image / unit)  # whose squares stay in range
        most = max(most, size)
        if lanczos.residual * unit < _INVARIANT * size:
            break
    least, largest = lanczos.ritz_range()
    return Curvatures(least * unit, max(most, -least * unit, largest * unit), first)
