"""A model fitted on some rows and scored on others, with no copy of the matrix."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from album_fast._core.request import Request
from album_fast._core.types import Floats, Indices
from album_fast._linalg.blocks import cross
from album_fast._linalg.matrices import Matrix
from album_fast._recovery.local.fit import Step
from album_fast._recovery.model.task import Task

_GATHERED_AT_ONCE = 1 << 22  # entries


class Fold:
    """Rows count by their `train` and `test` weights, so a held-out row has weight 0 in `task`.

    `test_weight` is what the held-out losses are divided by: by default, the sum of `test`.
    """

    def __init__(
        self,
        matrix: Matrix,
        request: Request,
        train: Floats,
        test: Floats,
        test_weight: float | None = None,
    ) -> None:
        self.task = Task(matrix, replace(request, weights=train, x0=None))
        self.test_weight = float(test.sum()) if test_weight is None else test_weight
        system = self.task.system
        self._plain, test = system.without_weights(), np.repeat(test, system.parts)
        likelihood = self.task.likelihood
        self._scorer = likelihood.scorer(request.b, train, test) if likelihood else None
        self._rows = self._scorer.rows if self._scorer else np.flatnonzero(test)
        self._shares = test[self._rows] / self.test_weight

    def scores(self, task: Task, steps: Sequence[Step]) -> Floats:
        """For each step, the held-out rows' mean of twice the loss, and of the squared error.

        `task` is this fold's, with the ridge that the steps were fitted under.
        """
        fitted, request, system = self._fitted(task, steps), task.request, task.system
        if self._scorer is None:
            target = request.b if request.offset is None else request.b - request.offset
            errors = system.to_sides(target - system.b_mean)[:, self._rows] - fitted
            means = np.square(errors).sum(axis=1) * self._shares
            return np.repeat(means.sum(axis=1, keepdims=True) / request.b[0].size, 2, axis=1)
        return np.asarray(np.divide([self._scorer.totals(v) for v in fitted], self.test_weight))

    def _fitted(self, task: Task, steps: Sequence[Step]) -> Floats:
        """What each step adds to the best constant, by side and held-out row."""
        forced, members, basis = task.forced_columns, task.units.members, task.basis
        listed = np.concatenate([part for step in steps for part in (forced, members(step.units))])
        values = np.hstack([basis.coefficients(step.x) if basis else step.x for step in steps])
        owners = np.arange(len(steps)).repeat([step.x.shape[1] for step in steps])
        columns = np.unique(listed)
        X = np.zeros((len(steps), len(task.system.b), len(columns)))
        X[owners, :, columns.searchsorted(listed)] = values.T
        products = self._products(columns, X.reshape(len(X) * X.shape[1], len(columns)))
        return task.system.length * products.reshape(len(steps), -1, len(self._rows))

    def _products(self, columns: Indices, X: Floats) -> Floats:
        """``X @ W[rows, columns].T`` for the training set's standardised columns W."""
        system, (m, n) = self._plain, self._plain.shape
        constant = X[:, columns == n].sum(axis=1, keepdims=True) * system.total_weight**-0.5
        total = np.repeat(constant, len(self._rows), axis=1)
        (own,), batch = np.nonzero(columns < n), 2 * max(_GATHERED_AT_ONCE // (2 * m), 1)
        for first in range(0, len(own), batch):
            part = own[first : first + batch]
            block = np.ascontiguousarray(system.gather(columns[part])[self._rows])
            total += cross(block.T, np.ascontiguousarray(X[:, part]).T).T
        return total
