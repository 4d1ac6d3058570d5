"""What a Newton step asks of its model of the Lagrangian's Hessian."""

from typing import Protocol

from album_fast._core.types import Floats, LinearMap, Mask
from album_fast._solver.subproblem import Subproblem, Trial


class Curvature(Protocol):
    """A symmetric matrix B that models the Hessian of the Lagrangian."""

    @property
    def solves_exactly(self) -> bool:
        """Whether `solve` is accurate to rounding."""

    def move_to(self, problem: Subproblem, here: Trial) -> None:
        """Prepare B for a step from the trial `here`."""

    def times(self, v: Floats) -> Floats:
        """Return ``B @ v`` in a new array."""

    def solve(
        self, shift: Floats, J: LinearMap, w: Floats, free: Mask, rhs: Floats
    ) -> Floats | None:
        """Solve with ``B + diag(shift) + J.T @ diag(w) @ J`` on the free variables.

        The others get 0. The result is None if that matrix is not positive definite.
        """

    def learn(self, problem: Subproblem, here: Trial, there: Trial, multiplier: Floats) -> None:
        """Update B for the step from `here` to `there`, given the local model's multiplier."""

    def forget(self) -> bool:
        """Reset B, and return whether that changed anything."""
