"""Solving with WᵀW + shift·I."""

from typing import Protocol

import numpy as np

from album_fast._core import kernels
from album_fast._core.types import Floats
from album_fast._linalg.blocks import as_block, cross
from album_fast._linalg.cholesky import ShiftedCholesky

_BATCH = 1024  # columns transposed at a time


class ShiftedSolver(Protocol):
    """`ShiftedCholesky` is one of these too."""

    def set_shift(self, shift: float) -> None:
        """Prepare for solves at this shift. It may cost a factorisation."""

    def solve(self, v: Floats) -> None:
        """``v[:] = inv(W.T @ W + shift * I) @ v``."""


class WideSolver:
    """For W with more columns than rows: factors the smaller WWᵀ, by Woodbury's identity."""

    def __init__(self, W: Floats) -> None:
        outer = np.zeros((len(W), len(W)), order="F")
        for first in range(0, W.shape[1], _BATCH):
            transposed = as_block(W[:, first : first + _BATCH].T)
            outer += cross(transposed, transposed)
        self._W = W
        self._small = ShiftedCholesky(outer)
        self._shift = np.nan

    def set_shift(self, shift: float) -> None:
        self._shift = shift
        self._small.set_shift(shift)

    def solve(self, v: Floats) -> None:
        image = kernels.correlate(self._W.T, v)
        self._small.solve(image)
        v -= kernels.correlate(self._W, image)
        v /= self._shift
