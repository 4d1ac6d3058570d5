"""A dictionary as the compiled search reads it: real unit atoms, and their Gram matrix."""

from dataclasses import dataclass

import numpy as np

from album_fast._core.types import Array, Floats
from album_fast._linalg.blocks import cross, empty_block
from album_fast._linalg.matrices import Matrix
from album_fast._recovery.model.system import StandardisedSystem

_STEP = 8  # the kernels' ALBUM_ROW_STEP, of which every length is a multiple
_LARGEST_GRAM = 1 << 29  # entries: 4 GB, beyond which `recover` on each signal is the better way


@dataclass(frozen=True)
class Dictionary:
    """Unit atoms and their Gram matrix, with zeros to pad the rows, and the atoms to n in all.

    A complex atom a is two real ones, n apart: a and ia, each as its real part above its imaginary.

    Attributes
    ----------
    shape : the shape of the caller's matrix
    parts : 1 for real data, and 2 for complex
    atoms, gram : with a row for each real atom
    squares : each real atom's squared length, which is 0 for one that cannot be used
    scales : each atom's scale factor, which is negative if its coefficient must be at most 0
    means : what centring took from each part of each real atom
    least : each atom's least coefficient, 0 or −inf, or None if all signs are free
    """

    shape: tuple[int, int]
    parts: int
    is_centred: bool
    atoms: Floats
    gram: Floats
    squares: Floats
    scales: Floats
    means: Floats
    least: Floats | None


def prepared(
    A: Matrix, is_complex: bool, centre: bool, sides: tuple[Floats, Floats] | None
) -> Dictionary:
    """Return the dictionary for real or complex signals. Each of the `sides` is 0 or infinite."""
    (m, count), parts = A.shape, 1 + is_complex
    n, rows = _padded(count), _padded(parts * m)
    if (parts * n) ** 2 > _LARGEST_GRAM:
        raise ValueError(
            f"A has {count} columns, whose Gram matrix would take {8e-9 * (parts * n) ** 2:.1f} GB."
            " Call recover for each signal"
        )
    columns, means, scales = _standardised(A, centre, sides)

    # A last step of zeros keeps the Gram matrix's rows from all falling in the same cache sets.
    block = empty_block(rows, parts * n + _STEP)
    block[:] = 0
    offsets = np.zeros((parts * n, parts))
    for part, turn in enumerate((1, 1j)[:parts]):
        own = slice(part * n, part * n + count)
        block[: parts * m, own] = np.concatenate(_split(turn * columns, parts))
        offsets[own] = np.transpose(_split(turn * means, parts))
    scales = np.pad(scales, (0, n - count))
    least = None
    if sides is not None:
        least = np.pad(np.where((sides[0] < 0) & (sides[1] > 0), -np.inf, 0), (0, n - count))
    squares = np.tile(scales != 0, parts).astype(float)
    gram = cross(block, block).T
    return Dictionary(A.shape, parts, centre, block.T, gram, squares, scales, offsets, least)


def _standardised(
    A: Matrix, centre: bool, sides: tuple[Floats, Floats] | None
) -> tuple[Array, Array, Floats]:
    """Return the centred and scaled columns, their scaled means, and the scales."""
    m, n = A.shape
    system = StandardisedSystem(A, np.zeros(m, complex if A.is_complex else float), centre)
    columns = np.empty((m, n), complex if A.is_complex else float, order="F")
    scales = system.scales[:: system.parts].copy()
    A.gather(np.arange(n), system.means, scales, columns)
    lengths = np.linalg.norm(columns, axis=0)  # an operator's were only estimated
    factors = np.divide(1, lengths, out=np.zeros(n), where=lengths > 0)
    if sides is not None:
        factors *= np.where(sides[1] > 0, 1, np.sign(sides[0]))
    columns *= factors
    scales *= factors
    return columns, system.means * scales, scales


def _split(values: Array, parts: int) -> list[Floats]:
    return [values.real, values.imag] if parts == 2 else [values]


def _padded(count: int) -> int:
    return -(-count // _STEP) * _STEP
