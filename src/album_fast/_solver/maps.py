"""Primal maps: the step (x, u, y) → (x⁺, u⁺) that distinguishes one ALBUM from another."""

from typing import Protocol

from album_fast._core.types import Floats
from album_fast._solver.iterate import Iterate

_SETTLED = 20  # iterations at one ρ, after which ALBUM 2 is taken to have chosen its local minimum

# (a, b, lag): L fell by at least a/2 ‖Δx‖², ‖∇ₓL‖ ≤ b ‖Δx‖, and the monitor's β is lag / (ργ²).
Constants = tuple[float, float, float]


def exact_constants(mu: float) -> Constants:
    """Return the constants of a map that minimises L + μ/2 ‖x − xᵏ‖² exactly."""
    return mu, mu, 2 * mu * mu


class PrimalMap(Protocol):
    """What the loop asks of a map."""

    def step(self, point: Iterate) -> None:
        """Move x and u, and set the fields of `point` that depend on them."""

    def constants(self) -> Constants:
        """Return the constants that the last step satisfied."""


class Proximable(Protocol):
    """The term h, as `Album2` uses it."""

    def __call__(self, x: Floats, /) -> float:
        """Return h(x)."""

    def prox(self, v: Floats, step: float, out: Floats) -> object:
        """Write a minimiser of h(u) + ‖u − v‖² / (2·step) to `out`."""


class XStep(Protocol):
    """A way to minimise L + μ/2 ‖x − xᵏ‖² over x."""

    def minimise(self, point: Iterate) -> None:
        """Move x, and set `Fx`, `f0` and `step_squared`."""

    def constants(self) -> Constants:
        """Return the constants that the last step satisfied."""


class Album2:
    """Minimise L over u by the prox of h, then over x with a proximal term.

    With μ = 0 this is ADM, and with a linearised x-step it is ALBUM 3.
    """

    def __init__(self, h: Proximable, x_step: XStep) -> None:
        self._h = h
        self._x_step = x_step

    def step(self, point: Iterate) -> None:
        point.load_prox_argument()
        self._h.prox(point.u, 1 / point.rho, out=point.u)
        point.h = self._h(point.u)
        self._x_step.minimise(point)

    def constants(self) -> Constants:
        return self._x_step.constants()


class Handover:
    """ALBUM 2 until ρ stops rising or reaches `last_rho`, then ALBUM 1, which is quicker."""

    def __init__(self, explorer: PrimalMap, finisher: PrimalMap, last_rho: float) -> None:
        self._map, self._finisher, self._last_rho = explorer, finisher, last_rho
        self._rho, self._iterations_at_rho = 0.0, 0

    def step(self, point: Iterate) -> None:
        self._iterations_at_rho = self._iterations_at_rho + 1 if point.rho == self._rho else 0
        self._rho = point.rho
        if self._iterations_at_rho == _SETTLED or point.rho >= self._last_rho:
            self._map = self._finisher
        self._map.step(point)

    def constants(self) -> Constants:
        return self._map.constants()
