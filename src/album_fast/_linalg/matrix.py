"""The interface that a kind of matrix implements, and the dense kind."""

from typing import Protocol

import numpy as np

from album_fast._core import checks, kernels
from album_fast._core.types import Floats, Indices


class Matrix(Protocol):
    """All that sparse recovery asks of a matrix. `shift` is subtracted from every row."""

    shape: tuple[int, int]

    def first_row(self) -> Floats:
        """``A[0]``."""

    def summarise(self, v: Floats, shift: Floats) -> Floats:
        """``[D.T @ v, D.sum(0), (D * D).sum(0)]`` for ``D = A - shift``, in one pass."""

    def correlate(self, v: Floats, shift: Floats) -> Floats:
        """``(A - shift).T @ v``, in one pass."""

    def gather(self, columns: Indices, shift: Floats, scale: Floats, out: Floats) -> None:
        """``out[:] = (A[:, columns] - shift) * scale``."""


class DenseMatrix:
    """A float64 array, read in place if its rows or its columns are contiguous."""

    def __init__(self, array: Floats) -> None:
        self._array = array if array.itemsize in array.strides else array.copy("K")
        self.shape = (array.shape[0], array.shape[1])

    def first_row(self) -> Floats:
        return np.array(self._array[0])

    def summarise(self, v: Floats, shift: Floats) -> Floats:
        return kernels.summarise(self._array, v, shift)

    def correlate(self, v: Floats, shift: Floats) -> Floats:
        return kernels.correlate(self._array, v, shift)

    def gather(self, columns: Indices, shift: Floats, scale: Floats, out: Floats) -> None:
        kernels.gather(self._array, columns, shift, scale, out)


def as_matrix(A: object) -> Matrix:
    """Wrap the caller's matrix in the class for its kind."""
    return DenseMatrix(checks.matrix("A", A))
