"""How a working set holds its columns: densely, sparsely, as products, or by a Gram factor."""

from dataclasses import dataclass

import numpy as np

from album_fast._core.types import Floats, Indices
from album_fast._linalg.blocks import empty_block
from album_fast._recovery import tuning
from album_fast._recovery.local.columns import Columns, DenseColumns, ProductColumns, SparseColumns
from album_fast._recovery.model.losses import Loss, Squared
from album_fast._recovery.model.system import StandardisedSystem
from album_fast._recovery.model.task import Task

_FACTOR_NOISE = 1e-15  # of a sum of squares that came through a Gram matrix


@dataclass
class Held:
    """The columns W, with the loss and the right-hand sides that go with their rows.

    Dense columns are the first ones of `block`, unless they are those of the task's `factor`.
    """

    W: Columns
    loss: Loss
    b: Floats
    block: Floats | None = None
    is_factor: bool = False
    outer_gram: Floats | None = None  # WWᵀ, with any equalities as rows, once a start has needed it


def hold(task: Task, columns: Indices, previous: Held | None, kept: Indices | None) -> Held:
    """Hold these columns in the way that suits the matrix.

    If `kept` is given, the first columns are those of `previous` at these rising positions.
    """
    system = task.system
    if is_gathered(system, len(columns)):
        block = _gathered(task, columns, None if previous is None else previous.block, kept)
        return Held(DenseColumns(block[:, : len(columns)]), task.loss, system.b, block)
    if system.matrix.is_sparse and not system.matrix.is_complex:
        return Held(_sparse(system, columns), task.loss, system.b)
    W = ProductColumns(_Products(system, columns), system.shape[0], len(columns))
    return Held(W, task.loss, system.b)


def hold_factor(task: Task, columns: Indices) -> Held:
    """Hold these columns of the task's Gram factor, in place of the true ones."""
    assert task.factor is not None
    loss = Squared(task.factor.b)
    loss.negligible = _FACTOR_NOISE
    return Held(DenseColumns(task.factor.W.T[columns].T), loss, task.factor.b, is_factor=True)


def is_gathered(system: StandardisedSystem, count: int) -> bool:
    """Whether so many columns are held as a dense array."""
    A = system.matrix
    return not (A.is_matrix_free or (A.is_sparse and count * system.shape[0] > tuning.DENSE_BLOCK))


def _gathered(task: Task, columns: Indices, old: Floats | None, kept: Indices | None) -> Floats:
    system, count, forced = task.system, len(columns), len(task.units.forced_columns)
    if old is not None and count <= old.shape[1]:
        block = old
    else:
        is_whole = count >= system.shape[1] // 2
        block = empty_block(system.shape[0], count + (0 if is_whole else count // 2))
    if old is not None and kept is not None:
        source, target = old.T, block.T
        for place, position in enumerate(kept.tolist()):
            if place != position or block is not old:
                target[place] = source[position]
        system.gather_into(block[:, len(kept) : count], columns[len(kept) :])
        return block
    if len(task.forced_columns) == forced:
        system.gather_into(block[:, :count], columns)
    else:  # one gather serves the columns on both sides of the constant one
        system.gather_into(block[:, 1:count], np.delete(columns, forced))
        block[:, :forced] = block[:, 1 : forced + 1]
        block[:, forced] = system.constant_column()
    if task.basis:
        block[:, :forced] = task.basis.columns
    return block


def _sparse(system: StandardisedSystem, columns: Indices) -> SparseColumns:
    """Centring and the constant column are left to `SparseColumns`, so no entry is added."""
    is_own, root = columns < system.shape[1], system.root
    own, sizes = columns[is_own], np.zeros(len(columns) + 1, np.intp)
    values, rows, starts = system.matrix.compressed(own)
    sizes[1:][is_own] = own_sizes = starts[1:] - starts[:-1]
    values *= system.scales[own].repeat(own_sizes)
    if root is not None:
        values *= root[rows]
    means = np.full(len(columns), -(system.total_weight**-0.5))
    means[is_own] = system.means[own] * system.scales[own]
    root = np.ones(system.shape[0]) if root is None else root
    return SparseColumns(values, rows, sizes.cumsum(), root, means)


class _Products:
    """Standardised columns, by products with the raw ones. Vectors have a row for each side."""

    def __init__(self, system: StandardisedSystem, columns: Indices) -> None:
        self._system = system
        (self._constant,) = np.nonzero(columns == system.shape[1])  # its place, if it is here
        columns = np.delete(columns, self._constant)[:: system.parts]
        own, self._scales = columns // system.parts, system.scales[columns]
        self._raw = system.matrix.submatrix(own)
        self._means = system.means[own] if system.is_centred else None

    def times(self, x: Floats) -> Floats:
        system = self._system
        own = np.delete(x, self._constant, axis=1) if len(self._constant) else x
        scaled = system.joined(own) * self._scales
        image = np.ascontiguousarray((self._raw @ scaled.T).T)
        if self._means is not None:
            image -= (scaled * self._means).sum(axis=1, keepdims=True)
        if len(self._constant):
            image += x[:, self._constant] * system.total_weight**-0.5
        return system.weighed(image.view(float))

    def adjoint(self, v: Floats) -> Floats:
        system = self._system
        weighed = system.joined(system.weighed(v))
        products = np.ascontiguousarray((weighed.conj() @ self._raw).conj())
        if self._means is not None:
            products -= weighed.sum(axis=1, keepdims=True) * self._means.conj()
        products *= self._scales
        if len(self._constant):
            total = weighed.sum(axis=1, keepdims=True) * system.total_weight**-0.5
            products = np.insert(products, self._constant, total, axis=1)
        return products.view(float)
