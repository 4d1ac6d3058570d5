"""Primal maps: the step (x, u, y) → (x⁺, u⁺) that distinguishes one ALBUM from another."""

from typing import Protocol

from album_fast._core.types import Floats
from album_fast._solver.iterate import Iterate


class PrimalMap(Protocol):
    """What the loop asks of a map."""

    def step(self, point: Iterate) -> None:
        """Move x and u, and set the fields of `point` that depend on them."""

    def constants(self) -> tuple[float, float]:
        """(a, b) for the last step: L fell by at least a/2 ‖Δx‖², and ‖∇ₓL‖ ≤ b ‖Δx‖."""


class Proximable(Protocol):
    """The term h."""

    def __call__(self, x: Floats, /) -> float:
        """h(x)."""

    def prox(self, v: Floats, step: float, out: Floats) -> object:
        """A minimiser of h(u) + ‖u − v‖² / (2·step), written to `out`."""


class XStep(Protocol):
    """A way to minimise L + μ/2 ‖x − xᵏ‖² over x."""

    mu: float

    def minimise(self, point: Iterate) -> None:
        """Move x, and set `Fx`, `f0` and `step_squared`."""


class Album2:
    """Minimise L over u by the prox of h, then over x with a proximal term."""

    def __init__(self, h: Proximable, x_step: XStep) -> None:
        self._h = h
        self._x_step = x_step

    def step(self, point: Iterate) -> None:
        point.load_prox_argument()
        self._h.prox(point.u, 1 / point.rho, out=point.u)
        point.h = self._h(point.u)
        self._x_step.minimise(point)

    def constants(self) -> tuple[float, float]:
        return self._x_step.mu, self._x_step.mu
