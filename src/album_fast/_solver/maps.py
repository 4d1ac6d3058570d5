"""Primal maps: the step (x, u, y) → (x⁺, u⁺) that distinguishes one ALBUM from another."""

from typing import Protocol

from album_fast._core.types import Floats
from album_fast._solver.iterate import Iterate

_SETTLED = 20  # iterations at one ρ

# (a, b, lag): L fell by at least a/2 ‖Δx‖², ‖∇ₓL‖ ≤ b ‖Δx‖, and the monitor's β is lag / (ργ²).
Constants = tuple[float, float, float]


def exact_constants(mu: float) -> Constants:
    """For a map that minimises L + μ/2 ‖x − xᵏ‖² exactly."""
    return mu, mu, 2 * mu * mu


class PrimalMap(Protocol):
    """What the loop asks of a map."""

    def step(self, point: Iterate) -> None:
        """Move x and u, and set the fields of `point` that depend on them."""

    def constants(self) -> Constants:
        """Those of the last step."""


class Proximable(Protocol):
    """The term h."""

    def __call__(self, x: Floats, /) -> float:
        """h(x)."""

    def prox(self, v: Floats, step: float, out: Floats) -> object:
        """A minimiser of h(u) + ‖u − v‖² / (2·step), written to `out`."""


class XStep(Protocol):
    """A way to minimise L + μ/2 ‖x − xᵏ‖² over x."""

    def minimise(self, point: Iterate) -> None:
        """Move x, and set `Fx`, `f0` and `step_squared`."""

    def constants(self) -> Constants:
        """Those of the last step."""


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
    """ALBUM 2 until ρ stands or reaches `last_rho`, then ALBUM 1, which converges faster."""

    def __init__(self, explorer: PrimalMap, finisher: PrimalMap, last_rho: float) -> None:
        self._map, self._finisher, self._last_rho = explorer, finisher, last_rho
        self._rho, self._stood = 0.0, 0

    def step(self, point: Iterate) -> None:
        self._stood = self._stood + 1 if point.rho == self._rho else 0
        self._rho = point.rho
        if self._stood == _SETTLED or point.rho >= self._last_rho:
            self._map = self._finisher
        self._map.step(point)

    def constants(self) -> Constants:
        return self._map.constants()
