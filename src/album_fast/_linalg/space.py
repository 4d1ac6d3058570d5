"""Arrays of any shape, real or complex, seen as flat real vectors."""

import math
from dataclasses import dataclass

import numpy as np

from album_fast._core import checks
from album_fast._core.types import Array, Floats


@dataclass
class Space:
    """The shape and field of an array, with conversions to and from a flat real vector.

    A complex entry is two real ones, so a gradient is ∂/∂Re + i·∂/∂Im. `entries` counts the
    array's entries, and `size` those of the flat vector.
    """

    shape: tuple[int, ...]
    is_complex: bool = False

    def __post_init__(self) -> None:
        self.entries = math.prod(self.shape)
        self.size = self.entries * (1 + self.is_complex)
        self.is_flat = len(self.shape) == 1 and not self.is_complex
        self._plain = self.shape, np.dtype(float)

    @classmethod
    def of(cls, array: Array) -> "Space":
        """Return the space that an array lies in."""
        return cls(array.shape, array.dtype.kind == "c")

    def shaped(self, vector: Floats) -> Array:
        """Return a view of a contiguous flat vector as an array of this space."""
        if self.is_flat:
            return vector
        return (vector.view(complex) if self.is_complex else vector).reshape(self.shape)

    def flat(self, name: str, value: object) -> Floats:
        """Return a flat copy of the caller's array, which must lie in this space."""
        if type(value) is np.ndarray and self.is_flat and (value.shape, value.dtype) == self._plain:
            return value.copy()
        array = (checks.numeric_array if self.is_complex else checks.real_array)(name, value)
        if array.shape != self.shape and not array.size == self.entries == 1:
            raise ValueError(f"{name} must have shape {self.shape}, got {array.shape}")
        kind = complex if self.is_complex else float
        return np.array(array, kind, order="C").reshape(-1).view(float)
