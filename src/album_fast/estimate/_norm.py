"""The largest singular value, by Lanczos's method with a bound on what it may have missed."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import issparse
from scipy.sparse.linalg import aslinearoperator
from scipy.special import betaincinv

from album_fast._core import checks, kernels
from album_fast._core.constants import Bound
from album_fast._core.types import Array
from album_fast._linalg.blocks import squared_norm
from album_fast._linalg.operators import dense
from album_fast.estimate._lanczos import Lanczos

FAILURE = 9e-7
EPS = float(np.finfo(float).eps)
_SMALL_SVD = 3e6  # rows · columns · the lesser of them
_MAX_STEPS = 20000

# (v, scale) -> Aᴴ(Av · scale²), which stays in range whatever the size of A's entries
GramProduct = Callable[[Array, float], Array]


def spectral_norm(A: Any, rtol: float = 0.01, seed: int = 0) -> Bound:
    """The largest singular value of A.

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
    rtol, seed = checks.number("rtol", rtol, at_least=1e-12), checks.count("seed", seed)
    is_array = isinstance(A, np.ndarray)
    is_stored = is_array or issparse(A)
    if is_stored and math.prod(A.shape) * min(A.shape) <= _SMALL_SVD:
        checks.finite("A", entries := dense(A))
        value = float(np.linalg.svd(entries, compute_uv=False)[0])
        return Bound(value, value * (1 - 100 * EPS), value * (1 + 100 * EPS), "exact", 0.0)

    if is_array and A.dtype.kind == "f":
        rows = A if A.strides[1] == A.itemsize else A.T if A.strides[0] == A.itemsize else A.copy()
        fused: GramProduct = lambda v, scale: kernels.gram_product(rows, v, scale)  # noqa: E731
        return lanczos(fused, aslinearoperator(rows), rtol, seed, min(24, len(rows) // 20))
    operator = aslinearoperator(A)
    if not is_stored:
        try:
            operator.rmatvec(np.zeros(A.shape[0]))
        except NotImplementedError:
            raise TypeError("A needs an rmatvec as well as a matvec") from None
    return operator_norm(operator if A.shape[0] >= A.shape[1] else operator.H, rtol, seed)


def operator_norm(A: Any, rtol: float, seed: int) -> Bound:
    """The same, through `matvec` and `rmatvec`."""
    return lanczos(lambda v, scale: A.rmatvec(A.matvec(v) * scale * scale), A, rtol, seed)


def lanczos(product: GramProduct, A: Any, rtol: float, seed: int, remembered: int = 0) -> Bound:
    """Run Lanczos on AᴴA from a random unit vector v₁.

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

    rounding = min(rtol / 4, 16 * float(np.finfo(np.result_type(A.dtype, np.float32)).eps))
    kind = v.dtype  # a complex vector is taken as a real one of twice the length
    recurrence = Lanczos(v.view(float), remembered)
    for step in range(1, _MAX_STEPS + 1):
        recurrence.advance(np.ascontiguousarray(w, kind).view(float))
        if not math.isfinite(recurrence.residual):
            raise ValueError("A must be finite, but a product with it is not")
        if step < 100 or step % 20 == 0 or recurrence.residual < 1e-8:
            if (top := recurrence.ritz_range()[1]) <= 0:
                raise ValueError("A's rmatvec is not the adjoint of its matvec")
            beyond = recurrence.point_of_growth(top, 1 / least_share)
            low, high = math.sqrt(top) / scale, math.sqrt(beyond) / scale
            bound = Bound(low, low * (1 - rounding), high * (1 + rounding), "probable", FAILURE)
            if bound.upper <= (1 + rtol) * bound.lower:
                return bound
        w = product(recurrence.vector().view(kind), scale)
    raise ValueError(f"rtol={rtol:g} was not reached in {_MAX_STEPS} steps; the last was {bound}")


def _first_product(product: GramProduct, A: Any, v: Array) -> tuple[Array, float]:
    """The product with v, and the scale that makes its largest entry about 1."""
    with np.errstate(all="ignore"):
        w = product(v, 1.0)
        if 1e-30 < (size := float(abs(w).max())) < 1e30:
            return w / size, 1 / math.sqrt(size)
        size = float(abs(A.matvec(v)).max())
    if not math.isfinite(size):
        raise ValueError("A must be finite, but a product with it is not")
    scale = 1 / max(size, 1e-305)
    return (product(v, scale), scale) if size else (w, math.inf)


def _length(v: Array) -> float:
    return math.sqrt(squared_norm(abs(v)))
