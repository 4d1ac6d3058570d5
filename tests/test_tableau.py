"""The tableau's prices, after many updates, against fits made from scratch."""

import numpy as np
import pytest
from engine import whole_working_set
from numpy.testing import assert_allclose

from album_fast._core.budget import Budget
from album_fast._recovery.local.fit import Guess
from album_fast._recovery.local.local_search import LocalSearch


@pytest.mark.parametrize("shape", [(60, 30), (45, 150)], ids=str)
@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize("sides", [1, 2])
@pytest.mark.parametrize("ridge", [0, 2.0])
def test_prices_are_exact(isa, shape, width, sides, ridge):
    random, (m, n) = np.random.default_rng(0), shape
    A = random.standard_normal(shape) + random.standard_normal((m, 1))
    b = A[:, -12:] @ random.standard_normal((12, sides)) + random.standard_normal((m, sides))
    groups = np.arange(n) // width
    working = whole_working_set(A, b, ridge=ridge, groups=groups if width > 1 else None)
    local = LocalSearch(working, 6, 1e-8, Budget())
    fit = local.improve(Guess(np.arange(4)))  # two additions, and exchanges for all of these

    def value(units):
        W = A[:, np.isin(groups, list(units))]
        x = np.linalg.solve(W.T @ W + ridge * np.eye(W.shape[1]), W.T @ b)
        return np.sum((b - W @ x) * b) / np.sum(b * b)

    support = set(fit.units)
    outside = set(groups) - support
    assert len(support) == 6
    assert len(support - {0, 1, 2, 3}) >= 4
    assert fit.value == pytest.approx(value(support))
    assert_allclose(fit.drop_costs, [value(support - {i}) - fit.value for i in fit.units], 1e-7)
    assert fit.next_gain == pytest.approx(fit.value - min(value(support | {j}) for j in outside))
    assert fit.verified == "exchange"
    assert min(value(support - {i} | {j}) for i in support for j in outside) > fit.value
