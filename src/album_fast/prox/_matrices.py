"""Operators on matrices. None lets NaN or infinity reach LAPACK."""

import numpy as np

from album_fast._core import checks
from album_fast._core.types import Array, SupportsProx
from album_fast._linalg.spectral import leading_triplets, svd
from album_fast._linalg.vectors import norm
from album_fast.prox._base import Manifold, Operator, Set, value_near
from album_fast.prox._foreign import as_operator, prox_of_sizes
from album_fast.prox._losses import L1

_SAME_VALUES = 1e-13  # relative to the largest: eigenvalues that match singular values to rounding
# The Gram matrix is quicker than an SVD for a tall matrix, and as exact if it is well conditioned
# and its entries neither overflow nor underflow.
_TALL, _GRAM_CONDITION = 4, 4
_LEAST_NORM, _MOST_NORM = 1e-100, 1e100
_SVD_ULPS = 4  # roundings in a singular value, for each row or column


class _OnMatrices(Operator):
    _coupled = _permutable = False
    _square = False

    def _check(self, array: Array, name: str) -> None:
        kind = type(self).__name__
        if array.ndim != 2 or array.size == 0:
            raise ValueError(
                f"{kind} needs a matrix, but {name} has shape {array.shape}; Reshaped can adapt it"
            )
        if self._square and array.shape[0] != array.shape[1]:
            raise ValueError(f"{kind} needs a square matrix, but {name} has shape {array.shape}")
        checks.finite(name, array)


class RankSet(_OnMatrices, Set):
    """The matrices of rank at most `r`.

    A large matrix with a gap after its r-th singular value is projected without a full SVD.

    Parameters
    ----------
    r : int, at least 0
    symmetric : bool
        Only symmetric matrices, or Hermitian ones if complex.
    psd : bool
        Only symmetric or Hermitian matrices that are positive semidefinite.
    """

    r: int
    psd: bool

    def __init__(self, r: int, *, symmetric: bool = False, psd: bool = False) -> None:
        symmetric, psd = checks.flag("symmetric", symmetric), checks.flag("psd", psd)
        super().__init__(r=checks.count("r", r), symmetric=symmetric, psd=psd)
        self._square = symmetric or psd

    def _project(self, v: Array) -> Array:
        if self.r == 0:
            return np.zeros_like(v)
        if self._square:
            return _keep_eigenvalues(v, self.r, self.psd)
        if self.r >= min(v.shape):
            return v
        U, s, Vh = leading_triplets(v, self.r) or svd(v)
        return np.asarray(U[:, : self.r] * s[: self.r] @ Vh[: self.r])


class PSDCone(_OnMatrices, Set):
    """The symmetric, or Hermitian, positive semidefinite matrices."""

    _convex = _homogeneous = _square = True

    def __init__(self) -> None:
        super().__init__()

    def _project(self, v: Array) -> Array:
        return _keep_eigenvalues(v, len(v), psd=True)


def _keep_eigenvalues(v: Array, rank: int, psd: bool) -> Array:
    """Return the nearest Hermitian matrix of at most this rank, semidefinite if `psd`."""
    values, vectors = _leading_eigenpairs(_hermitian_part(v), rank, psd)
    scores = values if psd else abs(values)
    kept = np.lexsort((-values, -scores))[:rank]
    kept = kept[scores[kept] > 0]
    return _hermitian_part(vectors[:, kept] * values[kept] @ vectors[:, kept].conj().T)


def _leading_eigenpairs(H: Array, rank: int, psd: bool) -> tuple[Array, Array]:
    """Return eigenpairs that include the `rank` largest: in magnitude, or if `psd` in value."""
    if triplets := leading_triplets(H, rank):
        U, s, _ = triplets
        values, vectors = np.linalg.eigh(U.conj().T @ H @ U)
        # Singular vectors can mix the eigenvectors of λ and −λ, and pass over a positive λ.
        found = np.sort(values if psd else abs(values))[::-1]
        if np.allclose(found / (s[0] or 1), s / (s[0] or 1), rtol=0, atol=_SAME_VALUES):
            return values, U @ vectors
    return np.linalg.eigh(H)


def _hermitian_part(A: Array) -> Array:
    return np.asarray(A / 2 + A.conj().T / 2)


class Stiefel(_OnMatrices, Manifold):
    """The matrices with orthonormal columns, or rows if there are fewer of those."""

    def __init__(self) -> None:
        super().__init__()

    def _project(self, v: Array) -> Array:
        # Near the set, where a solver spends its time, the small Gram matrix loses no digits.
        if len(v) > _TALL * v.shape[1] and _LEAST_NORM < norm(v) < _MOST_NORM:
            values, vectors = np.linalg.eigh(v.conj().T @ v)
            if values[0] > values[-1] / _GRAM_CONDITION:
                return np.asarray(v @ (vectors / np.sqrt(values) @ vectors.conj().T))
        U, _, Vh = svd(v)
        return np.asarray(U @ Vh)

    def _normal(self, x: Array, v: Array) -> Array:
        if len(x) < x.shape[1]:
            return self._normal(x.T, v.T).T
        return np.asarray(x @ _hermitian_part(x.conj().T @ v))


class SingularValues(_OnMatrices):
    """``h`` of the vector of a matrix's singular values.

    Parameters
    ----------
    h : operator
        It must ignore the order of its entries, and its prox must not make any negative.
    """

    def __init__(self, h: SupportsProx) -> None:
        super().__init__(h=h)
        self._adopt(as_operator("h", h))

    def _adopt(self, h: Operator) -> None:
        if not h._permutable:
            raise ValueError(f"h must treat all singular values alike, but it is {h!r}")
        self._h = h
        self._convex, self._homogeneous = h._convex_in_sizes, h._homogeneous
        self._indicator = h._indicator

    def _value(self, x: Array, eps: float) -> float:
        s = np.linalg.svd(x, compute_uv=False)
        rounding = eps * np.sqrt(len(s)) + _SVD_ULPS * max(x.shape) * np.finfo(float).eps
        return value_near(self._h, s, rounding * s[0], eps)

    def _prox(self, v: Array, step: float) -> Array:
        U, s, Vh = svd(v)
        s = prox_of_sizes(self._h, s, step)
        return U[:, s > 0] * s[s > 0] @ Vh[s > 0]


class Nuclear(SingularValues):
    """``weight`` times the sum of a matrix's singular values.

    Parameters
    ----------
    weight : float, at least 0
    """

    def __init__(self, weight: float = 1.0) -> None:
        weight = checks.number("weight", weight, at_least=0)
        Operator.__init__(self, weight=weight)
        self._adopt(L1(weight))
