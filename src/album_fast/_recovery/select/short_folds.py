"""Folds of a tall least-squares problem, as short systems with the same Gram matrices."""

from collections.abc import Sequence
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


def short_folds(task: Task, splits: Sequence[Split]) -> list[Fold] | None:
    """Folds made of Gram factors, or None unless the matrix is tall and has a Gram matrix.

    A training set's moments are the total less those of its held-out rows, where the two add up.
    """
    if task.likelihood or task.basis or not screening.is_tall(task):
        return None
    odd = [split.train for split in splits if not split.is_partition]
    is_covered = bool((np.sum([split.test for split in splits], axis=0) == 1).all())
    every = [] if is_covered else [np.ones(len(task.weights))]
    if (moments := _moments(task, [*(split.test for split in splits), *odd, *every])) is None:
        return None
    tests, trains = moments[: len(splits)], iter(moments[len(splits) :])
    total, n = sum(tests[1:], tests[0]) if is_covered else moments[-1], task.system.shape[1]
    task.system.gram = total[:n, :n]
    return [
        _fold(task, total - test if split.is_partition else next(trains), test, total.diagonal())
        for split, test in zip(splits, tests, strict=True)
    ]


def _moments(task: Task, row_counts: Sequence[Floats]) -> list[Floats] | None:
    """Gram matrices of the standardised columns, b and the constant, with rows so counted."""
    system, grams = task.system, []
    for counts in row_counts:
        if (gram := system.gram_of_rows(counts)) is None:
            return None
        grams.append(gram)
    others = np.vstack([system.b, system.constant_column()])
    counted = [others * counts for counts in row_counts]
    products = np.split(system.correlate(np.vstack(counted)), len(counted))
    return [
        np.block([[gram, each.T], [each, cross(others.T, vectors.T)]])
        for gram, each, vectors in zip(grams, products, counted, strict=True)
    ]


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
    """The moments of the columns less `means` times the constant column, which is the last."""
    sums = np.outer(moments[-1, :-1] - moments[-1, -1] * means / 2, means)
    return np.asarray(moments[:-1, :-1] - sums - sums.T)
