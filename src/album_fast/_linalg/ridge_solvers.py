"""Solving with WᴴW + diag(ridge) + shift·I, for complex or several vectors and implicit columns.

Each class is a `ShiftedSolver`, on flat real views of its `space`.
"""

import numpy as np

from album_fast._core.types import Array, Floats
from album_fast._linalg.blocks import product
from album_fast._linalg.columns import Columns
from album_fast._linalg.conjugate_gradients import conjugate_gradients
from album_fast._linalg.definite import invert
from album_fast._linalg.space import Space
from album_fast._linalg.vectors import rows_times, squared_sizes


class Square:
    """By the inverse, so that a solve is one product."""

    def __init__(self, gram: Array, ridge: Floats, space: Space) -> None:
        self._gram, self._ridge, self._space = gram, ridge, space

    def set_shift(self, shift: float) -> None:
        H = self._gram + np.diag(self._ridge + shift)
        self._inverse = invert(H)

    def solve(self, v: Floats) -> None:
        shaped = self._space.shaped(v)
        shaped[:] = product(self._inverse, shaped)


class Wide:
    """By Woodbury's identity, for more columns than rows."""

    def __init__(self, W: Array, ridge: Floats, space: Space) -> None:
        self._W, self._ridge, self._space = W, ridge, space

    def set_shift(self, shift: float) -> None:
        self._scales = 1 / (self._ridge + shift)
        self._back = self._scales[:, None] * self._W.conj().T
        self._inverse = invert(np.eye(len(self._W)) + product(self._W, self._back))

    def solve(self, v: Floats) -> None:
        shaped = self._space.shaped(v)
        scaled = rows_times(self._scales, shaped)
        shaped[:] = scaled - product(self._back, product(self._inverse, product(self._W, scaled)))


class Frame:
    """Where WWᴴ is c on its range, so that the same identity needs only one product each way."""

    def __init__(self, W: Columns, c: float, ridge: float, space: Space) -> None:
        self._W, self._c, self._ridge, self._space = W, c, ridge, space

    def set_shift(self, shift: float) -> None:
        self._shift = shift + self._ridge

    def solve(self, v: Floats) -> None:
        shaped = self._space.shaped(v)
        shaped -= self._W.adjoint(self._W.times(shaped) / (self._c + self._shift))
        shaped /= self._shift


class Iterative:
    """A few steps of conjugate gradients, on from the last solution."""

    def __init__(self, W: Columns, C: Floats, ridge: Floats, space: Space) -> None:
        self._W, self._C, self._ridge, self._space = W, C, ridge, space
        self._last = space.shaped(np.zeros(space.size))

    def set_shift(self, shift: float) -> None:
        self._diagonal = self._ridge + shift

    def solve(self, v: Floats) -> None:
        shaped = self._space.shaped(v)
        left = shaped - self._product(self._last)
        enough = 1e-3 * float(squared_sizes(left).sum())
        change = conjugate_gradients(self._product, left, lambda squared, _: squared <= enough, 10)
        shaped[:] = self._last = self._last + (0 if change is None else change)

    def _product(self, x: Array) -> Array:
        image = self._W.adjoint(self._W.times(x)) + rows_times(self._diagonal, x)
        return image + self._C @ x @ self._C if len(self._C) else image
