"""Singular values and eigenvalues of dense, finite matrices."""

import math

import numpy as np
import scipy.linalg

from album_fast._core.types import Array
from album_fast._linalg.vectors import norm

_SPARE_VECTORS = 10
_RESIDUAL = 2e-14  # relative to the largest singular value: about what a full SVD leaves


def svd(A: Array) -> tuple[Array, Array, Array]:
    """The thin factors U, s and Vh."""
    try:
        return np.linalg.svd(A, full_matrices=False)
    except np.linalg.LinAlgError:  # divide and conquer, very rarely, does not converge
        return scipy.linalg.svd(A, full_matrices=False, lapack_driver="gesvd")


def leading_triplets(A: Array, rank: int) -> tuple[Array, Array, Array] | None:
    """The first `rank` parts of the SVD, or None if a full one would be about as quick.

    This is subspace iteration, which needs a gap in the singular values. It starts from a fixed
    random block: unlike a single vector, that finds every copy of a repeated singular value.
    """
    width = rank + max(_SPARE_VECTORS, rank // 2)
    affordable = min(A.shape) // width
    if affordable < 8:
        return None
    image = A @ np.random.default_rng(0).standard_normal((A.shape[1], width))
    for spent in range(affordable):
        basis, _ = np.linalg.qr(image)
        V, s, small = svd((basis.conj().T @ A).conj().T)
        U, image = basis @ small[:rank].conj().T, A @ V
        residual, allowed = norm(image[:, :rank] - U * s[:rank]), _RESIDUAL * s[0] * math.sqrt(rank)
        if residual <= allowed:
            return U, s[:rank], V[:, :rank].conj().T
        hoped = (s[-1] / s[rank - 1]) ** (2 * (affordable - spent)) if s[-1] else 0
        if spent >= 2 and residual * hoped > allowed:
            break
    return None
