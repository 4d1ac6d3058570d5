"""The least-squares fit on a support, measured against the columns themselves."""

import numpy as np

from album_fast._core import kernels
from album_fast._core.types import Floats, Indices
from album_fast._linalg.blocks import cross, squared_norm
from album_fast._linalg.cholesky import independent_columns
from album_fast._recovery.tableau import Tableau
from album_fast._recovery.working_set import WorkingSet

DEPENDENT = 1e-13  # a squared distance from a span that a Gram matrix cannot tell from 0
_EPS = float(np.finfo(float).eps)
_MAX_REFINEMENTS = 8


class Fit:
    """The best coefficients on some slots of a working set.

    Slots that depend on the others are left out.

    Attributes
    ----------
    slots, x : the support and its coefficients
    residual, rss : ``b - W[:, slots] @ x`` and its sum of squares
    correlations : those of its own columns with the residual
    noise : the change in `rss` that rounding alone can explain, at an exact fit
    drop_costs : the rise in `rss` if one slot were dropped and the others refitted
    next_gain : the fall in `rss` that one more slot would bring, once a search has priced it
    loss, objective, pull : as a `GeneralFit` has them
    """

    pull = None

    def __init__(self, working: WorkingSet, slots: Indices) -> None:
        self._working, self.slots, self.residual = working, slots, working.system.b
        self.next_gain, self.noise = np.inf, 16 * _EPS**2
        self.x: Floats = np.zeros(0)
        self.correlations = self.drop_costs = self.x
        self._root: Floats = np.zeros((0, 0))
        if len(slots):
            self._solve()
        self.noise += (_EPS * working.system.b_offset) ** 2
        self.rss = self.loss = self.objective = squared_norm(self.residual)

    def _solve(self) -> None:
        working = self._working
        kept, self._root = independent_columns(working.gram_block(self.slots), DEPENDENT)
        self.slots, self.x = self.slots[kept], np.zeros(len(kept))
        root, chosen = self._root, working.take(self.slots)
        # The normal equations square the condition number; refinement wins the digits back.
        for refinement in range(_MAX_REFINEMENTS + 1):
            self.correlations = kernels.correlate(chosen, self.residual)
            explained = kernels.correlate(root, self.correlations)
            rounding = _EPS**2 * (1 + float(abs(self.x).sum()) ** 2)
            if squared_norm(explained) <= rounding or refinement == _MAX_REFINEMENTS:
                break
            self.x += kernels.correlate(root.T, explained)
            self.residual = working.system.b - kernels.correlate(chosen.T, self.x)
        self.noise = 16 * rounding
        self.drop_costs = self.x**2 / np.einsum("ij,ij->i", root, root)

    @property
    def is_exact(self) -> bool:
        """Whether only rounding error is left."""
        return self.rss <= self.noise

    def tableau(self, capacity: int, floor: float) -> Tableau:
        """A tableau that starts from this fit."""
        working, root_t = self._working, np.asfortranarray(self._root.T)
        is_other = np.ones(len(working), bool)
        is_other[self.slots] = False
        (others,) = is_other.nonzero()
        # Those of the other columns, in an orthonormal basis of the support's span.
        coordinates = cross(self._root, working.gram_rows(self.slots, others))
        distances = working.squared_norms.copy()
        distances[others] -= np.einsum("ij,ij->j", coordinates, coordinates)
        inverse, T = cross(root_t, root_t), np.zeros((len(self.slots), len(working)))
        T[:, others] = cross(coordinates, root_t).T
        T[np.arange(len(T)), self.slots] = 1
        c = kernels.correlate(working.W, self.residual)
        return Tableau(capacity, self.slots, inverse, self.x, T, c, distances, self.rss, floor)


def refit(working: WorkingSet, slots: Indices) -> Fit:
    """The fit on these slots, less any whose coefficients are only rounding error."""
    fit = Fit(working, slots)
    needed = fit.drop_costs > fit.noise
    if needed.all():
        return fit
    pruned = Fit(working, fit.slots[needed])
    # Each of them can be spared, but perhaps not all at once.
    return pruned if pruned.rss <= fit.rss + 4 * fit.noise else fit
