"""`solve` with a convex h and no F, which begins with proximal gradient steps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear
from scipy.special import softmax
from sklearn.linear_model import Lasso

import album_fast as af


def regression(rows, columns, condition=1.0, unit=1.0):
    random = np.random.default_rng(0)
    A = random.standard_normal((rows, columns)) * np.geomspace(1, 1 / condition, columns)
    b = A[:, ::10].sum(axis=1) + 0.1 * random.standard_normal(rows)
    return A, b, lambda x: unit * np.sum((A @ x - b) ** 2) / 2, lambda x: unit * A.T @ (A @ x - b)


@pytest.mark.parametrize("unit", [1e-4, 1, 1e4])
@pytest.mark.parametrize("shape", [(400, 200), (300, 500)])
def test_an_easy_lasso_takes_few_calls(shape, unit):
    A, b, f0, grad = regression(*shape, unit=unit)
    weight = 0.1 * abs(A.T @ b).max()
    r = af.solve(af.Problem(f0, grad, af.prox.L1(unit * weight)), np.zeros(shape[1]))
    assert r.success
    assert r.guarantee.applies
    lasso = Lasso(weight / len(b), fit_intercept=False, tol=1e-13)
    assert_allclose(r.x, lasso.fit(A, b).coef_, atol=1e-6)
    assert r.nfev + r.njev < 70


def test_an_ill_conditioned_problem_is_handed_over():
    """Proximal gradient steps alone would number some thousands."""
    A, b, f0, grad = regression(100, 40, condition=100)
    r = af.solve(af.Problem(f0, grad, af.prox.Box(-5, 5)), np.zeros(40))
    assert r.success
    assert r.fun == pytest.approx(lsq_linear(A, b, (-5, 5), "bvls").cost, rel=1e-8)
    assert r.njev < 500


def test_steps_that_leave_the_domain_of_f0():
    """A projection onto the simplex has zeros, where the entropy's gradient is infinite."""
    c = 2 * np.random.default_rng(0).standard_normal(20)
    problem = af.Problem(
        lambda x: x @ (np.log(x) + c), lambda x: np.log(x) + 1 + c, af.prox.Simplex()
    )
    r = af.solve(problem, np.full(20, 0.05))
    assert r.success
    assert_allclose(r.x, softmax(-c), atol=1e-6)
