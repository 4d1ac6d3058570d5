"""A primal map that the caller wrote."""

from typing import Protocol

from numpy.typing import ArrayLike

from album_fast._core import checks
from album_fast._core.types import Array
from album_fast._solver.iterate import Iterate
from album_fast._solver.maps import Constants
from album_fast._solver.model import Model


class PrimalMap(Protocol):
    """The protocol of a primal map of your own, which `solve` takes as its `method`."""

    def step(self, x: Array, u: Array, y: Array, rho: float) -> tuple[ArrayLike, ArrayLike]:
        """Take one primal step.

        Parameters
        ----------
        x, u, y : ndarray
            Copies of the iterate. x has the shape of x0, and u and y that of F(x0).
        rho : float
            The current penalty.

        Returns
        -------
        x, u : array_like
            The next x and u.
        """

    def constants(self, rho: float) -> tuple[float, float]:
        """Return the constants of conditions C1 and C2.

        Parameters
        ----------
        rho : float
            The penalty of the last step.

        Returns
        -------
        a, b : float
            Positive, and such that a step lowers L by a/2 ‖Δx‖² and leaves ‖∇ₓL‖ ≤ b ‖Δx‖.
        """


class UserMap:
    """Adapts the caller's `PrimalMap` to the loop's flat vectors, and checks its results."""

    def __init__(self, model: Model, given: PrimalMap) -> None:
        self._model, self._given = model, given
        self._rho = 0.0

    def step(self, point: Iterate) -> None:
        model, image, self._rho = self._model, self._model.image, point.rho
        u, y = image.shaped(point.u.copy()), image.shaped(point.y.copy())
        result = self._given.step(model.for_caller(point.x), u, y, point.rho)
        x, new_u = checks.pair("method.step", result, "x and u")
        point.u[:] = image.flat("the u from method.step", new_u)
        point.h = model.h.operator(image.shaped(point.u))
        point.move_to(model.sample(model.clip(model.domain.flat("the x from method.step", x))))

    def constants(self) -> Constants:
        a, b = checks.pair("method.constants", self._given.constants(self._rho), "a and b")
        a, b = checks.number("the map's a", a, above=0), checks.number("the map's b", b, above=0)
        return a, b, 2 * b * b
