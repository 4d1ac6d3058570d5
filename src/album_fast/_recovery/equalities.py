"""Linear equality constraints, as an augmented Lagrangian term."""

import numpy as np

from album_fast._core.types import Floats


class Equalities:
    """``y·(Cz − d) + weight/2 ‖Cz − d‖²``, with C's rows scaled to a largest entry of 1.

    During a search y is 0 and the weight is so large that they all but hold. `tighten` ends that.
    """

    def __init__(self, C: Floats, d: Floats, factors: Floats) -> None:
        C = C * factors
        sizes = np.where(C.any(axis=1), abs(C).max(axis=1), np.where(d != 0, abs(d), 1))
        self.C = np.column_stack([C / sizes[:, None], np.zeros(len(C))])  # and the constant column
        self.d = d / sizes
        self.loosen()

    def loosen(self) -> None:
        """Prepare for a search."""
        self.y, self.weight = np.zeros(len(self.d)), 1e8

    def tighten(self, pull: Floats, C: Floats) -> None:
        """Take a fit's multiplier, and a weight for its columns C that adds no rounding errors."""
        squares = np.square(C).sum(axis=1)
        self.y, self.weight = pull, 1e4 / squares[squares > 0].min(initial=1)
