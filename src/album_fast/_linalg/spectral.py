"""Singular value decompositions of dense, finite matrices."""

import math

import numpy as np
import scipy.linalg

from album_fast._core.types import Array
from album_fast._linalg.vectors import norm

_SPARE_VECTORS = 10  # beyond the rank: they widen the gap that sets the rate of convergence
_FEWEST_ITERATIONS = 8  # if a full SVD costs fewer, subspace iteration is unlikely to beat it
_WARM_UP = 2  # iterations before the singular values can predict the rate of convergence
_RESIDUAL = 2e-14  # relative to the largest singular value: about what a full SVD leaves


def svd(A: Array) -> tuple[Array, Array, Array]:
    """Return the thin factors U, s and Vh."""
    try:
        return np.linalg.svd(A, full_matrices=False)
    except np.linalg.LinAlgError:  # divide and conquer, very rarely, does not converge
        return scipy.linalg.svd(A, full_matrices=False, lapack_driver="gesvd")


def leading_triplets(A: Array, rank: int) -> tuple[Array, Array, Array] | None:
    """Return the first `rank` singular triplets, or None if a full SVD would be as quick.

    This is subspace iteration, which needs a gap in the singular values. It starts from a fixed
    random block: unlike a single vector, that finds every copy of a repeated singular value.
    """
    width = rank + max(_SPARE_VECTORS, rank // 2)
    affordable = min(A.shape) // width
    if affordable < _FEWEST_ITERATIONS:
        return None
    image = A @ np.random.default_rng(0).standard_normal((A.shape[1], width))
    for spent in range(affordable):
        basis, _ = np.linalg.qr(image)
        V, s, small = svd((basis.conj().T @ A).conj().T)
        U, image = basis @ small[:rank].conj().T, A @ V
        residual, allowed = norm(image[:, :rank] - U * s[:rank]), _RESIDUAL * s[0] * math.sqrt(rank)
        if residual <= allowed:
            return U, s[:rank], V[:, :rank].conj().T
        expected_fall = (s[-1] / s[rank - 1]) ** (2 * (affordable - spent)) if s[-1] else 0
        if spent >= _WARM_UP and residual * expected_fall > allowed:
            break
    return None
