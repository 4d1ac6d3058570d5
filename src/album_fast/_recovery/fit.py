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
    noise : the change in `rss` that rounding alone can explain, at an exact fit
    drop_costs : the rise in `rss` if one slot were dropped and the others refitted
    next_gain : the fall in `rss` that one more slot would bring, once a search has priced it
    loss, objective, pull : as a `GeneralFit` has them
    """

    pull = None

    def __init__(self, working: WorkingSet, slots: Indices) -> None:
        self._working = working
        self.next_gain = np.inf
        kept, self._root = independent_columns(working.gram_block(slots), DEPENDENT)
        self.slots = slots[kept]
        root, chosen, b = self._root, working.take(self.slots), working.system.b
        # The normal equations square the condition number; refinement wins the digits back.
        self.x: Floats = np.zeros(len(kept))
        self.residual = b
        for _ in range(_MAX_REFINEMENTS):
            explained = kernels.correlate(root, kernels.correlate(chosen, self.residual))
            rounding = float(_EPS**2 * (1 + abs(self.x).sum() ** 2))
            if squared_norm(explained) <= rounding:
                break
            self.x += kernels.correlate(root.T, explained)
            self.residual = b - kernels.correlate(chosen.T, self.x)
        self.noise = 16 * rounding + (_EPS * working.system.b_offset) ** 2
        self.rss = self.loss = self.objective = squared_norm(self.residual)
        self.drop_costs: Floats = self.x**2 / np.square(root).sum(axis=1)

    @property
    def is_exact(self) -> bool:
        """Whether only rounding error is left."""
        return self.rss <= self.noise

    def tableau(self, capacity: int, floor: float) -> Tableau:
        """A tableau that starts from this fit."""
        working, root_t = self._working, np.asfortranarray(self._root.T)
        coordinates = cross(self._root, working.gram_rows(self.slots))  # in an orthonormal basis
        distances = working.squared_norms - np.einsum("ij,ij->j", coordinates, coordinates)
        inverse, T = cross(root_t, root_t), cross(coordinates, root_t).T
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
