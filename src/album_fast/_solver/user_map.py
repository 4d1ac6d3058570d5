"""A primal map that the caller wrote."""

from typing import Any, Protocol

from album_fast._core import checks
from album_fast._solver.iterate import Iterate
from album_fast._solver.maps import Constants
from album_fast._solver.model import Model


class PrimalMap(Protocol):
    """What `solve` asks of an object given as its `method`."""

    def step(self, x: Any, u: Any, y: Any, rho: float) -> tuple[Any, Any]:
        """The next x and u. The arguments are copies, in the shapes of x0 and F(x0)."""

    def constants(self, rho: float) -> tuple[float, float]:
        """Positive (a, b), such that a step lowers L by a/2 ‖Δx‖² and leaves ‖∇ₓL‖ ≤ b ‖Δx‖."""


class UserMap:
    """Adapts one to the loop."""

    def __init__(self, model: Model, given: PrimalMap) -> None:
        self._model, self._given = model, given
        self._rho = 0.0

    def step(self, point: Iterate) -> None:
        model, image, self._rho = self._model, self._model.image, point.rho
        u, y = image.shaped(point.u.copy()), image.shaped(point.y.copy())
        result = self._given.step(model.for_caller(point.x), u, y, point.rho)
        x, u = checks.pair("method.step", result, "x and u")
        point.u[:] = image.flat("the u from method.step", u)
        point.h = model.h.operator(image.shaped(point.u))
        point.move_to(model.sample(model.clip(model.domain.flat("the x from method.step", x))))

    def constants(self) -> Constants:
        a, b = checks.pair("method.constants", self._given.constants(self._rho), "a and b")
        a, b = checks.number("the map's a", a, above=0), checks.number("the map's b", b, above=0)
        return a, b, 2 * b * b
