"""Checking a Jacobian before a fit, and estimating the parameters' covariance after it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from album_fast._core import checks
from album_fast._core.result import Result
from album_fast._core.types import BoundsLike, Floats, UserFunction
from album_fast._linalg.operators import dense
from album_fast._linalg.spectral import svd
from album_fast._nls import assembly
from album_fast._nls.differences import Differences

_COARSE_EPS = 20  # times eps, which makes the second central step 2.7 times as long as the first
_DISAGREEMENT_MARGIN = 4  # on the gap between two steps' results, which only estimates their error
_ROUNDING_MARGIN = 10  # on the rounding error of a central difference
_NEAR_ZERO_MARGIN = 100  # on a column's largest entry, where a variable is too small to set a scale
_LEAST_VARIABLE = 1e-100  # stands in for 0 as a divisor, and overflows nothing
_NULL_SHARE = 1e-10  # a parameter with more of its square in J's null space is not determined


def check_jacobian(
    fun: UserFunction,
    jac: UserFunction,
    x: ArrayLike,
    *,
    bounds: BoundsLike = (-np.inf, np.inf),
    rtol: float = 1e-5,
    args: Sequence[object] = (),
    kwargs: Mapping[str, object] | None = None,
) -> Result:
    """Compare a Jacobian with central differences at one point.

    Parameters
    ----------
    fun, jac, bounds, args, kwargs
        As for `least_squares`, but not compiled. The Jacobian is made dense.
    x : array_like, shape (n,)
        The point at which to compare.
    rtol : float, optional
        The error allowed in an entry, beyond the uncertainty of the differences.

    Returns
    -------
    Result
        `success`; `wrong`, a list of the wrong entries as (row, column), the worst first; and a
        `message` that names the worst with both of its values.
    """
    point, rtol = checks.start("x", x), checks.number("rtol", rtol, above=0)
    lower, upper = checks.bounds_around(bounds, point)
    fun, jac = assembly.bind("fun", fun, args, kwargs), assembly.bind("jac", jac, args, kwargs)
    _, f, eps = assembly.first_call(fun, point, None)
    assert f is not None
    shape = len(f), len(point)
    given = checks.returned("jac", dense(jac(point.copy())), shape).copy()

    # Two sizes of step: how far their results differ shows how far either can be trusted.
    fine, coarse = (
        np.asarray(Differences(fun, "3-point", shape, eps=e, lower=lower, upper=upper)(point, f))
        for e in (eps, _COARSE_EPS * eps)
    )
    checks.finite("the Jacobian by differences", fine + coarse)
    terms = abs(f) + abs(fine) @ abs(point)
    relative = np.outer(terms, 1 / np.maximum(abs(point), _LEAST_VARIABLE))
    near_zero = _NEAR_ZERO_MARGIN * abs(fine).max(axis=0) + terms[:, None]
    rounding = _ROUNDING_MARGIN * eps ** (2 / 3) * np.minimum(relative, near_zero)
    truncation = _DISAGREEMENT_MARGIN * abs(fine - coarse)
    allowed = rtol * abs(fine) + truncation + rounding + np.finfo(float).tiny
    with np.errstate(over="ignore"):
        excess = np.nan_to_num(abs(given - fine) / allowed, nan=np.inf)
    excess[:, np.broadcast_to(lower == upper, point.shape)] = 0
    wrong = sorted(map(tuple, np.argwhere(excess > 1).tolist()), key=lambda entry: -excess[entry])
    message = "The Jacobian agrees with differences."
    if wrong:
        i, j = wrong[0]
        message = (
            f"jac[{i}, {j}] is {given[i, j]:.8g}, but differences give {fine[i, j]:.8g}. "
            f"Wrong entries: {len(wrong)} of {given.size}."
        )
    return Result(success=not wrong, message=message, wrong=wrong)


def covariance(result: Mapping[str, Any], *, absolute: bool = False) -> Floats:
    """Return the covariance of the parameters that `least_squares` found, to first order.

    Parameters
    ----------
    result : Result
        From `least_squares`, ours or SciPy's. Its Jacobian is made dense.
    absolute : bool, optional
        Whether the residuals were already divided by their standard deviations. Otherwise their
        variance is estimated, as twice the cost over the degrees of freedom.

    Returns
    -------
    ndarray, shape (n, n)
        A parameter on a bound counts as known, and gets zeros. One that the data do not determine
        gets inf, as do all if no degree of freedom is left.
    """
    free = np.asarray(result["active_mask"]) == 0
    J = dense(result["jac"])[:, free]
    checks.finite("result.jac", J)
    full = np.zeros((len(free), len(free)))
    if not free.any():
        return full
    norms = np.linalg.norm(J, axis=0)
    norms[norms == 0] = 1
    _, s, Vt = svd(J / norms)
    kept = s > s[0] * max(J.shape) * checks.EPS
    root = Vt[kept] / s[kept, None] / norms
    spare = len(J) - np.count_nonzero(kept)
    block = root.T @ root * (1 if absolute or not spare else 2 * result["cost"] / spare)
    undetermined = (np.square(Vt[kept]).sum(axis=0) < 1 - _NULL_SHARE) | (not (spare or absolute))
    block[undetermined] = block[:, undetermined] = np.inf
    full[np.ix_(free, free)] = block
    return full


def standard_errors(result: Mapping[str, Any], *, absolute: bool = False) -> Floats:
    """Return the standard error of each parameter that `least_squares` found.

    Parameters
    ----------
    result, absolute
        As for `covariance`.

    Returns
    -------
    ndarray, shape (n,)
        The square roots of the covariance's diagonal.
    """
    return np.sqrt(np.diag(covariance(result, absolute=absolute)))
