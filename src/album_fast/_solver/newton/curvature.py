"""What a Newton step asks of its model of the Lagrangian's Hessian."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from album_fast._core.types import Floats
from album_fast._solver.subproblem import Subproblem, Trial


class Curvature(Protocol):
    """A symmetric matrix B."""

    @property
    def solves_exactly(self) -> bool:
        """Whether `solve` is accurate to rounding."""

    def move_to(self, problem: Subproblem, here: Trial) -> None:
        """A step is about to be taken from here."""

    def times(self, v: Floats) -> Floats:
        """``B @ v``, in a new array."""

    def solve(
        self, shift: Floats, J: object, w: Floats, free: NDArray[np.bool_], rhs: Floats
    ) -> Floats | None:
        """Solve with ``B + diag(shift) + J.T @ diag(w) @ J`` on the free variables.

        The others get 0. The result is None if that matrix is not positive definite.
        """

    def learn(self, problem: Subproblem, here: Trial, there: Trial, multiplier: Floats) -> None:
        """Take in a step, and the multiplier of the model that proposed it."""

    def forget(self) -> bool:
        """Start again. Returns whether there was anything to forget."""
