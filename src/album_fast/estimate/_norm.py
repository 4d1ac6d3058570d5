"""The largest singular value, by Lanczos's method with a bound on what it may have missed."""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator
from scipy.special import betaincinv

from album_fast._core import checks, kernels
from album_fast._core.constants import Bound
from album_fast._core.types import Array, MatrixLike
from album_fast._linalg.blocks import squared_norm
from album_fast._linalg.operators import as_linear_operator, dense
from album_fast.estimate._lanczos import Lanczos

FAILURE = 9e-7  # the chance that a probable bound is wrong: just under the documented 1e-6
_SMALL_SVD = 3e6  # rows · columns · the lesser of them, up to which an SVD is as quick as Lanczos
_SVD_ROUNDING = 100 * checks.EPS  # the relative error of its largest singular value
_PRODUCT_ULPS = 16  # roundings to allow for in a Ritz value
_LEAST_RTOL = 1e-12  # a narrower range could not hold those allowances
_MAX_STEPS = 20000  # a safeguard against an rtol that a clustered spectrum puts out of reach
# Vectors to reorthogonalise against: at most so many, and few beside the rows of a product.
_MOST_REMEMBERED, _ROWS_PER_REMEMBERED = 24, 20
# A bound costs time in proportion to the steps taken, so after the first ones it is seldom tested.
_EARLY_STEPS, _TEST_EVERY = 100, 20
_EXHAUSTED = 1e-8  # a residual this small ends the Krylov space, so the bound is tested at once
_LEAST_PRODUCT, _MOST_PRODUCT = 1e-30, 1e30  # safely within the range of single precision
_LEAST_SIZE = 1e-305  # its reciprocal is still finite

# (v, scale) -> Aᴴ(Av · scale²), which stays in range whatever the size of A's entries
GramProduct = Callable[[Array, float], Array]


def spectral_norm(A: MatrixLike, rtol: float = 0.01, seed: int = 0) -> Bound:
    """Bound the largest singular value of A.

    Parameters
    ----------
    A : array_like, sparse matrix or LinearOperator
        Real or complex. An operator needs `rmatvec` too.
    rtol : float, optional
        The result has ``upper ≤ (1 + rtol)·lower``. At least 1e-12.
    seed : int, optional
        Seeds the starting vector.

    Returns
    -------
    Bound
        Exact for a small matrix. Otherwise `lower` is certain, and `upper` fails with a
        probability under 1e-6.
    """
    A = checks.linear_map("A", A)
    rtol, seed = checks.number("rtol", rtol, at_least=_LEAST_RTOL), checks.count("seed", seed)
    is_stored = not isinstance(A, LinearOperator)
    if is_stored and math.prod(A.shape) * min(A.shape) <= _SMALL_SVD:
        checks.finite("A", entries := dense(A))
        value = float(np.linalg.svd(entries, compute_uv=False)[0])
        return Bound(value, value * (1 - _SVD_ROUNDING), value * (1 + _SVD_ROUNDING), "exact", 0.0)

    if isinstance(A, np.ndarray) and A.dtype.kind == "f":
        rows = A if A.strides[1] == A.itemsize else A.T if A.strides[0] == A.itemsize else A.copy()
        fused: GramProduct = lambda v, scale: kernels.gram_product(rows, v, scale)  # noqa: E731
        remembered = min(_MOST_REMEMBERED, len(rows) // _ROWS_PER_REMEMBERED)
        return lanczos(fused, as_linear_operator(rows), rtol, seed, remembered)
    operator = as_linear_operator(A)
    if not is_stored:
        try:
            operator.rmatvec(np.zeros(A.shape[0]))
        except NotImplementedError:
            raise TypeError("A needs an rmatvec as well as a matvec") from None
    return operator_norm(operator if A.shape[0] >= A.shape[1] else operator.H, rtol, seed)


def operator_norm(A: LinearOperator, rtol: float, seed: int) -> Bound:
    """Bound the largest singular value of an operator, through `matvec` and `rmatvec`."""
    return lanczos(lambda v, scale: A.rmatvec(A.matvec(v) * scale * scale), A, rtol, seed)


def lanczos(
    product: GramProduct, A: LinearOperator, rtol: float, seed: int, remembered: int = 0
) -> Bound:
    """Bound ‖A‖ by Lanczos's method on AᴴA, from a random unit vector v₁.

    The k-th vector is p(AᴴA)v₁ for a known polynomial p, and has length 1. So |p(‖A‖²)| is at most
    1 / |v₁'s share of the top singular vector|, and that share is rarely tiny. Beyond the largest
    Ritz value p grows fast, which bounds ‖A‖².
    """
    random, n = np.random.default_rng(seed), A.shape[1]
    v: Array = random.standard_normal(n)
    if np.dtype(A.dtype).kind == "c":
        v = v + 1j * random.standard_normal(n)
    v /= _length(v)
    least_share = math.sqrt(betaincinv(0.5, max(n - 1, 1) / 2, FAILURE))
    w, scale = _first_product(product, A, v)
    if scale == math.inf:
        return Bound(0.0, 0.0, 0.0, "probable", FAILURE)

    rounding = min(
        rtol / 4, _PRODUCT_ULPS * float(np.finfo(np.result_type(A.dtype, np.float32)).eps)
    )
    kind = v.dtype  # a complex vector is taken as a real one of twice the length
    recurrence = Lanczos(v.view(float), remembered)
    for step in range(1, _MAX_STEPS + 1):
        recurrence.advance(np.ascontiguousarray(w, kind).view(float))
        if not math.isfinite(recurrence.residual):
            raise ValueError("A must be finite, but a product with it is not")
        if step < _EARLY_STEPS or step % _TEST_EVERY == 0 or recurrence.residual < _EXHAUSTED:
            if (top := recurrence.ritz_range()[1]) <= 0:
                raise ValueError("A's rmatvec is not the adjoint of its matvec")
            beyond = recurrence.point_of_growth(top, 1 / least_share)
            low, high = math.sqrt(top) / scale, math.sqrt(beyond) / scale
            bound = Bound(low, low * (1 - rounding), high * (1 + rounding), "probable", FAILURE)
            if bound.upper <= (1 + rtol) * bound.lower:
                return bound
        w = product(recurrence.vector().view(kind), scale)
    raise ValueError(f"rtol={rtol:g} was not reached in {_MAX_STEPS} steps; the last was {bound}")


def _first_product(product: GramProduct, A: LinearOperator, v: Array) -> tuple[Array, float]:
    """Return `product` at v, and the scale that makes its largest entry about 1.

    The scale is inf if Av is 0.
    """
    with np.errstate(all="ignore"):
        w = product(v, 1.0)
        if _LEAST_PRODUCT < (size := float(abs(w).max())) < _MOST_PRODUCT:
            return w / size, 1 / math.sqrt(size)
        size = float(abs(A.matvec(v)).max())
    if not math.isfinite(size):
        raise ValueError("A must be finite, but a product with it is not")
    scale = 1 / max(size, _LEAST_SIZE)
    return (product(v, scale), scale) if size else (w, math.inf)


def _length(v: Array) -> float:
    return math.sqrt(squared_norm(abs(v)))
