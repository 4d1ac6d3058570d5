"""The updated prices against fits made from scratch."""

import numpy as np
import pytest

from album_fast._linalg.matrices import DenseMatrix
from album_fast._linalg.standardised import StandardisedSystem
from album_fast._recovery.fit import Fit
from album_fast._recovery.working_set import WorkingSet


@pytest.mark.parametrize("shape", [(30, 20), (25, 140)], ids=str)
def test_every_move_is_the_best_one(isa, shape):
    random = np.random.default_rng(0)
    A = random.standard_normal(shape) + random.standard_normal((shape[0], 1))
    b = A[:, -10:] @ random.standard_normal(10) + 0.1 * random.standard_normal(shape[0])
    system = StandardisedSystem(DenseMatrix(A), b, centre=False)
    working = WorkingSet(system, np.flatnonzero(system.scales))
    tableau = Fit(working, np.arange(7)).tableau(capacity=9, floor=1e-12)

    def rss(support):
        return np.linalg.lstsq(A[:, sorted(support)], system.b)[1][0]

    swaps = 0
    while True:
        support = set(tableau.support())
        outside = set(range(shape[1])) - support
        assert tableau.rss == pytest.approx(rss(support))
        if len(support) < 9:
            best = min(rss(support | {j}) for j in outside)
            entering = tableau.best_addition(0)
        else:
            best = min(rss(support - {i} | {j}) for i in support for j in outside)
            if (swap := tableau.best_swap(1e-12)) is None:
                break
            tableau.drop(swap[0])
            entering, swaps = swap[1], swaps + 1
        tableau.add(entering, working.gram_column(entering))
        assert rss(tableau.support()) == pytest.approx(best)
    assert best >= tableau.rss
    assert swaps >= 3
