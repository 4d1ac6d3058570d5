"""What `verified` claims, by brute force, and every model beside the reference."""

from itertools import combinations

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit, huber

import album_fast as af
from album_fast import prox
from album_fast._bench.synthetic import gaussian_problem
from album_fast._core import kernels
from album_fast._recovery import tuning

ROWS, COLS, SIZE = 60, 30, 5  # 142506 subsets: too many for each to be tried


def least_squares(A, b):
    return np.sum(abs(b - A @ np.linalg.lstsq(A, b)[0]) ** 2) / 2


def smooth_minimum(A, loss, slope):
    A = np.linalg.qr(np.c_[A, np.ones(len(A))])[0]
    with np.errstate(over="ignore", invalid="ignore"):
        return scipy.optimize.minimize(
            lambda x: (loss(A @ x).sum(), slope(A @ x) @ A), np.zeros(len(A.T)), jac=True
        ).fun


def on_the_simplex(A, b):
    return scipy.optimize.nnls(np.r_[A, [[1e6] * len(A.T)]], np.r_[b, 1e6])[1] ** 2 / 2


def model(name, seed):
    """A, b, the options, and the least objective on some columns of A, found independently."""
    random = np.random.default_rng(seed)
    A = random.standard_normal((ROWS, COLS))
    A = (A + 0.9 * np.roll(A, 1, axis=1) + 0.3) * random.uniform(0.3, 3, COLS)
    b = A @ (random.standard_normal(COLS) / A.std(axis=0)) + random.standard_normal(ROWS)
    b, other = b / b.std(), A[:, :9].sum(axis=1) / 9
    w, labels = random.uniform(0, 2, ROWS), 1.0 * (random.random(ROWS) < expit(b))
    counts, offset = random.poisson(np.exp(b)), random.standard_normal(ROWS) / 3
    complex_A = A + 1j * random.standard_normal(A.shape)
    B, root = np.c_[b, other], w**0.5
    return (complex_A if name == "complex" else A), *{
        "plain": (b, {}, lambda W: least_squares(W, b)),
        "ridge": (
            b,
            {"ridge": 4.0},
            lambda W: least_squares(np.r_[W, 2 * np.eye(len(W.T))], np.r_[b, 0 * W[0]]),
        ),
        "weights": (b, {"weights": w}, lambda W: least_squares(root[:, None] * W, root * b)),
        "include": (b, {"include": [3]}, lambda W: least_squares(W, b)),
        "groups": (b, {"groups": np.r_[:20, :10]}, lambda W: least_squares(W, b)),
        "sides": (B, {}, lambda W: least_squares(W, B)),
        "complex": (b + 1j * other, {}, lambda W: least_squares(W, b + 1j * other)),
        "bounds": (
            b,
            {"bounds": (-0.05, 0.1)},
            lambda W: scipy.optimize.lsq_linear(W, b, (-0.05, 0.1), "bvls").cost,
        ),
        "bounds and sides": (
            B,
            {"bounds": (0, None)},
            lambda W: sum(scipy.optimize.nnls(W, side)[1] ** 2 for side in B.T) / 2,
        ),
        "equality": (
            b,
            {"equalities": (np.ones(COLS), 1)},
            lambda W: least_squares(W[:, 1:] - W[:, :1], b - W[:, 0]),
        ),
        "simplex": (
            b,
            {"equalities": (np.ones(COLS), 1), "bounds": (0, None)},
            lambda W: on_the_simplex(W, b),
        ),
        "logistic": (
            labels,
            {"loss": "logistic", "intercept": True},
            lambda W: smooth_minimum(
                W, lambda e: np.logaddexp(0, e) - labels * e, lambda e: expit(e) - labels
            ),
        ),
        "poisson": (
            counts,
            {"loss": "poisson", "intercept": True, "offset": offset},
            lambda W: smooth_minimum(
                W,
                lambda e: np.exp(e + offset) - counts * (e + offset),
                lambda e: np.exp(e + offset) - counts,
            ),
        ),
        "huber": (
            b,
            {"loss": "huber", "intercept": True, "huber_delta": 0.1},
            lambda W: smooth_minimum(
                W, lambda e: huber(0.1, e - b), lambda e: np.clip(e - b, -0.1, 0.1)
            ),
        ),
    }[name]


LINEAR = ["ridge", "weights", "include", "groups", "sides", "complex", "bounds", "equality"]
LINEAR += ["bounds and sides"]
LOSSES = ["logistic", "poisson", "huber"]
CASES = [(name, seed) for name in ["plain", "simplex", *LINEAR] for seed in range(12)]
CASES += [(name, seed) for name in LOSSES for seed in range(4)]


@pytest.mark.parametrize(("name", "seed"), CASES)
def test_no_exchange_fits_better(name, seed, monkeypatch):
    monkeypatch.setattr(tuning, "UNASKED_WORK", 0)  # a proof would hide the search's own claim
    A, b, options, least = model(name, seed)
    r = af.recover(A, b, SIZE, **options)
    groups, forced = options.get("groups", np.arange(COLS)), set(options.get("include", ()))
    support = set(groups[r.support]) | forced

    def value(units):
        return least(A[:, np.isin(groups, list(units))])

    assert (r.success, r.verified) == (True, "exchange")
    assert r.fun == pytest.approx(value(support), rel=1e-6)
    bases = [support - {i} for i in support - forced] + [support] * (len(support) < SIZE)
    rival = min(value(base | {j}) for base in bases for j in set(groups) - support)
    assert rival >= r.fun - 1e-6 * abs(r.fun)


@pytest.mark.parametrize("seed", range(12))
def test_no_single_move_helps_under_a_penalty(seed):
    A, b, _, least = model("plain", seed)
    r = af.recover(A, b, penalty=prox.L0(0.7))
    support, outside = set(r.support), set(range(COLS)) - set(r.support)
    bases = [support, *(support - {i} for i in support)]
    moves = bases + [base | {j} for base in bases for j in outside]
    assert (r.success, r.verified) == (True, "exchange")
    assert r.fun == pytest.approx(min(least(A[:, list(s)]) + 0.7 * len(s) for s in moves))


@pytest.mark.parametrize("name", ["plain", "bounds", "equality", "huber"])
def test_global_means_the_best_of_all_subsets(name):
    A, b, options, least = model(name, 0)
    options |= {"equalities": (np.ones(9), 1)} if name == "equality" else {}
    r = af.recover(A[:, :9], b, 3, **options)
    assert r.verified == "global"
    assert r.fun == pytest.approx(min(least(A[:, s]) for s in combinations(range(9), 3)), rel=1e-6)


def test_weaker_claims():
    A, b, _ = gaussian_problem(300, 4000, 12, seed=0)
    assert af.recover(A, b, 12).verified == "screened"
    assert af.recover(A, b, 12, max_iter=1).verified == "support"


def large_model(name):
    A, b, x = gaussian_problem(300, 4000, 6, seed=1)
    random = np.random.default_rng(2)
    offset, turn = random.standard_normal(300), np.exp(1j * random.uniform(0, 6, (300, 1)))
    return {
        "ridge": (A, b, {"ridge": 30.0}),
        "weights": (A, b, {"weights": random.uniform(0, 3, 300), "intercept": True}),
        "offset": (A, b + offset, {"offset": offset}),
        "include": (A, b, {"include": [0, 1], "sparsity": 8}),
        "groups": (A, b, {"groups": np.arange(4000) // 2}),
        "sides": (A, np.c_[b, A @ abs(x)], {"intercept": True}),
        "complex": (turn * A, turn[:, 0] * b + 1j, {"intercept": True}),
        "bounds": (A, b, {"bounds": (-1.2, 1.5)}),
        "bounds and sides": (A, np.c_[b, A @ abs(x)], {"bounds": (-1.2, 1.5)}),
        "equality": (A, b, {"equalities": (np.ones(4000), x.sum() + 0.1)}),
        "logistic": (A, 1.0 * (random.random(300) < expit(b)), {"loss": "logistic", "ridge": 1.0}),
        "poisson": (
            A,
            random.poisson(np.exp(b / 4 + offset + 1)),
            {"loss": "poisson", "offset": offset, "intercept": True},
        ),
        "huber": (A, b + 30 * (offset > 2), {"loss": "huber", "huber_delta": 0.5}),
        "lasso": (A, b, {"penalty": prox.L1(150.0), "sparsity": None, "intercept": True}),
        "MCP": (A, b, {"penalty": prox.MCP(100.0, 0.02), "sparsity": None}),
    }[name]


@pytest.mark.parametrize("name", [*LINEAR, *LOSSES, "offset", "lasso", "MCP"])
def test_a_partial_working_set_against_the_reference(name):
    A, b, options = large_model(name)
    fast, slow = (f(A, b, **{"sparsity": 6} | options) for f in (af.recover, af.reference.recover))
    assert fast.success
    assert slow.success
    assert fast.passes > 1  # so some columns were outside the working set
    assert_array_equal(fast.support, slow.support)
    assert_allclose(fast.x, slow.x, atol=1e-6)
    assert_allclose(fast.intercept, slow.intercept, atol=1e-6)
    assert fast.fun == pytest.approx(slow.fun, rel=1e-9)


def test_the_reference_finds_hubers_threshold():
    A, b, x = gaussian_problem(100, 40, 3, seed=0)
    b[:5] += 100
    fast, slow = (f(A, b, 3, loss="huber") for f in (af.recover, af.reference.recover))
    assert slow.huber_delta == pytest.approx(fast.huber_delta, rel=0.3)
    assert_allclose(slow.x, x, atol=0.1)


@pytest.mark.parametrize("name", ["plain", "ridge", "include", "groups", "sides", "complex"])
@pytest.mark.parametrize("seed", range(3))
def test_no_exchange_fits_better_on_a_path(name, seed, monkeypatch):
    monkeypatch.setattr(tuning, "UNASKED_WORK", 0)
    A, b, options, least = model(name, seed)
    groups, forced = options.get("groups", np.arange(COLS)), set(options.get("include", ()))
    for r in af.recovery_path(A, b, range(4, 10), **options):
        support = set(groups[r.support])
        moves = [support - {i} | {j} for i in support - forced for j in set(groups) - support]
        assert r.verified == "exchange"
        assert min(least(A[:, np.isin(groups, list(m))]) for m in moves) >= r.fun * (1 - 1e-6)


def test_spare_places_do_not_send_the_search_to_the_whole_matrix():
    A, b, x = gaussian_problem(1000, 10_000, 30, seed=0)
    before = kernels.multiplications()
    fits = af.recover(A, b, 120), af.recovery_path(A, b, [120])[0]
    assert all(r.success and r.x[x != 0].all() for r in fits)
    assert kernels.multiplications() - before < 100 * A.size  # WWᵀ alone would take 500
