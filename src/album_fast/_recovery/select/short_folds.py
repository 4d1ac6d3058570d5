"""Folds of a tall least-squares problem, as short systems with the same Gram matrices."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from album_fast._core.types import Floats
from album_fast._linalg.blocks import as_block, cross
from album_fast._linalg.cholesky import upper_root
from album_fast._linalg.matrices import DenseMatrix
from album_fast._recovery import screening
from album_fast._recovery.model.task import Task
from album_fast._recovery.select.folds import Fold
from album_fast._recovery.select.splits import Split

_CONSTANT = 1e-12  # of a column's sum of squares: what subtraction leaves of one that is constant


def are_possible(task: Task) -> bool:
    """Whether the matrix is tall, and has a Gram matrix. That is formed if so."""
    is_plain = task.likelihood is None and not task.basis
    return is_plain and screening.is_tall(task) and task.system.gram is not None


def short_folds(task: Task, splits: Sequence[Split]) -> Iterator[Fold]:
    """A training set's moments are the total less those of its held-out rows, where they add up."""
    total = _moments(task, None)
    for split in splits:
        test = _moments(task, split.test)
        train = total - test if split.is_partition else _moments(task, split.train)
        yield _fold(task, train, test, total.diagonal())


def _moments(task: Task, counts: Floats | None) -> Floats:
    """The Gram matrix of the standardised columns, b and the constant, with rows so counted."""
    system = task.system
    others = np.vstack([system.b, system.constant_column()])
    if counts is None:
        gram, counted = system.gram, others
        products = np.vstack([system.b_correlations, np.zeros(system.shape[1])])
    else:
        gram, counted = system.gram_of_rows(counts), others * counts
        products = system.correlate(counted)
    assert gram is not None
    return np.block([[gram, products.T], [products, cross(others.T, counted.T)]])


def _fold(task: Task, train: Floats, test: Floats, squares: Floats) -> Fold:
    """The training set's factor above the held-out one's, in the caller's units."""
    system, request, n = task.system, task.request, task.system.shape[1]
    test_weight = test[-1, -1] * system.total_weight * task.heaviest
    means = train[-1, :-1] / train[-1, -1] * request.intercept
    train, test = _about(train, means), _about(test, means)
    is_constant = train.diagonal() <= _CONSTANT * squares[:-1]
    train[is_constant], train[:, is_constant] = 0, 0
    rows = np.vstack([upper_root(train) * ~is_constant, upper_root(test)])
    lengths = np.divide(1, system.scales, out=np.zeros(n), where=system.scales > 0)
    b = system.from_sides(rows[:, n:].T * system.length)
    request = replace(request, b=b, intercept=False, offset=None)
    weights = np.repeat([task.heaviest, 0.0], len(train))
    return Fold(
        DenseMatrix(as_block(rows[:, :n] * lengths)),
        request,
        weights,
        task.heaviest - weights,
        test_weight,
    )


def _about(moments: Floats, means: Floats) -> Floats:
    """Those of the columns less `means` times the constant, which is the last."""
    sums = np.outer(moments[-1, :-1] - moments[-1, -1] * means / 2, means)
    return np.asarray(moments[:-1, :-1] - sums - sums.T)
