"""Small dense matrices that we own, laid out for the kernels."""

import numpy as np

from album_fast._core import kernels
from album_fast._core.types import Floats

_LINE = 64  # bytes in a cache line
_BATCH = 1024  # columns transposed at a time
_UNINTERRUPTED = 1 << 30  # products in one call of a kernel


def empty_block(rows: int, cols: int, kind: type = float) -> Floats:
    """A matrix whose columns start on cache lines, so that no vector load straddles two."""
    line = _LINE // np.dtype(kind).itemsize
    stride = -(-rows // line) * line if rows > line else rows
    memory: Floats = np.empty(stride * cols + line, kind)
    start = -(memory.__array_interface__["data"][0] // memory.itemsize) % line
    return memory[start : start + stride * cols].reshape(cols, stride).T[:rows]


def as_block(matrix: Floats) -> Floats:
    """A copy of a matrix, laid out as by `empty_block`."""
    block = empty_block(*matrix.shape)
    block[:] = matrix
    return block


def cross(P: Floats, Q: Floats) -> Floats:
    """``P.T @ Q`` on our own threads. P and Q have contiguous columns, and so has the result."""
    out = np.empty((P.shape[1], Q.shape[1]), order="F")
    width = max(_UNINTERRUPTED // max(P.size, 1), 48)
    if Q.shape[1] <= 2 * width:
        kernels.cross(P, Q, out)
        return out
    for first in range(0, Q.shape[1], width):  # in pieces, between which Ctrl-C is seen
        piece, top = slice(first, first + width), first if P is Q else 0
        kernels.cross(P[:, top:], Q[:, piece], out[top:, piece])
        out[:top, piece] = out[piece, :top].T if top else 0
    return out


def outer_gram(W: Floats) -> Floats:
    """``W @ W.T``, without a copy of all of W."""
    outer = np.zeros((len(W), len(W)))
    for first in range(0, W.shape[1], _BATCH):
        transposed = as_block(W[:, first : first + _BATCH].T)
        outer += cross(transposed, transposed).T
    return outer


def squared_norm(v: Floats) -> float:
    """``v @ v``, without waking the threads of NumPy's BLAS."""
    return float(np.add.reduce(v * v, None))
