"""Every model, against closed forms, exhaustive search and SciPy's solvers."""

from itertools import combinations

import numpy as np
import pyproximal
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit, huber
from sklearn.linear_model import Lasso

import album_fast as af
from album_fast import prox
from album_fast._bench.synthetic import gaussian_problem
from album_fast._recovery import tuning

D = np.array([[1.0, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
Y = np.array([11.5, 14.5, 4.5, 9.5])
SEEDS = range(4)


def correlated(seed, rows=40, cols=9):
    random = np.random.default_rng(seed)
    A = random.standard_normal((rows, cols))
    A = (A + 0.8 * np.roll(A, 1, axis=1) + 0.3) * random.uniform(0.3, 3, cols)
    return (
        A,
        A @ (random.standard_normal(cols) / A.std(axis=0)) + random.standard_normal(rows),
        random,
    )


def least_over_subsets(value, units, size, forced=()):
    return min(value([*forced, *np.concatenate(chosen)]) for chosen in combinations(units, size))


@pytest.fixture(params=["as shipped", "local search alone"])
def best(request, monkeypatch):
    """Problems this small get an exhaustive search. Without it, they must still come close."""
    if request.param == "as shipped":
        return pytest.approx
    monkeypatch.setattr(tuning, "EXHAUSTIVE_WORK", 0)
    return lambda value: pytest.approx(value, rel=0.02)


def singles(cols):
    return [[j] for j in cols]


def half_rss(A, b):
    return np.sum(abs(b - A @ np.linalg.lstsq(A, b)[0]) ** 2) / 2


@pytest.mark.parametrize(
    ("A", "b", "options", "x", "intercept"),
    [
        (D, Y, {"sparsity": 2, "bounds": (0, None)}, [3, 0, 0.5], 10),
        (D, Y, {"sparsity": 2, "bounds": (-1, 1)}, [1, -1, 0], 10),
        (D, Y, {"sparsity": 2, "bounds": ([-9, -9, 1], 9)}, [3, 0, 1], 10),
        (D, 1j * Y, {"sparsity": 2}, [3j, -2j, 0], 10j),
        (D, Y, {"sparsity": 1, "weights": [1, 1, 1, 3]}, [2.375, 0, 0], 10.625),
        (D, Y, {"sparsity": 2, "include": [2]}, [3, 0, 0.5], 10),
        (D, Y, {"sparsity": 1, "include": [-1]}, [0, 0, 0.5], 10),
        (D, Y, {"sparsity": 2, "ridge": 4}, [1.5, -1, 0], 10),
        (D, Y, {"sparsity": 1, "groups": ["a", "b", "a"]}, [3, 0, 0.5], 10),
        (D, Y, {"penalty": prox.L0(1)}, [3, -2, 0], 10),
        (D, Y, {"penalty": prox.L1([4, 4, 0])}, [2, -1, 0.5], 10),
        (D, Y, {"penalty": prox.L1(4), "include": [0]}, [3, -1, 0], 10),
        (D, Y, {"penalty": prox.L1(1), "bounds": (0, 2)}, [2, 0, 0.25], 10),
        (D, Y, {"penalty": prox.L0(99), "x0": [1, 1, 1]}, [0, 0, 0], 10),
        (D, Y, {"sparsity": 2, "equalities": ([1, 1, 1], 2)}, [3.5, -1.5, 0], 10),
        (D, np.c_[Y, -Y], {"sparsity": 1}, [[3, -3], [0, 0], [0, 0]], [10, -10]),
        (D, np.ones(4), {"sparsity": 2, "bounds": (0, 1)}, [0, 0, 0], 1),
        (D, np.ones(4), {"penalty": prox.MCP(1, 3)}, [0, 0, 0], 1),
        (0 * D, Y, {"sparsity": 2, "ridge": 1}, [0, 0, 0], 10),
        (0 * D, Y, {}, [0, 0, 0], 10),
    ],
)
def test_closed_forms(A, b, options, x, intercept):
    r = af.recover(A, b, intercept=True, **options)
    assert r.success
    assert_allclose(r.x, x, atol=1e-8)
    assert_array_equal(r.support, np.unique(np.nonzero(x)[0]))
    assert_allclose(r.intercept, intercept)


def test_repeated_columns_with_bounds():
    r = af.recover(D[:, [0, 0, 1]], Y, 3, intercept=True, bounds=(-9, 9))
    assert r.success
    assert len(r.support) == 2


@pytest.mark.parametrize("seed", SEEDS)
def test_ridge_weights_and_include(best, seed):
    A, b, random = correlated(seed)
    w = random.integers(0, 4, 40)
    r = af.recover(A, b, 4, intercept=True, ridge=3.0, weights=w, include=[5])
    rows = np.sqrt(w)[:, None] * np.c_[A, np.ones(40)]
    stacked, target = np.r_[rows, 3**0.5 * np.eye(9, 10)], np.r_[np.sqrt(w) * b, np.zeros(9)]
    others = singles([0, 1, 2, 3, 4, 6, 7, 8])
    assert r.success
    assert r.fun == best(
        least_over_subsets(lambda s: half_rss(stacked[:, s], target), others, 3, [5, 9])
    )
    assert r.fun == pytest.approx(w @ (A @ r.x + r.intercept - b) ** 2 / 2 + 1.5 * r.x @ r.x)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("bounds", [(0, np.inf), (-0.3, 0.5)])
def test_bounds(best, seed, bounds):
    A, b, _ = correlated(seed)
    r = af.recover(A, b, 3, bounds=bounds)
    assert r.success
    assert bounds[0] <= r.x.min() <= r.x.max() <= bounds[1]
    least = least_over_subsets(
        lambda s: scipy.optimize.lsq_linear(A[:, s], b, bounds, "bvls").cost, singles(range(9)), 3
    )
    assert r.fun == best(least)


@pytest.mark.parametrize("seed", SEEDS)
def test_groups(best, seed):
    A, b, random = correlated(seed, cols=14)
    labels = random.permutation([0, 0, 0, 1, 1, 2, 3, 3, 3, 3, 4, 4, 5, 5])
    r = af.recover(A, b, 2, groups=10 * labels)
    units = [np.flatnonzero(labels == k) for k in range(6)]
    assert (r.success, r.sparsity) == (True, 2)
    assert r.fun == best(least_over_subsets(lambda s: half_rss(A[:, s], b), units, 2))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("is_complex", [False, True])
def test_several_right_hand_sides(best, seed, is_complex):
    A, b, _ = correlated(seed)
    other, c, _ = correlated(seed + 10)
    A, B = (A + 1j * other, np.c_[b + 1j * c, c]) if is_complex else (A, np.c_[b, c, b * c / 5])
    r = af.recover(A, B, 3, intercept=True)
    with_ones = np.c_[A, np.ones(40)]
    assert r.success
    assert r.fun == pytest.approx(np.sum(abs(A @ r.x + r.intercept - B) ** 2) / 2)
    assert r.fun == best(
        least_over_subsets(lambda s: half_rss(with_ones[:, s], B), singles(range(9)), 3, [9])
    )


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("lower", [-np.inf, 0])
def test_equalities(best, seed, lower):
    A, b, _ = correlated(seed)

    def value(s):  # the last coefficient is 1 less the others
        rest, target = A[:, s[:-1]] - A[:, s[-1:]], b - A[:, s[-1]]
        x = np.linalg.lstsq(rest, target)[0]
        return half_rss(rest, target) if min(*x, 1 - x.sum(), 0) >= lower else np.inf

    r = af.recover(A, b, 3, equalities=(np.ones(9), 1), bounds=(lower, None))
    assert r.success
    assert r.x.sum() == pytest.approx(1, abs=1e-10)
    assert r.fun == best(min(least_over_subsets(value, singles(range(9)), k) for k in (1, 2, 3)))


def test_equalities_that_too_few_columns_can_meet():
    assert af.recover(D, Y, 1, equalities=(np.eye(3)[:2], [1, 1])).status is af.Status.INFEASIBLE


LOSSES = {
    "logistic": lambda eta, b: np.logaddexp(0, eta) - b * eta,
    "poisson": lambda eta, b: np.exp(eta) - b * eta,
    "huber": lambda eta, b: huber(0.5, eta - b),
}


@pytest.mark.parametrize("seed", SEEDS[:2])
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("intercept", [False, True])
def test_losses(seed, loss, intercept):
    A, b, random = correlated(seed, rows=80, cols=7)
    eta, w = b / b.std(), random.uniform(0, 2, 80)
    b = {
        "logistic": 1.0 * (random.random(80) < expit(eta)),
        "poisson": random.poisson(np.exp(eta)),
        "huber": b,
    }[loss]
    delta = 0.5 if loss == "huber" else None
    r = af.recover(A, b, 2, loss=loss, intercept=intercept, weights=w, ridge=0.1, huber_delta=delta)

    def value(s):
        def objective(z):
            return w @ LOSSES[loss](A[:, s] @ z[1:] + intercept * z[0], b) + 0.05 * z[1:] @ z[1:]

        with np.errstate(all="ignore"):
            return scipy.optimize.minimize(objective, np.zeros(3)).fun

    assert r.success
    assert r.fun == pytest.approx(w @ LOSSES[loss](A @ r.x + r.intercept, b) + 0.05 * r.x @ r.x)
    assert r.fun == pytest.approx(least_over_subsets(value, singles(range(7)), 2), rel=1e-7)


def test_separable_classes():
    A = np.random.default_rng(0).standard_normal((100, 300))
    labels = np.sign(A[:, 3] - 2 * A[:, 7])
    r = af.recover(A, labels, 2, loss="logistic", intercept=True)
    assert r.success
    assert r.support.tolist() == [3, 7]
    assert_array_equal(np.sign(A @ r.x + r.intercept), labels)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("noise", [0, 0.01])
def test_huber_finds_its_own_threshold(unit, noise):
    A, b, x = gaussian_problem(200, 500, 5, seed=0, noise=noise)
    b[:20] += 300
    r = af.recover(A, unit * b, 5, loss="huber", intercept=True)
    assert r.success
    assert_allclose(r.x / unit, x, atol=0.02)
    assert r.fun == pytest.approx(huber(r.huber_delta, A @ r.x + r.intercept - unit * b).sum())


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("start", [None, np.full(9, 5.0)])
def test_the_l0_penalty(seed, start):
    A, b, _ = correlated(seed)
    r = af.recover(A, b, penalty=prox.L0(8.0), x0=start)
    fits = [
        least_over_subsets(lambda s: half_rss(A[:, s], b), singles(range(9)), k) + 8 * k
        for k in range(1, 10)
    ]
    assert r.success
    assert r.fun == pytest.approx(min(b @ b / 2, *fits))


class OneStepAtATime:
    def __call__(self, x):
        return 30 * abs(x).sum()

    def prox(self, v, step):
        return np.sign(v) * np.maximum(abs(v) - 30 * float(step), 0)


@pytest.mark.parametrize("shape", [(60, 200), (300, 4000)], ids=str)
@pytest.mark.parametrize(
    "h",
    [prox.L1(30), prox.Scaled(prox.L1(10), 3), pyproximal.L1(30.0), OneStepAtATime()],
    ids=lambda h: type(h).__name__,
)
def test_the_l1_penalty_against_scikit_learn(shape, h):
    A, b, _ = gaussian_problem(*shape, 10, seed=0, noise=0.3)
    A *= np.linspace(0.5, 2, shape[1])
    peer = Lasso(30 / shape[0], tol=1e-12, max_iter=10**5).fit(A, b)
    r = af.recover(A, b, penalty=h, intercept=True)
    assert r.success
    assert_allclose(r.x, peer.coef_, atol=1e-6)


@pytest.mark.parametrize("shape", [(100, 300), (300, 4000)], ids=str)
@pytest.mark.parametrize(
    "h",
    [
        prox.Lp(0.5, 20),
        prox.Lp(0.2, 20),
        prox.MCP(50, 0.01),
        prox.SCAD(2, 3.7),
        prox.LogSum(10, 0.1),
        prox.CappedL1(40, 0.5),
    ],
    ids=repr,
)
def test_concave_penalties_leave_zero(shape, h):
    A, b, x = gaussian_problem(*shape, 10, seed=1, noise=0.02)
    r = af.recover(A, b, penalty=h)

    def objective(x):
        return np.sum((A @ x - b) ** 2) / 2 + h(x)

    assert r.success
    assert r.fun == pytest.approx(objective(r.x))
    assert r.fun <= objective(x)
    steps = 1 / np.square(A).sum(axis=0)  # no one coefficient can do better alone
    assert_allclose(h.prox(r.x + steps * (A.T @ (b - A @ r.x)), steps), r.x, atol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"ridge": 1e-3},
        {"bounds": (-5, 5)},
        {"include": [0], "sparsity": 13},
        {"groups": np.arange(4000) // 2},
        {"loss": "huber"},
        {"weights": np.linspace(0.5, 2, 300)},
        {"equalities": (np.eye(1, 4000), 0)},
        {"x0": np.ones(4000)},
    ],
    ids=lambda options: next(iter(options)),
)
def test_each_model_beyond_one_working_set(options):
    A, b, x = gaussian_problem(300, 4000, 12, seed=2, noise=0.02)
    r = af.recover(A, b, **{"sparsity": 12} | options)
    assert r.success
    assert_allclose(r.x, x, atol=0.05)


def test_a_good_warm_start_saves_a_pass():
    A, b, x = gaussian_problem(300, 4000, 12, seed=2)
    warm = af.recover(A, b, 12, x0=x)
    assert_array_equal(warm.support, np.flatnonzero(x))
    assert (warm.passes, warm.nit) == (2, 0)


@pytest.mark.parametrize(
    ("shape", "nonzeros", "noise"),
    [
        ((100, 2000), 5, 0.1),
        ((100, 300), 20, 0),
        ((400, 4000), 30, 0.1),
        ((200, 8), 6, 0.1),
        ((60, 500), 1, 0.3),
    ],
)
def test_choosing_the_sparsity(shape, nonzeros, noise):
    A, b, x = gaussian_problem(*shape, nonzeros, seed=0, noise=noise)
    r = af.recover(A, b + 3, intercept=True)
    assert (r.success, r.sparsity) == (True, nonzeros)
    assert_array_equal(r.support, np.flatnonzero(x))
    assert r.criterion.sparsity[r.criterion.value.argmin()] == nonzeros


def test_noise_columns_rarely_enter():
    chosen = []
    for seed in range(10):
        random = np.random.default_rng(seed)
        chosen.append(
            af.recover(random.standard_normal((40, 1000)), random.standard_normal(40)).sparsity
        )
    assert sum(chosen) <= 1


def test_choosing_by_a_known_noise_level_and_for_labels():
    A, b, x = gaussian_problem(300, 600, 4, seed=0)
    assert af.recover(A, b, noise=np.std(b - A @ x)).sparsity == 4
    assert af.recover(A, b, noise=100).sparsity == 0
    labels = np.random.default_rng(1).random(300) < expit(A @ x)
    assert_array_equal(af.recover(A, labels, loss="logistic").support, np.flatnonzero(x))


@pytest.mark.parametrize(
    "options", [{}, {"ridge": 1.0}, {"bounds": (0, None)}, {"loss": "huber"}], ids=str
)
def test_a_path_against_separate_solves(options):
    A, b, _ = correlated(0)
    sizes = [3, 0, 9, 1, 5, 3]
    path = af.recovery_path(A, b, sizes, intercept=True, **options)
    given = options | {"huber_delta": path[0].get("huber_delta")}
    for size, r in zip(sizes, path, strict=True):
        assert r.success
        assert len(r.support) <= size
        assert r.fun == pytest.approx(af.recover(A, b, size, intercept=True, **given).fun)


def test_a_long_path_never_worsens_and_saves_passes():
    A, b, x = gaussian_problem(300, 4000, 12, seed=0)
    path = af.recovery_path(A, b, range(1, 21))
    assert (np.diff([r.fun for r in path]) <= 0).all()
    assert [len(r.support) for r in path] == list(range(1, 21))
    assert_array_equal(path[11].support, np.flatnonzero(x))
    assert max(r.passes for r in path) < 2 * 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"penalty": prox.L1(1)}, "penalty cannot be combined with sparsity"),
        ({"b": 1j * Y, "bounds": (0, 1)}, "complex data cannot be combined with bounds"),
        ({"b": D, "loss": "huber"}, "right-hand sides cannot be combined with loss='huber'"),
        ({"sparsity": None, "penalty": prox.L2(1)}, "must be separable"),
        ({"sparsity": None, "penalty": pyproximal.Euclidean(1.0)}, "must be separable"),
        ({"sparsity": None, "penalty": prox.L1([1, 2])}, r"weight has shape \(2,\)"),
        ({"loss": "hinge"}, "loss must be one of"),
        ({"loss": "logistic"}, "labels 0 and 1"),
        ({"loss": "logistic", "b": np.ones(4), "intercept": True}, "only one class"),
        ({"loss": "poisson", "b": -Y}, "at least 0"),
        ({"include": [0, 1, 2]}, "include and bounds make 3 nonzero"),
        ({"include": [3]}, "A has 3 columns"),
        ({"groups": [0, 1]}, "a label for each of 3 columns"),
        ({"weights": [1, 1, 1, -1]}, "weights must be at least 0"),
        ({"weights": np.zeros(4)}, "all zero"),
        ({"bounds": (1, 0)}, "lower must not exceed"),
        ({"ridge": -1}, "ridge must be at least 0"),
        ({"x0": [1, 2]}, r"x0 must have shape \(3,\)"),
        ({"equalities": ([1, 1], 0)}, "must have 3 columns"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        af.recover(**{"A": D, "b": Y, "sparsity": 2} | options)
