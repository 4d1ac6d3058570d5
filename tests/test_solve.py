"""`solve` at its defaults, `residuals`, the guarantee and `feasibility`."""

import pickle

import numpy as np
import pyproximal
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import album_fast as af
from album_fast import prox

METHODS = ["auto", "album1", "album2", "adm", "album3"]
KINDS = [np.asarray, scipy.sparse.csr_array, aslinearoperator]
random = np.random.default_rng(0)
c = random.standard_normal(8) * 2
F = random.standard_normal((3, 8))
ON_NULL_SPACE = c - F.T @ np.linalg.solve(F @ F.T, F @ c)


def nearest(h, F=None, to=c, k=1.0, **more):
    return af.Problem(
        lambda x: k * np.sum(abs(x - to) ** 2) / 2, lambda x: k * (x - to), h, F, **more
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "h",
    [
        prox.L1(0.7),
        prox.Box(-1, 1),
        prox.Simplex(1),
        prox.Max(),
        prox.SparsitySet(3),
        prox.Sphere(1),
        prox.MCP(0.7, 3),
    ],
    ids=repr,
)
def test_the_nearest_point_is_the_prox(method, h):
    r = af.solve(nearest(h), np.ones(8), method)
    assert r.success
    assert_allclose(r.x, h.prox(c), atol=1e-6)
    assert_array_equal(r.x, r.u)
    assert r.fun == pytest.approx(np.sum((r.x - c) ** 2) / 2 + h(r.x))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", METHODS)
def test_linear_constraints(method, kind):
    problem = nearest(prox.Point(0), kind(F))
    r = af.solve(problem, np.zeros(8), method)
    assert r.success
    assert_allclose(r.x, ON_NULL_SPACE, atol=1e-6)
    assert_allclose(r.x - c + F.T @ r.y, 0, atol=1e-6)
    measured = af.residuals(problem, r.x, r.y)
    assert r.stationarity == pytest.approx(measured.stationarity, abs=1e-10)
    assert r.feasibility == pytest.approx(measured.feasibility, abs=1e-12)
    assert r.guarantee.gamma == pytest.approx(np.linalg.svd(F)[1][-1])
    assert r.guarantee.applies == (method != "album3")


@pytest.mark.parametrize("kind", [*KINDS, None])
@pytest.mark.parametrize("method", ["auto", "album2", "adm"])
def test_a_nonlinear_constraint_with_every_kind_of_jacobian(method, kind):
    jac = kind and (lambda x: kind(2 * x[None]))
    r = af.solve(nearest(prox.Point(1), lambda x: np.array([x @ x]), jac=jac), np.ones(8), method)
    assert r.success
    assert_allclose(r.x, c / np.linalg.norm(c), atol=1e-6)


def test_missing_and_joint_derivatives():
    def both(x):
        return np.cosh(x - c).sum(), np.sinh(x - c)

    for problem in (
        af.Problem(lambda x: both(x)[0], h=prox.Box(0, 1)),
        af.Problem(both, True, prox.Box(0, 1)),
    ):
        r = af.solve(problem, np.zeros(8))
        assert r.success
        assert_allclose(r.x, np.clip(c, 0, 1), atol=1e-6)


def test_total_variation_against_its_exact_prox():
    b = np.repeat(random.standard_normal(8), 50) + 0.2 * random.standard_normal(400)
    differences = scipy.sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(399, 400))
    r = af.solve(nearest(prox.L1(1.0), differences, b), b)
    assert r.success
    assert_allclose(r.x, prox.TotalVariation(1.0).prox(b), atol=1e-5)


def test_matrices_and_complex_numbers():
    Z = random.standard_normal((8, 2)) + 1j * random.standard_normal((8, 2))
    A = F + 1j * F[::-1, ::-1]
    r = af.solve(nearest(prox.Point(0), A, Z), 0 * Z)
    assert r.success
    assert r.y.shape == (3, 2)
    assert_allclose(r.x, Z - np.linalg.pinv(A) @ A @ Z, atol=1e-6)
    assert_allclose(
        af.solve(nearest(prox.Stiefel(), to=Z), Z + 1).x, prox.Stiefel().prox(Z), atol=1e-6
    )


def test_an_operator_from_pyproximal():
    assert_allclose(
        af.solve(nearest(pyproximal.L1(0.7)), np.zeros(8)).x, prox.L1(0.7).prox(c), atol=1e-6
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("k", "rows", "length"),
    [(1e-12, 1, 1), (1e12, 1, 1), (1, 1e-8, 1), (1, 1e8, 1), (1, 1, 1e6), (1, 1, 1e-6)],
)
def test_units(method, k, rows, length):
    r = af.solve(nearest(prox.Point(0), rows * F, length * c, k), np.zeros(8), method)
    assert r.success
    assert_allclose(r.x / length, ON_NULL_SPACE, atol=1e-6)


def test_mu_that_makes_the_x_step_convex():
    D = np.array([1.0, -3, 2, -1, 1, 1, 2, 1])
    problem = af.Problem(
        lambda x: D @ x**2 / 2 - c @ x, lambda x: D * x - c, prox.Box(-1, 1), hess=np.diag(D)
    )
    r = af.solve(problem, np.zeros(8), "album2", mu="convex")
    assert r.success
    assert_allclose(r.x, np.where(D > 0, np.clip(c / D, -1, 1), np.sign(r.x)), atol=1e-6)
    concave = af.solve(problem, np.zeros(8), "album2", rho=1, mu=0.1, adaptive=False, max_iter=50)
    assert not concave.success


@pytest.mark.parametrize("method", ["album1", "album2", "album3"])
def test_the_certified_rho_never_fails_the_descent_test(method):
    r = af.solve(nearest(prox.SparsitySet(3)), np.zeros(8), method, adaptive=False)
    assert r.success
    assert r.guarantee.applies
    assert r.guarantee.descent.all()
    assert r.guarantee.rho_settled_at == r.guarantee.in_zone_from == 1


@pytest.mark.parametrize(("kappa", "rho", "mu"), [(1.4, 8.79, 8.84), (1.9, 28.12, 29.37)])
def test_the_papers_parameters_for_album3_diverge(kappa, rho, mu):
    problem = nearest(prox.Point(0), np.diag([1, kappa**0.5]), np.zeros(2))
    r = af.solve(problem, [1.0, 1], "album3", rho=rho, mu=mu, adaptive=False)
    assert r.status is af.Status.DIVERGED
    assert not r.guarantee.applies
    assert af.solve(problem, [1.0, 1], "album3").success


def test_the_guarantee_gives_its_reasons():
    tall = af.solve(nearest(prox.Box(-1, 1), np.vstack([np.eye(8), F])), np.zeros(8))
    assert tall.success
    assert (tall.guarantee.applies, tall.guarantee.gamma) == (False, 0)
    assert "full row rank" in tall.guarantee.reason
    outside = af.solve(nearest(prox.L1(1), zone=lambda x: False), np.zeros(8), max_iter=5)
    assert outside.guarantee.in_zone_from is outside.guarantee.rho_settled_at is None
    assert "zone" in outside.guarantee.reason
    assert "bound" in af.solve(nearest(None, bounds=(0, 1)), np.zeros(8)).guarantee.reason


def test_rho_settled_at_reads_the_history():
    r = af.solve(nearest(prox.SparsitySet(3)), np.zeros(8), "album2")
    first = r.guarantee.rho_settled_at - 1
    assert r.history.rho[first - 1] < r.history.rho[first] == r.history.rho[-1] == r.rho
    assert {len(values) for values in r.history.values()} == {r.nit}


def test_a_result_with_a_large_jacobian_can_be_pickled():
    wide = scipy.sparse.eye_array(500, 600) * 3
    r = af.solve(nearest(prox.Point(0), wide, np.ones(600)), np.zeros(600))
    assert "not yet judged" in repr(r)
    assert pickle.loads(pickle.dumps(r)).guarantee.gamma == pytest.approx(3)


def test_residuals_see_a_wrong_multiplier_at_a_feasible_point():
    problem = af.Problem(lambda x: (x[0] - 3) ** 2, lambda x: 2 * (x - 3), prox.Box(upper=1))
    assert max(af.residuals(problem, [1.0], [4.0]).values()) < 1e-10
    assert af.residuals(problem, [1.0], [3.0]).stationarity == pytest.approx(1)
    assert af.residuals(problem, [0.0], [6.0]).stationarity == pytest.approx(6)  # no bound is met
    assert af.residuals(problem, [3.0], [0.0]).feasibility == pytest.approx(2)
    sparse, x = nearest(prox.SparsitySet(1)), np.where(np.arange(8) == 0, c, 0)
    assert max(af.residuals(sparse, x, c - x).values()) < 1e-10  # critical, though not the best
    assert af.residuals(sparse, x / 2, c - x / 2).stationarity == pytest.approx(abs(c[0]) / 2)


def test_a_wrong_gradient_is_no_success():
    problem = af.Problem(lambda x: np.sum((x - c) ** 2), lambda x: -x - 1, prox.Box(-9, 9))
    assert not af.solve(problem, np.zeros(8), max_iter=50).success


@pytest.mark.parametrize("method", METHODS)
def test_budgets_and_callbacks(method, capsys):
    problem, x0 = nearest(prox.Point(0), F), np.zeros(8)
    assert af.solve(problem, x0, method, max_iter=1).status is af.Status.MAX_ITER
    assert af.solve(problem, x0, method, max_time=0).status is af.Status.MAX_TIME
    r = af.solve(problem, x0, method, callback=lambda state: True, verbose=1)
    assert (r.status, r.nit, r.success) == (af.Status.STOPPED, 1, False)
    assert "stationarity" in capsys.readouterr().err


@pytest.mark.parametrize("method", ["auto", "album2"])
def test_functions_that_edit_keep_and_reuse(method):
    gradient, value, J = np.empty(8), np.empty(3), np.empty((3, 8))

    def into(buffer, function):
        def call(x):
            buffer[:] = function(x)
            x[:] = np.nan
            return buffer

        return call

    parts = into(gradient, lambda x: x - c), prox.Point(0), into(value, F.dot), into(J, lambda x: F)
    r = af.solve(af.Problem(lambda x: np.sum((x - c) ** 2) / 2, *parts), [0] * 8, method)
    assert_allclose(r.x, ON_NULL_SPACE, atol=1e-6)


def test_a_step_out_of_the_domain_is_shortened():
    problem = af.Problem(lambda x: np.sum(50 * x - np.log(x)), lambda x: 50 - 1 / x)
    assert_allclose(af.solve(problem, np.ones(3)).x, 0.02, rtol=1e-6)
    with pytest.raises(ValueError, match=r"f0\(x0\) must be finite"):
        af.solve(problem, -np.ones(3))


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (nearest(None), {"method": "newton"}, "method must be one of"),
        (nearest(None), {"rho": 0}, "rho must be greater"),
        (nearest(None), {"growth": 1}, "growth must be greater"),
        (nearest(None), {"growth": 2, "delta": 1}, "not both"),
        (nearest(None), {"method": "adm", "mu": 1}, "mu must be 0"),
        (nearest(None), {"y0": [1.0]}, "y0 must have shape"),
        (nearest(None), {"x_step": "factor"}, "needs a linear F, no bounds, and hess"),
        (nearest(None, np.sin), {"method": "album3"}, "needs a linear F"),
        (nearest(None, np.sin), {"adaptive": False}, "needs rho"),
        (nearest(None, F.T), {}, r"F has shape \(8, 3\)"),
        (nearest(None, F * np.nan), {}, "must be finite"),
        (nearest(None, F.dot, jac=lambda x: F.T), {}, r"jac must give shape \(3, 8\)"),
        (af.Problem(np.sum, lambda x: x[:3]), {}, r"grad must have shape \(8,\)"),
        (af.Problem(np.sin), {}, "f0 must give one number"),
    ],
)
def test_bad_input(problem, options, message):
    with pytest.raises(ValueError, match=message):
        af.solve(problem, np.zeros(8), **options)


def test_feasibility():
    sets = [prox.Sphere(2), prox.SparsitySet(2), prox.Box(-1.5, 1.5)]
    r = af.feasibility(sets, c)
    assert r.success
    assert max(np.linalg.norm(r.x - each.prox(r.x)) for each in sets) == r.feasibility < 1e-7
    apart = af.feasibility([prox.Ball(1), prox.Box(2, 3)], c)
    assert apart.status is af.Status.INFEASIBLE
    assert apart.feasibility == pytest.approx(2 * np.sqrt(8) - 1)
    assert_allclose(af.feasibility([prox.Ball(1)], c).x, c / np.linalg.norm(c))
    with pytest.raises(TypeError, match="must be a set"):
        af.feasibility([prox.L1(1)], c)
