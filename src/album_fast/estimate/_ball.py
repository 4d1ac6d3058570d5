"""Points in a ball."""

import numpy as np
from numpy.typing import ArrayLike

from album_fast._core import checks
from album_fast._core.types import Floats
from album_fast._linalg.vectors import norm, with_length

_OVERSHOOT = 1.5  # distances are drawn up to this many radii and clipped, as extremes lie outermost


class Region:
    """A Euclidean ball, and random points and directions in it."""

    def __init__(self, centre: ArrayLike, radius: object, seed: int) -> None:
        self.centre = checks.real_array("centre", centre)
        checks.finite("centre", self.centre)
        if self.centre.size == 0:
            raise ValueError("centre is empty")
        self.radius = checks.number("radius", radius, above=0)
        self._random = np.random.default_rng(checks.count("seed", seed))

    def direction(self) -> Floats:
        """Return a random unit vector."""
        return with_length(np.asarray(self._random.standard_normal(self.centre.shape)), 1)

    def samples(self, count: int) -> list[Floats]:
        """Return the centre and ``count - 1`` random points, about a third on the boundary."""
        distances = self.radius * np.minimum(self._random.uniform(0, _OVERSHOOT, count - 1), 1)
        return [self.centre.copy(), *(self.centre + r * self.direction() for r in distances)]

    def nearest(self, x: Floats) -> Floats:
        """Return the projection of x onto the ball."""
        offset = x - self.centre
        return x if norm(offset) <= self.radius else self.centre + with_length(offset, self.radius)
