"""γ, the smallest singular value of a Jacobian with no more rows than columns."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, lsmr, splu

from album_fast._core import checks
from album_fast._core.constants import Bound
from album_fast._core.types import Array, Floats
from album_fast._linalg.operators import dense
from album_fast._linalg.vectors import norm, with_length
from album_fast.estimate._ball import Region
from album_fast.estimate._norm import EPS, FAILURE, operator_norm, spectral_norm

_DENSE_WORK = 2e8  # rows² · columns, up to which a sparse matrix is made dense for an SVD
_OPERATOR_ENTRIES = 2e7
_SAMPLES, _DESCENTS, _DESCENT_STEPS = 64, 3, 30


def regularity(
    J: Any, centre: ArrayLike | None = None, radius: float | None = None, seed: int = 0
) -> Bound:
    """The largest γ with ``‖Jᵀy‖ ≥ γ‖y‖`` for every y. It is 0 if J has more rows than columns.

    Parameters
    ----------
    J : array_like, sparse matrix, LinearOperator or callable
        A Jacobian, or a function that returns one at x.
    centre, radius : optional
        For a function: the ball over which to seek the least γ.
    seed : int, optional
        Seeds the starting vectors and the points tried.

    Returns
    -------
    Bound
        Exact where an SVD is affordable, and otherwise probable. Over a ball it is sampled: `upper`
        is the least γ seen, and `lower` is a tenth less, or 0 if γ fell a hundredfold.
    """
    if callable(J) and not hasattr(J, "matvec"):
        if centre is None:
            raise TypeError("J is a function, so it needs a centre and a radius")
        return _least_in_region(J, Region(centre, radius, seed), seed)
    if centre is not None or radius is not None:
        raise TypeError("centre and radius are for a J that is a function")
    return _of_matrix(checks.linear_map("J", J), checks.count("seed", seed))


def _of_matrix(J: Any, seed: int) -> Bound:
    m, n = J.shape
    is_operator, is_sparse = isinstance(J, LinearOperator), scipy.sparse.issparse(J)
    if not is_operator:
        checks.finite("J", J.data if is_sparse else J)
    if m > n:
        return Bound(0.0, 0.0, 0.0, "exact", 0.0)
    if (is_sparse and m * m * n > _DENSE_WORK) or (is_operator and m * n > _OPERATOR_ENTRIES):
        return _by_inverse(J, seed)
    checks.finite("J", entries := dense(J))
    s = np.linalg.svd(entries, compute_uv=False)
    return _with_rounding(float(s[-1]), float(s[-1]), float(s[0]), 0.0)


def _with_rounding(lower: float, upper: float, largest: float, failure: float) -> Bound:
    error = 8 * EPS * largest
    return Bound(
        upper, max(lower - error, 0.0), upper + error, "probable" if failure else "exact", failure
    )


class _UnsolvableError(Exception):
    """Carries a y for which Jx = y could not be solved."""


def _by_inverse(J: Any, seed: int) -> Bound:
    """γ = 1 / ‖J⁺‖, where J has full row rank."""
    largest = spectral_norm(J, 0.1, seed).upper
    if largest == 0:
        return Bound(0.0, 0.0, 0.0, "exact", 0.0)
    J = J * (1 / largest)
    try:
        if isinstance(J, LinearOperator):
            inverse = operator_norm(_iterative_inverse(J), 1e-3, seed)
        else:  # the factorisation is stable once its weight is near γ, so approach that in turns
            weight = 1e-4
            for _ in range(4):
                inverse = operator_norm(_factored_inverse(J, weight), 1e-6, seed)
                if 1e-2 < weight * inverse.value < 1e2:
                    break
                weight = max(1 / inverse.value, EPS)
    except _UnsolvableError as error:
        (y,) = error.args
        witness = norm(J.H @ y) / norm(y) if np.any(y) else 0.0
        return _with_rounding(0.0, largest * witness, largest, FAILURE)
    return _with_rounding(largest / inverse.upper, largest / inverse.lower, largest, FAILURE)


def _factored_inverse(J: Any, weight: float) -> Any:
    """J⁺ from [[wI, Jᴴ], [J, 0]], which unlike JJᴴ does not square the condition number."""
    m, n = J.shape
    identity = weight * scipy.sparse.eye_array(n)
    system = scipy.sparse.block_array([[identity, J.conj().T], [J, None]], format="csc")
    try:
        factor = splu(system)
    except RuntimeError:  # exactly singular
        raise _UnsolvableError(0) from None
    return _inverse(
        J,
        lambda y: factor.solve(np.concatenate([np.zeros(n), y]))[:n],
        lambda x: factor.solve(np.concatenate([x, np.zeros(m)]))[n:],
    )


def _iterative_inverse(J: Any) -> Any:
    options: Any = {"atol": 1e-12, "btol": 1e-12, "conlim": 0, "maxiter": 10 * J.shape[0]}

    def solve(y: Array) -> Any:
        x = lsmr(J, y, **options)[0]
        if norm(left := y - J @ x) > 1e-7 * norm(y):
            raise _UnsolvableError(left)
        return x

    return _inverse(J, solve, lambda x: lsmr(J.H, x, **options)[0])


def _inverse(J: Any, solve: Callable[[Array], Any], adjoint: Callable[[Array], Any]) -> Any:
    dtype = np.result_type(J.dtype, float)
    return LinearOperator(shape=J.shape[::-1], matvec=solve, rmatvec=adjoint, dtype=dtype)


def _least_in_region(jac: Callable[[Floats], Any], region: Region, seed: int) -> Bound:
    def gamma(x: Floats) -> float:
        J = jac(x.copy())
        J = J if hasattr(J, "shape") and len(J.shape) == 2 else np.atleast_2d(J)
        return _of_matrix(checks.linear_map("the result of J", J), seed).value

    def descend(value: float, x: Floats) -> float:
        # Down the gradient of γ, by differences along the axes or along 32 random directions.
        step = region.radius
        for _ in range(_DESCENT_STEPS):
            h = 1e-3 * step
            axes = (
                np.eye(x.size).reshape(-1, *x.shape)
                if x.size <= 32
                else [region.direction() for _ in range(32)]
            )
            slope = sum(
                (gamma(region.nearest(x + h * e)) - gamma(region.nearest(x - h * e))) * e
                for e in axes
            )
            while value > 0 and step > 1e-7 * region.radius:
                trial = region.nearest(x - with_length(np.asarray(slope), step))
                if (lower := gamma(trial)) < value:
                    value, x, step = lower, trial, min(2 * step, region.radius)
                    break
                step /= 3
            else:
                break
        return value

    tried = sorted(((gamma(x), x) for x in region.samples(_SAMPLES)), key=lambda pair: pair[0])
    least = min(descend(*pair) for pair in tried[:_DESCENTS]) if tried[0][0] else 0.0
    # The search has a finite resolution, so a γ that has all but vanished may well reach 0.
    lower = 0.9 * least if least > 1e-2 * tried[-1][0] else 0.0
    return Bound(least, lower, least, "sampled")
