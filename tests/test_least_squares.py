"""`af.least_squares` against certified values, SciPy, its twin and closed forms."""

import ctypes
import gc
import inspect
import tracemalloc

import numba
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from fitting_problems import NIST, digits, ladybug, nist
from numpy.testing import assert_allclose, assert_array_equal
from scipy import LowLevelCallable
from scipy.sparse.linalg import aslinearoperator

import album_fast as af
from album_fast._nls.control import Damping, TrustRegion
from album_fast._nls.dense import DenseModel
from album_fast._nls.function import Function
from album_fast._nls.regulariser import Regulariser
from album_fast._nls.solver import Solver
from album_fast._nls.sparse import IterativeModel, SparseModel

KINDS = {"dense": np.asarray, "sparse": scipy.sparse.coo_array, "operator": aslinearoperator}
TIGHT = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15}
every_kind = pytest.mark.parametrize("kind", KINDS)
every_method = pytest.mark.parametrize("method", ["lm", "gauss-newton"])

T = np.linspace(0, 4, 40)
Y = 3 * np.exp(-1.3 * T) + 0.5 + 0.05 * np.random.default_rng(0).standard_normal(40)
Y[::9] += 2
X0 = np.array([1.0, 1.0, 0.0])


def decay(x):
    return x[0] * np.exp(-x[1] * T) + x[2] - Y


def decay_jac(x):
    return np.column_stack([np.exp(-x[1] * T), -x[0] * T * np.exp(-x[1] * T), T**0])


def of_kind(kind, jac=decay_jac):
    return lambda x: KINDS[kind](jac(x))


BEST = scipy.optimize.least_squares(decay, X0, decay_jac, **TIGHT)


@pytest.mark.parametrize("name", NIST)
def test_nist(name):
    p = nist(name)
    for start in p.starts:
        result = af.least_squares(p.fun, start, p.jac)
        assert result.success
        assert digits(result.x, p.x) >= 6
        # Lanczos1's residuals are 1e-13, so doubles hold only three digits of their variance.
        assert digits(af.standard_errors(result), p.errors) >= (2.5 if name == "Lanczos1" else 6)
        assert digits(af.least_squares(p.fun, start).x, p.x) >= 4
        assert af.check_jacobian(p.fun, p.jac, start).success


def test_ladybug():
    p = ladybug()
    result = af.least_squares(p.fun, p.x0, p.jac, ftol=1e-3)
    assert result.success
    assert result.cost <= 13410


def test_scipys_arguments_and_fields():
    theirs = list(inspect.signature(scipy.optimize.least_squares).parameters)
    for solve in af.least_squares, af.reference.least_squares:
        assert list(inspect.signature(solve).parameters)[: len(theirs)] == theirs
        result = solve(lambda x, a, b: decay(x) * a / b, X0, args=(2,), kwargs={"b": 2})
        assert set(result) >= set(BEST)
        assert_allclose(result.x, BEST.x, rtol=1e-6)


def quartic_root(z):
    return np.array([4 * (1 + z) ** 0.25 - 4, (1 + z) ** -0.75, -0.75 * (1 + z) ** -1.75])


@every_kind
@every_method
@pytest.mark.parametrize(
    "bounds", [(-np.inf, np.inf), ([0, 0, -1], [2.5, 9, 0.4])], ids=["free", "box"]
)
@pytest.mark.parametrize("loss", ["linear", "huber", "soft_l1", "cauchy", "arctan", quartic_root])
def test_against_scipy_and_the_twin(kind, method, bounds, loss):
    options = {"bounds": bounds, "loss": loss, "f_scale": 0.5}
    ours = af.least_squares(decay, X0, of_kind(kind), method=method, **options)
    theirs = scipy.optimize.least_squares(decay, X0, decay_jac, **options, **TIGHT)
    twin = af.reference.least_squares(decay, X0, of_kind(kind), method=method, **options)
    assert ours.success
    assert twin.success
    assert_allclose(twin.x, ours.x, rtol=1e-6)
    for field in "x", "cost", "fun", "grad", "active_mask":
        assert_allclose(ours[field], theirs[field], atol=2e-6)
    assert_allclose(ours.jac @ np.eye(3), theirs.jac, atol=1e-4)
    assert ours.optimality < 1e-6
    assert len(ours.history.cost) == ours.nit
    assert ours.history.cost[-1] == ours.cost


@every_kind
@every_method
@pytest.mark.parametrize("seed", range(8))
def test_linear_problems_with_many_bounds(kind, method, seed):
    random = np.random.default_rng(seed)
    A = random.standard_normal((30, 20)) + seed * random.standard_normal((30, 1))
    b, bounds = 3 * random.standard_normal(30), (0, random.uniform(0.1, 1, 20))
    result = af.least_squares(
        lambda x: A @ x - b, np.zeros(20), of_kind(kind, lambda _: A), bounds, method
    )
    assert result.success
    assert_allclose(result.x, scipy.optimize.lsq_linear(A, b, bounds, "bvls").x, atol=1e-6)


@pytest.mark.parametrize("jac", ["2-point", "3-point"])
@pytest.mark.parametrize(("lower", "upper"), [(0, 0), (0, 1e-12), (-1, 0)])
def test_equal_and_narrow_bounds_are_never_crossed(jac, lower, upper):
    def fun(x):
        assert lower <= x[1] <= upper
        return x[0] * np.array([1, 2, 3]) + x[1] - [3, 5, 7]

    result = af.least_squares(fun, [0, 0], jac, ([-np.inf, lower], [np.inf, upper]))
    assert result.success
    assert_allclose(result.x, [17 / 7, 0], atol=1e-7)


@every_kind
@every_method
@pytest.mark.parametrize(
    ("m", "n", "rank"), [(12, 6, 3), (4, 9, 4), (4, 9, 2), (1, 1, 1), (3, 2, 0)]
)
def test_rank_deficient_and_underdetermined(kind, method, m, n, rank):
    random = np.random.default_rng(0)
    A = random.standard_normal((m, rank)) @ random.standard_normal((rank, n))
    b = random.standard_normal(m)
    jac = of_kind(kind, lambda _: A)
    result = af.least_squares(lambda x: A @ x - b, np.ones(n), jac, method=method)
    assert result.success
    assert_allclose(result.fun, A @ np.linalg.lstsq(A, b)[0] - b, atol=1e-7)
    assert abs(result.x).max() < 100


@pytest.mark.parametrize("shape", [(60, 12), (9000, 12), (200, 600)], ids=str)
def test_a_condition_number_of_1e10(isa, shape):
    random = np.random.default_rng(0)
    U, _, Vt = np.linalg.svd(random.standard_normal(shape), full_matrices=False)
    A, x = U * np.logspace(0, -10, len(Vt)) @ Vt, Vt.sum(axis=0)
    result = af.least_squares(lambda z: A @ (z - x), 0 * x, lambda _: A, x_scale=1, gtol=None)
    assert result.success
    assert_allclose(result.x, x, atol=1e-5)


def test_a_jacobian_too_large_for_the_svd_is_accepted():
    n = 17_600  # the SVD's workspace would have over 2³¹ entries; no page of the model is touched
    assert DenseModel(lambda x, f: None, n, n).matrix.shape == (n, n)


def test_a_well_conditioned_fit_takes_no_memory_for_an_svd():
    A, b = np.eye(400), np.ones(400)
    tracemalloc.start()
    try:
        result = af.least_squares(lambda x: x - b, 0 * b, lambda _: A)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_allclose(result.x, b)
    assert peak < 6 * A.nbytes  # J, JᵀJ and its factor take 3, and an SVD would take 11 more


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("loss", ["linear", "huber"])
def test_a_large_dense_jacobian(order, loss):
    random = np.random.default_rng(0)
    A, b = random.standard_normal((3001, 50)).copy(order), random.standard_normal(3001)
    problem = lambda x: A @ x - b, np.zeros(50), lambda _: A.copy("K")
    ours, theirs = (
        af.least_squares(*problem, loss=loss),
        scipy.optimize.least_squares(*problem, loss=loss, **TIGHT),
    )
    assert_allclose(ours.x, theirs.x, atol=1e-8)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("size", [1e-100, 1, 1e100])
@pytest.mark.parametrize("units", [[1e-9, 1e9, 1], [1, 1, 1e9], [1, 1, 1e-9]])
def test_units_do_not_matter(exact, size, units):
    jac = (lambda z: size * decay_jac(z / units) / units) if exact else "2-point"
    result = af.least_squares(lambda z: size * decay(z / units), X0 * units, jac)
    assert result.success
    assert_allclose(result.x / units, BEST.x, rtol=1e-6)


@pytest.mark.parametrize("jac", ["2-point", "3-point", "cs"])
@pytest.mark.parametrize("start", [0, 1e-300, 1e-30, 1e-9])
def test_starts_near_zero(jac, start):
    result = af.least_squares(lambda x: [x[0] - 3, x[0] * x[1] + 6, x[1] + 2], [start, start], jac)
    assert result.success
    assert_allclose(result.x, [3, -2])


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: x**2,
        lambda x: np.exp(x) - 1,
        lambda x: [x[0] + 10 * x[1], x[2] - x[3], (x[1] - 2 * x[2]) ** 2, (x[0] - x[3]) ** 2],
    ],
)
def test_solutions_at_zero_even_singular_ones(fun):
    result = af.least_squares(fun, [3, -1, 0.5, 1])
    assert result.success
    assert abs(result.x).max() < 1e-5


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("goal", [1e6, 1e9, 1e12, 1e18])
def test_residuals_so_large_that_they_hide_a_difference(start, goal):
    result = af.least_squares(lambda x: x - goal, start)
    assert result.success
    assert_allclose(result.x, goal)


def test_a_column_that_is_truly_zero_is_not_probed_far_away():
    def fun(x):
        assert abs(x[1]) < 50
        return x[0] * np.exp(-x[1] * T) - 3 * np.exp(-T)

    assert_allclose(af.least_squares(fun, [0, 0]).x, [3, 1])


def test_well_sized_differences_are_taken_once():
    A, calls = np.random.default_rng(0).standard_normal((300, 100)), []
    result = af.least_squares(
        lambda x: calls.append(1) or np.tanh(A @ x / 10) - 0.1, np.full(100, 0.5)
    )
    assert len(calls) <= result.nfev + 105 * result.njev


def test_a_single_precision_model():
    result = af.least_squares(lambda x: decay(x.astype(np.float32)).astype(np.float32), X0)
    assert result.success
    assert_allclose(result.x, BEST.x, rtol=2e-3)


def chain(x):
    return (3 - x) * x + 1 - np.append(0, x[:-1]) - 2 * np.append(x[1:], 0)


@pytest.mark.parametrize(("jac", "per_jacobian"), [("2-point", 3), ("3-point", 6), ("cs", 3)])
@pytest.mark.parametrize("tr_solver", [None, "lsmr"])
def test_jac_sparsity(jac, per_jacobian, tr_solver):
    n, calls = 20000, []
    pattern = scipy.sparse.diags_array([1.0, 1, 1], offsets=[-1, 0, 1], shape=(n, n))
    result = af.least_squares(
        lambda x: calls.append(1) or chain(x),
        -np.ones(n),
        jac,
        jac_sparsity=pattern,
        tr_solver=tr_solver,
    )
    assert result.success
    assert abs(result.fun).max() < 1e-10
    assert_allclose(result.jac.diagonal(), 3 - 2 * result.x, rtol=1e-6)
    assert len(calls) == result.nfev + per_jacobian * result.njev


def test_a_sparse_pattern_that_changes():
    def jac(x):
        return scipy.sparse.csr_matrix([[1, 0], [x[1], x[0]], [0, 1]])

    result = af.least_squares(lambda x: [x[0] - 3, x[0] * x[1] - 6, x[1] - 2], [0, 0], jac)
    assert_allclose(result.x, [3, 2])


def test_workers():
    batches = []
    result = af.least_squares(
        decay, X0, workers=lambda f, xs: batches.append(1) or [f(x) for x in xs]
    )
    assert_array_equal(result.x, af.least_squares(decay, X0).x)
    assert len(batches) >= result.njev


@every_kind
@every_method
def test_a_wrong_jacobian_is_not_success(kind, method):
    result = af.least_squares(decay, X0, of_kind(kind, lambda x: -decay_jac(x)), method=method)
    assert (result.success, result.status) == (False, -3)
    assert_array_equal(result.x, X0)


@every_method
def test_steps_that_leave_the_domain_are_shortened(method):
    with np.errstate(invalid="ignore", divide="ignore"):
        logarithm = af.least_squares(lambda x: np.log(x) + 5, 30, method=method)
        root = af.least_squares(lambda x: x**0.5 - 0.1, 9, lambda x: 0.5 * x**-0.5, (0, 9), method)
        edge = af.least_squares(lambda x: (1 - x) ** 1.5 + (1 - x) - 2, 1, method=method)
    assert_allclose([logarithm.x[0], root.x[0], edge.x[0]], [np.exp(-5), 0.01, 0], atol=1e-9)


def test_budgets():
    calls = []
    result = af.least_squares(lambda x: calls.append(x) or decay(x), X0, decay_jac, max_nfev=3)
    assert (result.success, result.status, result.nfev, len(calls)) == (False, 0, 3, 3)
    assert result.cost == pytest.approx(min(decay(x) @ decay(x) / 2 for x in calls))
    assert af.least_squares(decay, X0, max_iter=2).nit == 2
    assert af.least_squares(decay, X0, max_time=0).status == 0
    assert af.least_squares(decay, X0, tol=1e-3).nfev < af.least_squares(decay, X0).nfev


def test_callbacks_and_printing(capsys):
    points, costs = [], []

    def stop(intermediate_result):
        costs.append(intermediate_result.cost)
        if len(costs) == 2:
            raise StopIteration

    result = af.least_squares(decay, X0, callback=points.append, verbose=2)
    assert_array_equal(points[-1], result.x)
    assert capsys.readouterr().out.count("iteration") == len(points) == result.nit
    stopped = af.least_squares(decay, X0, callback=stop)
    assert (stopped.status, stopped.success, stopped.cost) == (-2, False, costs[1])


@pytest.mark.parametrize("exact", [True, False])
def test_careless_functions(exact):
    f, J = np.empty(40), np.empty((40, 3))

    def fun(x):
        f[:], J[:], x[:] = decay(x), decay_jac(x), np.nan
        return f

    def jac(x):
        fun(x)
        return J

    assert_allclose(af.least_squares(fun, X0, jac if exact else "3-point").x, BEST.x, rtol=1e-6)


def failing_on_call(count, outcome):
    calls = []

    def fun(x):
        calls.append(x)
        assert len(calls) <= count
        return outcome() if len(calls) == count else decay(x)

    return fun


@pytest.mark.parametrize("jac", [decay_jac, "2-point"])
def test_a_function_that_fails_midway(jac):
    with pytest.raises(KeyError, match="mine"):
        af.least_squares(failing_on_call(3, lambda: {}["mine"]), X0, jac)
    with pytest.raises(ValueError, match=r"fun must give shape \(40,\), but gave shape \(39,\)"):
        af.least_squares(failing_on_call(3, lambda: T[1:]), X0, jac)


def test_failing_solves_leak_nothing():
    def memory_after(solves):
        for _ in range(solves):
            with pytest.raises(KeyError):
                af.least_squares(failing_on_call(6, lambda: {}[0]), X0, loss="huber")
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    before, after = memory_after(20), memory_after(300)
    tracemalloc.stop()
    assert after - before < 20000


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"fun": lambda x: x * np.nan}, ValueError, r"fun\(x0\) must be finite"),
        ({"fun": lambda x: x * 1e200}, ValueError, "outside the range"),
        ({"fun": lambda x: np.eye(2)}, ValueError, "fun must return a vector"),
        ({"fun": lambda x: None}, TypeError, "must hold numbers"),
        ({"fun": lambda x: 1j * x}, TypeError, "must be real"),
        ({"fun": 3}, TypeError, "fun must be callable"),
        ({"fun": lambda x: x.real, "jac": "cs"}, TypeError, "returns complex values"),
        ({"jac": lambda x: decay_jac(x).T}, ValueError, r"jac must give shape \(40, 3\)"),
        ({"jac": lambda x: decay_jac(x) * np.nan}, ValueError, "Jacobian at x0 must be finite"),
        ({"jac": lambda x: scipy.sparse.eye_array(3)}, ValueError, "jac must give shape"),
        ({"jac": of_kind("operator"), "tr_solver": "exact"}, ValueError, "needs a Jacobian that"),
        ({"jac": "4-point"}, ValueError, "jac must be one of"),
        ({"jac_sparsity": np.ones((3, 3))}, ValueError, "jac_sparsity must give shape"),
        ({"x0": [1, np.inf, 0]}, ValueError, "x0 must be finite"),
        ({"x0": []}, ValueError, "x0 must be a vector"),
        ({"bounds": (0.5, 2)}, ValueError, r"x0\[2\] is 0.0, outside"),
        ({"bounds": (2, 0)}, ValueError, "lower must not exceed upper"),
        ({"bounds": [(0, 1)] * 3}, ValueError, "bounds must be a pair"),
        ({"method": "newton"}, ValueError, "method must be one of"),
        ({"loss": "l1"}, ValueError, "loss must be one of"),
        ({"loss": lambda z: z}, ValueError, r"loss must give shape \(3, 40\)"),
        ({"x_scale": [1, 0, 1]}, ValueError, "x_scale must be greater than 0"),
        ({"ftol": -1}, ValueError, "ftol must be at least 0"),
        ({"max_nfev": 0}, ValueError, "max_nfev must be at least 1"),
    ],
)
def test_bad_input_names_its_cause(change, error, message):
    with pytest.raises(error, match=message):
        af.least_squares(**{"fun": decay, "x0": X0} | change)


SIGNATURE = "intc(intc, CPointer(float64), intc, CPointer(float64), voidptr)"


def test_compiled_functions_run_without_the_gil():
    holds_gil = ctypes.CFUNCTYPE(ctypes.c_int)(("PyGILState_Check", ctypes.pythonapi))

    @numba.cfunc(SIGNATURE)
    def fun(n, x, m, out, data):
        y = numba.carray(data, m, np.float64)
        for i in range(m):
            out[i] = x[0] * np.exp(-x[1] * T[i]) + x[2] - y[i]
        return holds_gil() + 7 * (x[1] < 0)

    @numba.cfunc(SIGNATURE)
    def jac(n, x, m, out, data):
        for i in range(m):
            out[n * i], out[n * i + 2] = np.exp(-x[1] * T[i]), 1
            out[n * i + 1] = -x[0] * T[i] * out[n * i]
        return holds_gil()

    f, J = (
        LowLevelCallable(fun.ctypes, Y.ctypes.data_as(ctypes.c_void_p)),
        LowLevelCallable(jac.ctypes),
    )
    for derivative in J, decay_jac, "3-point":
        assert_allclose(af.least_squares(f, X0, derivative, n_residuals=40).x, BEST.x, rtol=1e-6)
    with pytest.raises(RuntimeError, match="fun returned the error code 7"):
        af.least_squares(f, -X0, J, n_residuals=40)
    with pytest.raises(TypeError, match="needs n_residuals"):
        af.least_squares(f, X0, J)
    with pytest.raises(TypeError, match="must have the signature"):
        af.least_squares(LowLevelCallable(holds_gil), X0, n_residuals=40)


@every_kind
def test_the_regularised_form_with_warm_starts(kind):
    random = np.random.default_rng(0)
    A, b, c = random.standard_normal((4, 10)), random.standard_normal(4), np.linspace(1, 3, 10)

    def jacobian(x, _):
        return KINDS[kind](A * np.cos(x))

    def f0(x):
        return np.cosh(c * x - 1).sum()

    model = {
        "dense": lambda *a: DenseModel(*a, regularised=True),
        "sparse": SparseModel,
        "operator": IterativeModel,
    }[kind](jacobian, 4, 10)
    fun = Function("fun", lambda x: A @ np.sin(x) - b, 10, (4,))
    solver = Solver(fun, model, TrustRegion() if kind == "dense" else Damping())
    solver.regulariser = term = Regulariser(
        f0, lambda x: c * np.sinh(c * x - 1), 10, kind == "dense"
    )
    x, evaluations = np.zeros(10), []
    for term.mu in 0.5, 0.1, 0.1, 0.1:
        term.centre = x
        assert solver.run(x) > 0
        expected = scipy.optimize.minimize(
            lambda z: term.value(z) + fun(z) @ fun(z) / 2, x, tol=1e-10
        )
        x, cost, *_ = solver.state()
        assert_allclose(x, expected.x, atol=1e-6)
        assert cost == pytest.approx(expected.fun)
        evaluations.append(solver.nfev)
    assert evaluations[-1] < evaluations[0]


@every_kind
def test_check_jacobian_names_the_wrong_entry(kind):
    def wrong(x):
        J = decay_jac(x)
        J[7, 1] *= 1.001
        return J

    assert af.check_jacobian(decay, of_kind(kind), X0).success
    report = af.check_jacobian(decay, of_kind(kind, wrong), X0)
    assert (report.success, report.wrong) == (False, [(7, 1)])
    assert "jac[7, 1] is" in report.message


@every_kind
@pytest.mark.parametrize("absolute", [False, True])
def test_covariance_against_curve_fit(kind, absolute):
    _, expected = scipy.optimize.curve_fit(
        lambda _, *x: decay(x) + Y, T, Y, BEST.x, absolute_sigma=absolute
    )
    result = af.least_squares(decay, X0, of_kind(kind))
    assert_allclose(af.covariance(result, absolute=absolute), expected, rtol=1e-5)


def test_errors_of_parameters_that_are_bound_or_undetermined():
    A = np.column_stack([T, 2 * T, T**0, T**2])
    result = af.least_squares(
        lambda x: A @ x - Y, np.zeros(4), lambda _: A, (-np.inf, [9, 9, 9, 0])
    )
    slope_and_level = af.least_squares(lambda x: A[:, 1:3] @ x - Y, np.zeros(2))
    level = af.standard_errors(slope_and_level)[1]
    assert_allclose(af.standard_errors(result), [np.inf, np.inf, level, 0], rtol=1e-6)
