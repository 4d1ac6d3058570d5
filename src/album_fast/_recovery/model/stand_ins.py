"""Columns that pose the same problem as the true ones, but are cheaper or better conditioned."""

from dataclasses import dataclass

import numpy as np

from album_fast._core.types import Floats, Indices
from album_fast._linalg.blocks import as_block, cross
from album_fast._linalg.cholesky import upper_root
from album_fast._recovery import tuning
from album_fast._recovery.model.system import StandardisedSystem

_ILL_CONDITIONED = 1e-4  # a singular value whose square leaves the normal equations half the digits
_DEPENDENT = 2e-15  # one that the rounding of unit columns explains


@dataclass
class Basis:
    """Orthonormal `columns` in place of the forced ones, W: they are ``W @ change``."""

    columns: Floats
    change: Floats

    def __len__(self) -> int:
        return len(self.change)

    def coefficients(self, values: Floats) -> Floats:
        """The true columns' coefficients, given values that begin with those of the basis."""
        return np.hstack([values[:, : len(self)] @ self.change.T, values[:, len(self) :]])


@dataclass
class Factor:
    """W and the sides b of a system with few rows, whose Gram matrix is that of a tall one."""

    W: Floats
    b: Floats


def forced_basis(system: StandardisedSystem, forced: Indices) -> Basis | None:
    """An orthonormal basis of the forced columns, if they are nearly dependent and fit densely."""
    A = system.matrix
    is_too_large = A.is_sparse and system.shape[0] * system.shape[1] > tuning.SMALL_MATRIX
    if A.is_matrix_free or is_too_large or not 1 < len(forced) <= system.shape[0]:
        return None
    W = system.gather(forced)
    if upper_root(cross(W, W)).diagonal().min() > _ILL_CONDITIONED:
        return None
    U, singular, Vt = np.linalg.svd(W, full_matrices=False)
    is_seen = singular > _DEPENDENT * singular[0] * len(forced) ** 0.5
    if singular[is_seen].min(initial=1) > _ILL_CONDITIONED:
        return None
    return Basis(U * is_seen, Vt.T / np.where(is_seen, singular, 1))


def gram_factor(system: StandardisedSystem) -> Factor | None:
    """A short system, from the Cholesky factor of the Gram matrix of the columns and b together."""
    if (gram := system.gram) is None:
        return None
    b, products = as_block(system.b.T), system.b_correlations
    root = upper_root(np.block([[gram, products.T], [products, cross(b, b)]]))
    return Factor(as_block(root[:, : len(gram)]), np.ascontiguousarray(root[:, len(gram) :].T))
