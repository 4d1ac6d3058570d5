"""The columns that the search looks at between two passes over the matrix."""

from functools import cached_property

import numpy as np

from album_fast._core import kernels
from album_fast._core.types import Floats, Indices
from album_fast._linalg.blocks import cross
from album_fast._linalg.cholesky import ShiftedCholesky
from album_fast._linalg.shifted import ShiftedSolver, WideSolver
from album_fast._linalg.space import Space
from album_fast._linalg.standardised import StandardisedSystem


class WorkingSet:
    """A fixed number of slots, each holding a standardised column of the matrix.

    Attributes
    ----------
    columns, units : the matrix's index of the column in each slot
    is_whole : whether those are all the columns that are not constant
    W : those columns
    Wtb, squared_norms : ``W.T @ b`` and ``(W * W).sum(0)``
    """

    def __init__(self, system: StandardisedSystem, columns: Indices) -> None:
        self.system = system
        self.columns = self.units = columns
        self.is_whole = len(columns) == np.count_nonzero(system.scales)
        self.W = system.gather(columns)
        self.space = Space((len(columns),))
        self.Wtb, self.squared_norms = self._measure(self.W)
        self._gram: Floats | None = None  # made when ALBUM first needs it

    def __len__(self) -> int:
        return len(self.columns)

    def replace(self, slots: Indices, columns: Indices) -> None:
        """Put other columns in these slots."""
        new = self.system.gather(columns)
        self.columns[slots] = columns
        self.W.T[slots] = new.T
        self.Wtb[slots], self.squared_norms[slots] = self._measure(new)
        vars(self).pop("shifted_solver", None)
        if self._gram is not None:
            self._gram[slots] = self._gram.T[slots] = cross(self.W, new).T

    def take(self, slots: Indices) -> Floats:
        """``W[:, slots]``, with contiguous columns."""
        return self.W.T[slots].T

    def gram_column(self, slot: int) -> Floats:
        """``W.T @ W[:, slot]``."""
        if self._gram is None:
            return kernels.correlate(self.W, self.W[:, slot])
        return self._gram[:, slot]

    def gram_rows(self, slots: Indices, others: Indices) -> Floats:
        """``W[:, slots].T @ W[:, others]``, with contiguous columns."""
        if self._gram is None:
            return cross(self.take(slots), self.W).T.take(others, 0).T
        return self._gram.T.take(others, 0).take(slots, 1).T

    def gram_block(self, slots: Indices) -> Floats:
        """``W[:, slots].T @ W[:, slots]``."""
        if self._gram is None:
            chosen = self.take(slots)
            return cross(chosen, chosen)
        return self.gram_rows(slots, slots)

    @cached_property
    def shifted_solver(self) -> ShiftedSolver:
        """Solves with WᵀW + shift·I."""
        if len(self) > 1.5 * len(self.W):  # the Gram matrix would cost more than it saves
            return WideSolver(self.W)
        if self._gram is None:
            self._gram = cross(self.W, self.W)
        return ShiftedCholesky(self._gram)

    def _measure(self, block: Floats) -> tuple[Floats, Floats]:
        products, _, squares = kernels.summarise(block, self.system.b, np.zeros(block.shape[1]))
        return products, squares
