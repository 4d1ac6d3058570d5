"""SciPy's `hess` and `hessp`, of the objective and of constraints, as one function."""

from collections.abc import Callable
from functools import reduce
from operator import add

import numpy as np
from scipy.sparse.linalg import LinearOperator

from album_fast._core import checks
from album_fast._core.types import Floats, LinearMap
from album_fast._linalg.operators import as_linear_operator
from album_fast._models.constraints import Constraints


def lagrangian_hessian(
    hess: object, hessp: object, args: tuple[object, ...], constraints: Constraints
) -> Callable[[Floats, Floats], LinearMap] | None:
    """Return the Hessian of ``fun(x) + y @ F(x)`` as a function of x and y.

    Returns None unless the objective and every nonlinear constraint give theirs.
    """
    if not ((callable(hess) or callable(hessp)) and constraints.has_hessians):
        return None

    def of_objective(x: Floats) -> LinearMap:
        shape = len(x), len(x)
        if callable(hess):
            return checks.jacobian("hess", hess(x.copy(), *args), shape)

        def product(v: Floats) -> Floats:
            assert callable(hessp)
            image = np.ravel(hessp(x.copy(), v.flatten(), *args))
            return checks.returned("hessp", image, x.shape).copy()

        return LinearOperator(shape, product, product, dtype=float)

    def total(x: Floats, y: Floats) -> LinearMap:
        parts = [of_objective(x), *constraints.hessians(x, y)]
        if any(isinstance(part, LinearOperator) for part in parts):
            parts = list(map(as_linear_operator, parts))
        return reduce(add, parts)

    return total
