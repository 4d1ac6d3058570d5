"""γ, the smallest singular value of a Jacobian with no more rows than columns."""

from collections.abc import Callable

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, lsmr, splu

from album_fast._core import checks
from album_fast._core.constants import Bound
from album_fast._core.types import Array, Floats, LinearMap, MatrixLike, Unchecked
from album_fast._linalg.operators import as_linear_operator, dense
from album_fast._linalg.vectors import norm, with_length
from album_fast.estimate._ball import Region
from album_fast.estimate._norm import FAILURE, operator_norm, spectral_norm

_DENSE_WORK = 2e8  # rows² · columns, up to which a sparse matrix is made dense for an SVD
_OPERATOR_ENTRIES = 2e7  # up to which an operator is made dense: 160 MB
_ROUNDING = 8 * checks.EPS  # the error of a singular value, relative to the largest

# γ of a large matrix, as 1 / ‖J⁺‖.
_SCALING_RTOL = 0.1  # of ‖J‖, which only scales J
_ITERATIVE_RTOL, _FACTORED_RTOL = 1e-3, 1e-6  # of ‖J⁺‖: products by a factorisation are far cheaper
# The weight in the augmented system starts midway in the digits that matter, and is corrected
# until it is within a factor of γ at which the factorisation is stable.
_FIRST_WEIGHT, _MOST_FACTORISATIONS, _WEIGHT_FACTOR = 1e-4, 4, 1e2
_LSMR_TOL, _LSMR_STEPS_PER_ROW = 1e-12, 10  # Lanczos's method needs products that are almost exact
_UNSOLVED = 1e-7  # a relative residual so far above that tolerance shows a lack of rank

# The least γ in a ball. It has local minima, so the lowest few of many points are descended from.
_SAMPLES, _DESCENTS, _DESCENT_STEPS = 64, 3, 30
_MOST_DIRECTIONS = 32  # in a differenced gradient of γ, since each costs two SVDs
_DIFFERENCE = 1e-3  # relative to the step of descent, so that it shrinks near a kink
_LEAST_STEP = 1e-7  # in radii: the resolution of the search
_MARGIN = 0.9  # for a lower place that the search may have missed
_VANISHED = 1e-2  # of the largest γ seen: one that has fallen so far may well reach 0


def regularity(
    J: MatrixLike | Callable[[Floats], MatrixLike],
    centre: ArrayLike | None = None,
    radius: float | None = None,
    seed: int = 0,
) -> Bound:
    """Bound the largest γ with ``‖Jᵀy‖ ≥ γ‖y‖`` for all y. It is 0 for more rows than columns.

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


def _of_matrix(J: LinearMap, seed: int) -> Bound:
    m, n = J.shape
    is_operator, is_sparse = isinstance(J, LinearOperator), scipy.sparse.issparse(J)
    if not isinstance(J, LinearOperator):
        checks.finite("J", J if isinstance(J, np.ndarray) else J.data)
    if m > n:
        return Bound(0.0, 0.0, 0.0, "exact", 0.0)
    if (is_sparse and m * m * n > _DENSE_WORK) or (is_operator and m * n > _OPERATOR_ENTRIES):
        assert not isinstance(J, np.ndarray)
        return _by_inverse(J, seed)
    checks.finite("J", entries := dense(J))
    s = np.linalg.svd(entries, compute_uv=False)
    return _with_rounding(float(s[-1]), float(s[-1]), float(s[0]), 0.0)


def _with_rounding(lower: float, upper: float, largest: float, failure: float) -> Bound:
    """Return a `Bound` widened by the rounding error of a matrix whose norm is `largest`."""
    error = _ROUNDING * largest
    return Bound(
        upper, max(lower - error, 0.0), upper + error, "probable" if failure else "exact", failure
    )


class _UnsolvableError(Exception):
    """Carries a y for which Jx = y could not be solved."""


def _by_inverse(J: scipy.sparse.csr_array | LinearOperator, seed: int) -> Bound:
    """Bound γ as 1 / ‖J⁺‖, for a sparse matrix or an operator too large for an SVD."""
    largest = spectral_norm(J, _SCALING_RTOL, seed).upper
    if largest == 0:
        return Bound(0.0, 0.0, 0.0, "exact", 0.0)
    J = J * (1 / largest)
    try:
        if isinstance(J, LinearOperator):
            inverse = operator_norm(_iterative_inverse(J), _ITERATIVE_RTOL, seed)
        else:  # the factorisation is stable once its weight is near γ, so approach that in turns
            weight = _FIRST_WEIGHT
            for _ in range(_MOST_FACTORISATIONS):
                inverse = operator_norm(_factored_inverse(J, weight), _FACTORED_RTOL, seed)
                if 1 / _WEIGHT_FACTOR < weight * inverse.value < _WEIGHT_FACTOR:
                    break
                weight = max(1 / inverse.value, checks.EPS)
    except _UnsolvableError as error:
        (y,) = error.args
        witness = norm(as_linear_operator(J).H @ y) / norm(y) if np.any(y) else 0.0
        return _with_rounding(0.0, largest * witness, largest, FAILURE)
    return _with_rounding(largest / inverse.upper, largest / inverse.lower, largest, FAILURE)


def _factored_inverse(J: scipy.sparse.csr_array, weight: float) -> LinearOperator:
    """Return J⁺ by factoring [[wI, Jᴴ], [J, 0]], which unlike JJᴴ keeps J's condition number."""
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


def _iterative_inverse(J: LinearOperator) -> LinearOperator:
    """Return J⁺ as an operator that runs LSMR for each product."""
    most_steps = _LSMR_STEPS_PER_ROW * J.shape[0]

    def least_squares(A: LinearOperator, b: Array) -> Array:
        return lsmr(A, b, atol=_LSMR_TOL, btol=_LSMR_TOL, conlim=0, maxiter=most_steps)[0]

    def solve(y: Array) -> Array:
        x = least_squares(J, y)
        if norm(left := y - J @ x) > _UNSOLVED * norm(y):
            raise _UnsolvableError(left)
        return x

    return _inverse(J, solve, lambda x: least_squares(J.H, x))


def _inverse(
    J: LinearMap, solve: Callable[[Array], Array], adjoint: Callable[[Array], Array]
) -> LinearOperator:
    dtype = np.result_type(J.dtype, float)
    return LinearOperator(shape=J.shape[::-1], matvec=solve, rmatvec=adjoint, dtype=dtype)


def _least_in_region(jac: Callable[[Floats], MatrixLike], region: Region, seed: int) -> Bound:
    def gamma(x: Floats) -> float:
        J: Unchecked = jac(x.copy())
        J = J if hasattr(J, "shape") and len(J.shape) == 2 else np.atleast_2d(J)
        return _of_matrix(checks.linear_map("the result of J", J), seed).value

    def descend(value: float, x: Floats) -> float:
        # Down the gradient of γ, by differences along the axes or along some random directions.
        step = region.radius
        for _ in range(_DESCENT_STEPS):
            h = _DIFFERENCE * step
            axes = (
                np.eye(x.size).reshape(-1, *x.shape)
                if x.size <= _MOST_DIRECTIONS
                else [region.direction() for _ in range(_MOST_DIRECTIONS)]
            )
            slope = sum(
                (gamma(region.nearest(x + h * e)) - gamma(region.nearest(x - h * e))) * e
                for e in axes
            )
            while value > 0 and step > _LEAST_STEP * region.radius:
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
    lower = _MARGIN * least if least > _VANISHED * tried[-1][0] else 0.0
    return Bound(least, lower, least, "sampled")
