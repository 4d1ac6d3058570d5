"""The general solver at its defaults, from starts and in units that are out by up to 10⁴."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from programs_with_answers import (
    FAMILIES,
    hanging_chain,
    least_eigenvalue,
    linear_on_a_quartic_ball,
    orthonormal_frame,
)
from scipy.sparse.linalg import aslinearoperator

import album_fast as af
from album_fast import prox

PARTS = "start", "variables", "objective", "rows"
ONE_AT_A_TIME = [
    *({"start": factor} for factor in (1e-4, 1e-2, 1, 1e2, 1e4)),
    *({part: factor} for part in PARTS[1:] for factor in (1e-4, 1e4)),
]
ALL_AT_ONCE = [
    dict(zip(PARTS, 10 ** np.random.default_rng(seed).uniform(-4, 4, 4), strict=True))
    for seed in range(30)
]


@pytest.mark.parametrize("family", FAMILIES)
def test_scaled_starts_variables_objectives_and_constraints(family):
    for seed, factors in enumerate(ONE_AT_A_TIME + ALL_AT_ONCE):
        program = family(np.random.default_rng(seed))
        r, least = program.solve(**factors)
        assert r.success, factors
        assert least == pytest.approx(program.least, rel=1e-5), factors
        assert r.nfev < 1500, factors


@pytest.mark.parametrize("start", [1e-4, 1, 1e2])
@pytest.mark.parametrize(("family", "size"), [(least_eigenvalue, 60), (hanging_chain, 40)])
def test_more_variables_than_bfgs_can_explore_in_a_few_steps(family, size, start):
    program = family(np.random.default_rng(0), size)
    r, least = program.solve(start)
    assert r.success
    assert least == pytest.approx(program.least, rel=1e-5)
    assert r.nfev < 2000


@pytest.mark.parametrize(
    ("family", "variables"), [(linear_on_a_quartic_ball, 1), (orthonormal_frame, 5e3)]
)
def test_constraints_that_are_all_but_flat_at_the_start(family, variables):
    """The ball's slope grows 10¹² times before it binds. The frame begins at a broad maximum."""
    for seed in range(20):
        program = family(np.random.default_rng(seed))
        r, least = program.solve(1e-4, variables)
        assert r.success, seed
        assert least == pytest.approx(program.least, rel=1e-5), seed
        assert r.nfev < 600, seed


@pytest.mark.parametrize("start", [1e-4, 1e2, 1e4])
def test_an_operator_whose_rows_differ_in_size(start):
    """The chain's ends are linear rows, and its links are quadratic ones."""
    chain = hanging_chain(np.random.default_rng(0))
    r, least = replace(chain, jacobian=lambda x: aslinearoperator(chain.jacobian(x))).solve(start)
    assert r.success
    assert least == pytest.approx(chain.least, rel=1e-5)


@pytest.mark.parametrize("distance", [6, 9, 12])
def test_a_start_where_the_objective_has_all_but_vanished(distance):
    """On the plane, the point nearest the centre of the well is the lowest."""
    normal = np.array([1.0, 2, 2]) / 3
    r = af.minimize(
        lambda x: -np.exp(-x @ x / 2),
        distance * np.array([0.6, 0, 0.8]),
        jac=lambda x: x * np.exp(-x @ x / 2),
        constraints={"type": "eq", "fun": lambda x: normal @ x - 1, "jac": lambda x: normal},
    )
    assert r.success
    assert_allclose(r.x, normal, atol=1e-5)


def on_the_sphere(kind=np.asarray):
    d = np.arange(1.0, 7)
    sphere = prox.Point(1), lambda x: np.array([x @ x]), lambda x: kind(2 * x[None])
    return af.Problem(lambda x: d @ x**2, lambda x: 2 * d * x, *sphere)


@pytest.mark.parametrize("start", [0, 1e-4, 1e4])
@pytest.mark.parametrize(
    ("method", "kind"),
    [("auto", np.asarray), ("auto", aslinearoperator), ("album2", np.asarray)],
)
def test_a_maximum_of_the_violation_is_not_infeasibility(method, kind, start):
    r = af.solve(on_the_sphere(kind), np.full(6, start), method)
    assert r.success
    assert r.fun == pytest.approx(1, rel=1e-5)


def test_the_guarantee_counts_from_the_last_restart(capsys):
    r = af.solve(on_the_sphere(), np.full(6, 1e4), verbose=1)
    lines = capsys.readouterr().err.splitlines()
    last = max(k for k, line in enumerate(lines) if line.startswith("restart"))
    before = sum(line.startswith("iteration") for line in lines[:last])
    assert r.success
    assert r.guarantee.rho_settled_at > before
    assert (np.diff(r.history.rho[before:]) >= 0).all()
    assert len(r.guarantee.descent) == len(r.history.rho) == r.nit


def test_the_papers_algorithm_never_restarts():
    r = af.solve(on_the_sphere(), np.full(6, 1e2), rho=1, mu=1, delta=1, max_iter=40)
    assert set(np.diff(r.history.rho)) <= {0, 1}


def test_a_sparsity_constraint_beside_bounds_and_a_budget():
    """The assets are independent, so the ten of least variance are the best."""
    own = np.random.default_rng(0).permutation(np.geomspace(0.01, 1, 200))
    r = af.minimize(
        lambda x: own @ x**2,
        np.full(200, 1 / 200),
        jac=lambda x: 2 * own * x,
        bounds=[(0, 1)] * 200,
        constraints={"type": "eq", "fun": lambda x: x.sum() - 1, "jac": np.ones_like},
        h=prox.SparsitySet(10),
    )
    assert r.success
    assert np.count_nonzero(r.x) == 10
    assert r.fun < 1.1 / np.sum(1 / np.sort(own)[:10])


def test_a_count_of_jumps_behind_a_tall_f():
    n, image = 32, np.zeros((32, 32))
    image[8:24, 4:20] = 1
    b = image.ravel() + 0.15 * np.random.default_rng(0).standard_normal(n * n)
    d = scipy.sparse.diags_array([-1.0, 1], offsets=[0, 1], shape=(n - 1, n))
    same = scipy.sparse.eye_array(n)
    F = scipy.sparse.vstack([scipy.sparse.kron(d, same), scipy.sparse.kron(same, d)]).tocsr()
    problem = af.Problem(lambda x: (x - b) @ (x - b) / 2, lambda x: x - b, prox.L0(0.1), F)
    r = af.solve(problem, b)
    assert r.success
    assert r.fun < 1.1 * (problem.f0(image.ravel()) + problem.h(F @ image.ravel()))


@pytest.mark.parametrize("seed", range(6))
def test_feasibility_finds_what_cyclic_projections_do(seed):
    sets = [prox.Sphere(2.0), prox.SparsitySet(5), prox.Box(0.0, 1.0)]
    r = af.feasibility(sets, np.random.default_rng(seed).random(30))
    assert r.success
    assert_allclose(np.linalg.norm(r.x), 2)
    assert np.sort(r.x)[-6] < 1e-7
    assert -1e-7 < r.x.min() <= r.x.max() < 1 + 1e-7
