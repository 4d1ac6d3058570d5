"""`minimize` with second derivatives of every kind, and the sparse factorisation behind it."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from programs_with_answers import hanging_chain, sparse_chain
from scipy.optimize import Bounds, NonlinearConstraint, rosen, rosen_der, rosen_hess
from scipy.optimize import rosen_hess_prod as rosen_hessp
from scipy.sparse.linalg import aslinearoperator

import album_fast as af
from album_fast._linalg.sparse_ldl import SparseLdl

KINDS = [np.asarray, scipy.sparse.csr_array, aslinearoperator]


@pytest.mark.parametrize("n", [20, 400])
@pytest.mark.parametrize("kind", [*KINDS, None])
def test_newtons_method_needs_few_evaluations(kind, n):
    given = {"hess": lambda x: kind(rosen_hess(x))} if kind else {"hessp": rosen_hessp}
    r = af.minimize(rosen, np.tile([1.3, 0.7], n // 2), jac=rosen_der, **given)
    assert r.success
    assert_allclose(r.x, 1, atol=1e-5)
    assert r.nfev < 25


@pytest.mark.parametrize("n", [6, 150])
@pytest.mark.parametrize("kind", KINDS)
def test_negative_curvature_within_bounds(kind, n):
    """Each term has its maximum at 0 and its minimum at 1, which every other bound cuts off."""
    upper = np.tile([0.5, 2], n // 2)
    r = af.minimize(
        lambda x, k: k * np.sum((x**2 - 1) ** 2),
        np.linspace(0.01, 0.3, n),
        args=(3,),
        jac=lambda x, k: k * 4 * x * (x**2 - 1),
        hess=lambda x, k: kind(k * np.diag(12 * x**2 - 4)),
        bounds=Bounds(0, upper),
    )
    assert r.success
    assert_allclose(r.x, np.minimum(upper, 1), atol=1e-6)


@pytest.mark.parametrize(("kind", "links"), [(np.asarray, 40), (scipy.sparse.csr_array, 100)])
def test_the_hessian_of_a_constraint(kind, links):
    chain = hanging_chain(np.random.default_rng(0), links)
    D, n = np.kron(np.diff(np.eye(links + 1), axis=0), np.eye(2)), 2 * links + 2

    def hessian(x, v):
        return kind(2 * D.T * np.repeat(v[4:], 2) @ D)

    rows = NonlinearConstraint(chain.rows, 0, 0, lambda x: kind(chain.jacobian(x)), hessian)
    flat = kind(np.zeros((n, n)))
    r = af.minimize(
        chain.fun, chain.start, jac=chain.gradient, hess=lambda x: flat, constraints=rows
    )
    assert r.success
    assert r.fun == pytest.approx(chain.least, rel=1e-5)
    assert r.njev < 5 * links


@pytest.mark.parametrize("links", [60, 300, 400, 600, 1000])
def test_a_long_chain_whose_ends_start_in_place(links):
    """Equalities that are met exactly still carry the load, so the Hessian must count them."""
    arguments, least = sparse_chain(links)
    r = af.minimize(**arguments)
    assert r.success
    assert r.fun == pytest.approx(least, rel=1e-5)
    assert r.nfev < 60


def test_a_hessian_of_the_wrong_shape():
    with pytest.raises(ValueError, match=r"hess must give shape \(2, 2\)"):
        af.minimize(rosen, [0, 0], jac=rosen_der, hess=lambda x: np.eye(3))


def test_a_zero_pivot_is_seen_when_the_ordering_is_reused():
    ldl = SparseLdl()

    def factor(corner):
        return ldl.factor(scipy.sparse.csc_array([[1.0, 2], [0, corner]]))

    assert [factor(5), factor(4), factor(3)] == [2, None, 1]
    assert_allclose(ldl.solve(np.array([3.0, 5])), 1)
