"""Small Hermitian systems that should be positive definite."""

import numpy as np

from album_fast._core.types import Array
from album_fast._linalg.blocks import cross, product
from album_fast._linalg.cholesky import Balanced

_JITTERS = (1e-14, 1e-11, 1e-7, 1e-3, 1e3)  # shares of the diagonal


def _factor(H: Array) -> Balanced:
    """A semidefinite H is shifted until it can be factored."""
    for jitter in _JITTERS:
        if (factor := Balanced(H, jitter)).is_definite:
            break
    return factor


def invert(H: Array) -> Array:
    """``inv(H)``."""
    if H.dtype.kind == "c":
        real = invert(np.block([[H.real, -H.imag], [H.imag, H.real]]))
        return real[: len(H), : len(H)] + 1j * real[len(H) :, : len(H)]
    root = _factor(H).inverse_root()
    return cross(root, root)


def solve(H: Array, v: Array) -> Array:
    """``inv(H) @ v``."""
    if H.dtype.kind == v.dtype.kind == "f" and v.ndim == 1:
        return _factor(H).solve(v)
    return product(invert(H), v)


def solve_if_definite(H: Array, v: Array) -> Array | None:
    """The same for a real H and a vector, or None if H is not positive definite."""
    factor = Balanced(H, _JITTERS[0])
    return factor.solve(v) if factor.is_definite and H.diagonal().min() > 0 else None
