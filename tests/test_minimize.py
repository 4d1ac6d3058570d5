"""`minimize` against known solutions, and SciPy's conventions."""

import tracemalloc

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der
from scipy.sparse.linalg import aslinearoperator

import album_fast as af

HS71 = [1, 4.74299963, 3.82114998, 1.37940829]


def hs71(x):
    return x[0] * x[3] * x[:3].sum() + x[2]


def hs71_gradient(x):
    return np.array([x[3] * (x[0] + x[:3].sum()), x[0] * x[3], x[0] * x[3] + 1, x[0] * x[:3].sum()])


def hs71_constraints(kind=np.asarray):
    return [
        NonlinearConstraint(np.prod, 25, np.inf, lambda x: kind(x.prod() / x[None])),
        NonlinearConstraint(lambda x: x @ x, 40, 40, lambda x: kind(2 * x[None])),
    ]


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array, aslinearoperator])
def test_multipliers(kind):
    r = af.minimize(
        hs71,
        [1, 5, 5, 1],
        jac=hs71_gradient,
        bounds=Bounds(1, 5),
        constraints=hs71_constraints(kind),
    )
    assert r.success
    assert_allclose(r.x, HS71, atol=1e-6)
    assert_allclose(r.y, [-0.55229366, 0.16146857], atol=1e-6)
    assert_allclose(r.z, [-1.08787121, 0, 0, 0], atol=1e-6)
    assert r.maxcv < 1e-6


@pytest.mark.parametrize("jac", [None, "2-point", "3-point", "cs", True])
def test_as_scipys_method_with_dicts_and_args(jac):
    def fun(x, k):
        assert ((x.real >= 1) & (x.real <= 5)).all()
        return (k * hs71(x), k * hs71_gradient(x)) if jac is True else k * hs71(x)

    constraints = [
        {"type": "ineq", "fun": lambda x, least: x.prod() - least, "args": (25,)},
        {"type": "eq", "fun": lambda x: x @ x - 40, "jac": lambda x: list(2 * x)},
    ]
    given = {"args": (3,), "jac": jac, "bounds": [(1, 5)] * 4, "constraints": constraints}
    for r in (
        af.minimize(fun, [0, 6, 5, 1], **given),
        scipy.optimize.minimize(fun, [1, 5, 5, 1], method=af.minimize, **given),
    ):
        assert r.success
        assert_allclose(r.x, HS71, atol=1e-5)


@pytest.mark.parametrize("method", ["SLSQP", "album1", "album2"])
@pytest.mark.parametrize("k", [1e-12, 1, 1e12])
@pytest.mark.parametrize("row", [1e-9, 1, 1e9])
def test_units(k, row, method):
    line = LinearConstraint([[row, row]], row, row)
    r = af.minimize(
        lambda x: k * np.sum((x - [1, 2]) ** 2), [1, 0], method=method, constraints=line
    )
    assert r.success
    assert_allclose(r.x, [0, 1], atol=1e-6)
    assert_allclose(r.y, [2 * k / row], rtol=1e-5)


@pytest.mark.parametrize("n", [2, 20, 400])
def test_bounds_alone(n):
    bounds, start = [(-2, 0.8)] * n, np.full(n, -1.0)
    r = af.minimize(rosen, start, jac=rosen_der, bounds=bounds)
    peer = scipy.optimize.minimize(rosen, r.x, jac=rosen_der, bounds=bounds, tol=1e-15)
    assert r.success
    assert r.fun <= peer.fun + 1e-9
    assert_allclose(rosen_der(r.x) + r.z, 0, atol=1e-4)
    assert r.y.shape == (0,)


def test_random_quadratic_programs_against_slsqp():
    for seed in range(10):
        random = np.random.default_rng(seed)
        M = random.standard_normal((12, 8))
        A = random.standard_normal((12, 8))
        q = random.standard_normal(8)
        given = {"bounds": Bounds(-0.3, 1), "constraints": LinearConstraint(A, -1, [0, *[1] * 11])}

        def fun(x, M=M, q=q):
            return np.sum((M @ x) ** 2) / 20 + q @ x

        r = af.minimize(fun, random.standard_normal(8), **given)
        peer = scipy.optimize.minimize(fun, np.zeros(8), method="SLSQP", tol=1e-12, **given)
        assert r.success
        assert r.fun == pytest.approx(peer.fun, abs=1e-7)


def test_redundant_constraints_and_a_start_where_everything_is_flat():
    circle = {"type": "eq", "fun": lambda x: x @ x - 1, "jac": lambda x: 2 * x}
    r = af.minimize(
        lambda x: x @ (x * [3, 1]), [0, 0], jac=lambda x: x * [6, 2], constraints=[circle] * 2
    )
    assert r.success
    assert_allclose(abs(r.x), [0, 1], atol=1e-6)


@pytest.mark.parametrize(
    ("fun", "start"),
    [
        (lambda x: np.cosh(x[0] - 1) + (x[1] - 1) ** 2, [40, 2]),
        (lambda x: np.sum((x - 1) ** 4 + (x - 1) ** 2), [1e5, 1e4]),
    ],
)
def test_a_steep_start_does_not_excuse_a_poor_finish(fun, start):
    composite = af.Problem(h=af.prox.SquaredL2(1), F=lambda x: (x - 1) ** 3 + x - 1)
    for r in af.minimize(fun, start), af.solve(af.Problem(fun), start), af.solve(composite, start):
        assert r.success
        assert_allclose(r.x, 1, atol=1e-5)


def test_a_start_at_the_solution():
    r = af.minimize(rosen, [1, 1], jac=rosen_der)
    assert r.success
    assert r.nfev < 5


@pytest.mark.parametrize(
    ("fun", "constraints", "status"),
    [
        (
            lambda x: x @ x,
            LinearConstraint(np.ones((2, 2)), [3, -np.inf], [np.inf, 1]),
            "INFEASIBLE",
        ),
        (np.sum, NonlinearConstraint(lambda x: x @ x, -1, -1), "INFEASIBLE"),
        (np.sum, LinearConstraint([[1, -1]], 1, 1), "UNBOUNDED"),
        (lambda x: x[0] + x[1] ** 2, (), "UNBOUNDED"),
        (lambda x: -x @ x, LinearConstraint([[1, -1]], 0), "UNBOUNDED"),
        (lambda x: -np.exp(x[0]), NonlinearConstraint(lambda x: x[1] ** 2, 0, 9), "UNBOUNDED"),
    ],
)
def test_problems_with_no_solution(fun, constraints, status):
    r = af.minimize(fun, [1, 2], constraints=constraints)
    assert (r.status.name, r.success, r.guarantee.applies) == (status, False, False)


@pytest.mark.parametrize("jac", [None, rosen_der])
@pytest.mark.parametrize("limit", [1, 3, 12, 25])
def test_a_budget_of_evaluations(limit, jac):
    values = []
    r = af.minimize(
        lambda x: values.append(rosen(x)) or values[-1],
        [-1.2, 1],
        jac=jac,
        options={"maxfev": limit},
    )
    assert (r.status, r.nfev) == (af.Status.MAX_EVAL, len(values))
    assert len(values) <= limit
    assert r.fun == rosen(r.x) <= values[0]


def test_an_error_in_a_function_ends_the_solve():
    calls = []

    def fun(x):
        calls.append(x)
        return {1: 1.0, 2: 2.0}[len(calls)]

    with pytest.raises(KeyError):
        af.minimize(fun, [0.0, 0.0])
    assert len(calls) == 3


def test_callbacks_and_options():
    def stop(intermediate_result):
        assert intermediate_result.fun == rosen(intermediate_result.x)
        raise StopIteration

    points = []
    assert af.minimize(rosen, [-1.2, 1], callback=stop).status is af.Status.STOPPED
    assert af.minimize(rosen, [-1.2, 1], callback=points.append).nit == len(points)
    assert points[0].shape == (2,)
    with pytest.warns(scipy.optimize.OptimizeWarning, match="colour"):
        assert af.minimize(rosen, [-1.2, 1], options={"maxiter": 1, "colour": 1}).nit == 1


def test_a_term_on_x():
    c, total = np.array([3.0, -0.2, 1.5, 0.1]), LinearConstraint(np.ones((1, 4)), 4, 4)
    r = af.minimize(
        lambda x: np.sum((x - c) ** 2), np.ones(4), constraints=total, h=af.prox.L0(0.5)
    )
    assert r.success
    assert_allclose(r.x, [2.75, 0, 1.25, 0], atol=1e-6)
    assert r.fun == pytest.approx(np.sum((r.x - c) ** 2) + 1)
    assert_allclose(2 * (r.x - c) + r.y + r.z, 0, atol=1e-6)
    alone = af.minimize(lambda x: np.sum((x - c) ** 2) / 2, np.ones(4), h=af.prox.L1(1))
    assert_allclose(alone.x, [2, 0, 0.5, 0], atol=1e-6)


def test_sparse_memory_with_a_dense_row():
    n = 4000
    c = 2 + np.sin(np.linspace(0, 20, n))

    def jacobian(x):
        return scipy.sparse.diags_array([2 * x[:-1], 2 * x[1:]], offsets=[0, 1], shape=(n - 1, n))

    constraints = [
        NonlinearConstraint(lambda x: x[:-1] ** 2 + x[1:] ** 2, -np.inf, 8, jacobian),
        LinearConstraint(scipy.sparse.csr_array(np.ones((1, n))), 1.6 * n, 1.6 * n),
    ]
    tracemalloc.start()
    r = af.minimize(
        lambda x: np.sum((x - c) ** 2),
        np.zeros(n),
        jac=lambda x: 2 * (x - c),
        constraints=constraints,
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert r.success
    assert peak < 300 * 8 * n
    assert_allclose(r.x, np.minimum(c - r.y[-1] / 2, 2), atol=2e-3)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"bounds": [(0, 1)] * 3}, "3 pairs"),
        ({"bounds": [(1, 0)] * 2}, "lower must not exceed"),
        ({"constraints": {"type": "le", "fun": np.sum}}, r"type of constraints\[0\]"),
        ({"constraints": LinearConstraint(np.ones((1, 3)), 0, 0)}, "3 columns"),
        (
            {"constraints": {"type": "eq", "fun": np.sum, "jac": np.diag}},
            r"jac of constraints\[0\]",
        ),
        ({"jac": np.sum}, r"jac must have shape \(2,\)"),
        ({"method": "simplex"}, "method must be one of"),
    ],
)
def test_bad_input(given, message):
    with pytest.raises(ValueError, match=message):
        af.minimize(rosen, [0.5, 0.5], **given)


@pytest.mark.parametrize(
    "given",
    [
        {"method": "SLSQP", "options": {"ftol": 1e-15, "iprint": 0}},
        {"method": "L-BFGS-B", "options": {"ftol": 0, "maxcor": 5, "maxfun": np.inf}},
        {"method": "Nelder-Mead", "options": {"adaptive": False, "xatol": 1e-8}},
        {"options": {"maxiter": np.inf}},
        {"jac": lambda x: rosen_der(x)[:, None]},
        {"fun": lambda x: (rosen(x), rosen_der(x)[None]), "jac": True},
    ],
)
def test_calls_that_scipy_accepts(given):
    r = af.minimize(**{"fun": rosen, "x0": [-1.2, 1], **given})
    assert r.success
    assert_allclose(r.x, 1, atol=1e-5)


def test_the_fields_of_trust_constr():
    given = {"jac": hs71_gradient, "bounds": Bounds(1, 5), "constraints": hs71_constraints()}
    counts = []
    r = af.minimize(
        hs71,
        [1, 5, 5, 1],
        method="trust-constr",
        callback=lambda x, state: counts.append(state.niter),
        **given,
    )
    assert counts == list(range(1, r.niter + 1))
    assert max(r.constr_violation, r.optimality) < 1e-6
    assert_allclose(np.concatenate(r.constr), [25, 40, *HS71], atol=1e-5)
    assert_allclose(np.concatenate(r.v), [-0.55229366, 0.16146857, -1.08787121, 0, 0, 0], atol=1e-6)


def test_a_small_sparse_jacobian_with_entries_repeated_and_out_of_order():
    def jacobian(x):
        return scipy.sparse.csr_array(([x[1], 2 * x[0], x[1]], [1, 0, 1], [0, 3]), (1, 2))

    circle = NonlinearConstraint(lambda x: x @ x, 25, 25, jacobian)
    r = af.minimize(lambda x: x @ [3, 4], [1.0, -1], constraints=circle)
    assert_allclose(r.x, [-3, -4], atol=1e-6)


@pytest.mark.parametrize(
    ("part", "place", "value"),
    [("indices", 1, 2), ("indices", 0, -1), ("indptr", 1, 9), ("indptr", 0, -1)],
)
def test_a_small_sparse_jacobian_that_is_corrupt(part, place, value):
    J = scipy.sparse.csr_array([[1.0, 2]])
    getattr(J, part)[place] = value
    line = NonlinearConstraint(lambda x: x @ [1, 2], 1, 1, lambda x: J)
    with pytest.raises(ValueError, match="not a valid sparse matrix"):
        af.minimize(lambda x: x @ x, [1.0, 1], constraints=line)
