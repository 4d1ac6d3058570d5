"""Quadratics with a wide spectrum, whose minimiser is planted or is one linear solve away."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint

import album_fast as af


def quadratic(seed, n, condition):
    random = np.random.default_rng(seed)
    Q = np.linalg.qr(random.standard_normal((n, n)))[0]
    return Q * np.geomspace(1, condition, n) @ Q.T, 3 * random.standard_normal(n)


@pytest.mark.parametrize("has_budget", [False, True])
@pytest.mark.parametrize(("n", "condition"), [(20, 1e3), (20, 1e6), (20, 1e8), (100, 1e6)])
def test_bfgs_keeps_what_it_has_learnt(n, condition, has_budget):
    H, centre = quadratic(0, n, condition)
    towards = np.linalg.solve(H, np.ones(n))
    exact = centre + has_budget * (1 - centre.sum()) / towards.sum() * towards
    r = af.minimize(
        lambda x: (x - centre) @ H @ (x - centre),
        np.zeros(n),
        jac=lambda x: 2 * H @ (x - centre),
        constraints=[LinearConstraint(np.ones(n), 1, 1)] * has_budget,
    )
    assert r.success
    assert r.nfev < 400 + 2 * n
    assert_allclose(r.x, exact, atol=1e-7 * condition)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("n", [5, 20])
def test_an_objective_whose_terms_cancel(n, seed):
    """Near its minimum of 0, the rounding error is that of terms of about 10⁷."""
    H, centre = quadratic(seed, n, 1e6)
    b = H @ centre
    r = af.minimize(
        lambda x: x @ H @ x - 2 * b @ x + centre @ b, np.zeros(n), jac=lambda x: 2 * (H @ x - b)
    )
    assert r.success
    assert_allclose(r.x, centre, atol=1e-2)
