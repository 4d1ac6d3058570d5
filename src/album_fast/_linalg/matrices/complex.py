"""A complex matrix of any stored kind, as two real ones."""

from typing import cast

import numpy as np
import scipy.sparse

from album_fast._core.types import Array, Floats, Indices
from album_fast._linalg.matrices.base import Matrix, Measures, Submatrix


class ComplexMatrix(Matrix):
    """A complex matrix as its real and imaginary parts, which a pass reads in turn."""

    is_complex = True

    def __init__(self, real: Matrix, imag: Matrix) -> None:
        self._real, self._imag, self.shape = real, imag, real.shape
        self.is_sparse = real.is_sparse

    def measure(self, name: str, v: Floats, weights: Floats | None, centre: bool) -> Measures:
        real, imag = (part.measure(name, v, weights, centre) for part in (self._real, self._imag))
        return real[0] + 1j * imag[0], np.hypot(real[1], imag[1]), real[2] - 1j * imag[2]

    def correlate(self, v: Array, shift: Array) -> Array:
        both, count = np.concatenate([v.real, v.imag]), len(v)
        real = self._real.correlate(both, shift.real.copy())
        imag = self._imag.correlate(both, shift.imag.copy())
        return np.asarray(real[:count] + imag[count:] + 1j * (real[count:] - imag[:count]))

    def gather(self, columns: Indices, shift: Array, scale: Floats, out: Array) -> None:
        part = np.empty(out.shape, order="F")
        self._real.gather(columns, shift.real.copy(), scale, part)
        out.real = part
        self._imag.gather(columns, shift.imag.copy(), scale, part)
        out.imag = part

    def submatrix(self, columns: Indices) -> Submatrix:
        shape = self.shape[0], len(columns)
        real = scipy.sparse.csc_array(self._real.compressed(columns), shape)
        values, rows, starts = self._imag.compressed(columns)
        return cast(Submatrix, real + scipy.sparse.csc_array((1j * values, rows, starts), shape))
