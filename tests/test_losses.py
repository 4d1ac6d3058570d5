"""The gamma, Cox and multinomial losses in `recover`, paths and cross-validation."""

from itertools import combinations

import numpy as np
import pytest
import scipy.sparse
import statsmodels.api as sm
from datasets import regression_table
from loss_problems import LOSSES, loss_at, planted
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold

import album_fast as af
from album_fast import reference
from album_fast._core.request import Request
from album_fast._recovery.model.concordance import concordance
from album_fast._recovery.select.splits import splits_of

each_loss = pytest.mark.parametrize("loss", LOSSES)


def peer_fit(loss, X, b, offset=None):
    """The coefficients and the intercept that statsmodels finds."""
    if loss == "cox":
        return sm.PHReg(b[:, 0], X, b[:, 1], ties="breslow", offset=offset).fit().params, 0.0
    X = sm.add_constant(X)
    if loss == "gamma":
        family = sm.families.Gamma(sm.families.links.Log())
        x = sm.GLM(b, X, family, offset=offset).fit(tol=1e-13).params
    else:
        x = np.column_stack([np.zeros(len(X.T)), sm.MNLogit(b, X).fit(disp=False).params])
        x -= x.mean(axis=1, keepdims=True)
    return x[1:], x[0]


def peer_loss(loss, X, b):
    x, constant = peer_fit(loss, X, b)
    return loss_at(loss, b, X @ x + constant)


@each_loss
@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array, aslinearoperator])
def test_against_statsmodels(loss, kind):
    A, b, support = planted(loss, 300, 120, 4)
    A = (A + 2) * np.geomspace(0.1, 10, 120)
    r = af.recover(kind(A), b, 4, loss=loss, intercept=True)
    x, constant = peer_fit(loss, A[:, support], b)
    assert r.success
    assert_array_equal(r.support, support)
    assert_allclose(r.x[support], x, rtol=1e-5, atol=1e-7)
    assert_allclose(r.intercept, constant, atol=1e-5)
    assert_allclose(r.fun, loss_at(loss, b, A @ r.x + r.intercept), rtol=1e-12)


@pytest.mark.parametrize("loss", ["gamma", "cox"])
def test_an_offset(loss):
    A, b, support = planted(loss, 200, 40, 3)
    offset = np.random.default_rng(1).normal(5, 0.3, 200)
    r = af.recover(A, b, 3, loss=loss, intercept=True, offset=offset)
    assert_allclose(r.x[support], peer_fit(loss, A[:, support], b, offset)[0], rtol=1e-6)
    assert_allclose(r.fun, loss_at(loss, b, A @ r.x + r.intercept + offset), rtol=1e-12)


@pytest.mark.parametrize("intercept", [False, True])
def test_a_multinomial_ridge_is_scikit_learns(intercept):
    A, b, _ = planted("multinomial", 300, 60, 4, classes=5)
    names = np.array(list("edcba"))[b]
    r = af.recover(A, names, 4, loss="multinomial", ridge=2, intercept=intercept)
    peer = LogisticRegression(C=0.5, fit_intercept=intercept, solver="newton-cg", tol=1e-12)
    peer.fit(A[:, r.support], names)
    assert_allclose(r.x[r.support], peer.coef_.T, atol=1e-7)
    assert_allclose(r.intercept, peer.intercept_, atol=1e-7)


def test_two_classes_are_the_logistic_model():
    A, b, _ = planted("multinomial", 200, 80, 3, classes=2)
    both, one = (af.recover(A, b, 3, loss=k, intercept=True) for k in ("multinomial", "logistic"))
    assert_allclose(both.x[:, 1] - both.x[:, 0], one.x, atol=1e-7)
    assert_allclose(both.fun, one.fun)


@each_loss
@pytest.mark.parametrize("seed", range(2))
def test_against_every_subset(loss, seed):
    A, b, _ = planted(loss, 90, 14, 5, seed, strength=0.4, correlation=0.8)
    A, b = np.tile(A, (30, 1)), np.concatenate([b] * 30)  # too many rows to try every subset
    r = af.recover(A, b, 3, loss=loss, intercept=True)
    subsets = map(list, combinations(range(14), 3))
    fits = {
        tuple(S): af.recover(A[:90, S], b[:90], 3, loss=loss, intercept=True).fun for S in subsets
    }
    assert r.verified != "global"
    assert tuple(r.support) == min(fits, key=fits.get)
    assert_allclose(min(fits.values()), peer_loss(loss, A[:90, r.support], b[:90]))


@each_loss
def test_weights_are_repeats(loss):
    A, b, _ = planted(loss, 150, 50, 3)
    counts = np.random.default_rng(1).integers(4, size=150)
    options = {"loss": loss, "intercept": True, "ridge": 3}
    weighted = af.recover(A, b, 3, weights=counts, **options)
    repeated = af.recover(A.repeat(counts, axis=0), b.repeat(counts, axis=0), 3, **options)
    assert_allclose(weighted.x, repeated.x, atol=1e-7)
    assert_allclose(weighted.fun, repeated.fun)


MODELS = [
    {},
    {"intercept": False},
    {"ridge": 4, "weights": np.linspace(0, 3, 120)},
    {"include": [0]},
    {"groups": np.arange(20) // 2},
]
ONE_SIDED = [
    {"bounds": (-0.3, 0.5)},
    {"equalities": (np.ones(20), 1)},
    {"penalty": af.prox.L1(15), "sparsity": None},
]


@pytest.mark.parametrize(
    ("loss", "model"),
    [(loss, model) for loss in LOSSES for model in MODELS + ONE_SIDED * (loss != "multinomial")],
    ids=lambda value: value if isinstance(value, str) else "-".join(value),
)
def test_against_the_reference(loss, model):
    A, b, _ = planted(loss, 120, 20, 3)
    options = {"sparsity": 3, "loss": loss, "intercept": True} | model
    ours, twin = af.recover(A, b, **options), reference.recover(A, b, **options)
    assert ours.success
    assert_allclose(ours.x, twin.x, atol=1e-6)
    assert_allclose(ours.intercept, twin.intercept, atol=1e-6)
    assert_allclose(ours.fun, twin.fun, rtol=1e-9)


@each_loss
def test_a_screened_matrix_a_path_and_the_criterion(loss):
    A, b, support = planted(loss, 500, 2500, 5)
    options = {"loss": loss, "intercept": True}
    chosen, path = af.recover(A, b, **options), af.recovery_path(A, b, range(8), **options)
    assert set(support) <= set(chosen.support)
    assert_allclose(path[5].fun, peer_loss(loss, A[:, support], b))
    assert all(r.success for r in path)
    assert np.argmin([r.ebic for r in path]) == chosen.sparsity
    if loss != "gamma":  # whose dispersion is not known
        charge = np.log(b[:, 1].sum()) if loss == "cox" else 2 * np.log(499)
        expected = 2 * (path[5].fun - path[4].fun) + charge + 2 * np.log(2496 / 5)
        assert_allclose(path[5].ebic - path[4].ebic, expected)
    warm = af.recover(A, b, 5, x0=path[5].x + (path[5].x != 0), **options)
    assert_allclose(warm.x, path[5].x, atol=1e-6)


@each_loss
def test_the_criterion_takes_nothing_from_noise(loss):
    A, b, _ = planted(loss, 100, 300, 0)
    assert af.recover(A, b, loss=loss, intercept=True).sparsity == 0


@each_loss
def test_cross_validation_finds_the_support(loss):
    A, b, support = planted(loss, 300, 100, 3)
    r = af.recover_cv(A, b, loss=loss, intercept=True, one_standard_error=True)
    assert r.success
    assert_array_equal(r.support, support)


@each_loss
def test_held_out_scores_follow_their_definition(loss):
    A, b, _ = planted(loss, 120, 3, 3)
    pairs = [(np.arange(120) % 3 != k, np.arange(120) % 3 == k) for k in range(3)]
    r = af.recover_cv(A, b, sparsities=[3], ridge=0, folds=pairs, loss=loss, intercept=True)

    def deviance(rows, eta):
        least = (1 + np.log(b[rows])).sum() if loss == "gamma" else 0
        if loss == "cox":
            deaths = np.unique(b[rows & (b[:, 1] == 1), 0], return_counts=True)[1]
            least = deaths @ np.log(deaths)
        return 2 * (loss_at(loss, b[rows], eta[rows]) - least)

    for (train, test), score in zip(pairs, r.cv.fold_scores[0], strict=True):
        x, constant = peer_fit(loss, A[train], b[train])
        eta = A @ x + constant
        assert_allclose(score, (deviance(train | test, eta) - deviance(train, eta)) / 40, rtol=1e-4)


@pytest.mark.parametrize("loss", ["cox", "multinomial"])
@pytest.mark.parametrize("folds", [5, StratifiedKFold(5)], ids=["dealt", "splitter"])
def test_folds_share_out_rare_classes_and_events(loss, folds):
    is_rare = np.arange(100) < 5
    b = np.column_stack([np.arange(100), is_rare]) if loss == "cox" else is_rare
    request = Request.of({"A": None, "b": b, "loss": loss}, (100, 1), False)
    assert [split.test @ is_rare for split in splits_of(folds, request)] == [1] * 5


def test_survival_of_breast_cancer():
    table, times = regression_table("sorlie.csv.gz")
    A, b = table[:, 1:], np.column_stack([times, table[:, 0]])
    r = af.recover(A, b, 5, loss="cox")
    peer = sm.PHReg(times, A[:, r.support], b[:, 1], ties="breslow").fit()
    assert r.success
    assert_allclose(r.x[r.support], peer.params, rtol=1e-6)
    assert_allclose(r.fun, -peer.llf)


@pytest.mark.parametrize("loss", ["cox", "multinomial"])
def test_a_perfect_predictor_overflows_nothing(loss):
    A = np.random.default_rng(0).standard_normal((60, 30))
    A[:, 4] = np.arange(60)
    b = np.column_stack([A[:, 4], np.ones(60)]) if loss == "cox" else A[:, 4] // 20
    r = af.recover(A, b, 1, loss=loss, intercept=True)
    assert r.support.tolist() == [4]
    assert 0 <= r.fun < 1e-4


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_units_of_a_gamma_response_move_only_the_intercept(scale):
    A, b, _ = planted("gamma", 100, 30, 3)
    plain, scaled = (af.recover(A, v, 3, loss="gamma", intercept=True) for v in (b, scale * b))
    assert_allclose(scaled.x, plain.x, atol=1e-7)
    assert_allclose(scaled.intercept, plain.intercept + np.log(scale))


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_a_gamma_fit_far_from_its_start(scale):
    A, b, _ = planted("gamma", 200, 300, 4)
    A[:, 0] = 1
    r = af.recover(A, scale * b, 5, loss="gamma")
    assert r.success
    assert_allclose(r.fun, af.recover(A, scale * b, 4, loss="gamma", intercept=True).fun)


@each_loss
@pytest.mark.parametrize("size", [30, 420], ids=["factored", "by products"])
def test_many_columns_held_sparsely(loss, size):
    A, b, _ = planted(loss, 2600, size, 4, classes=4)
    A = A * (abs(A) > 1.5)
    options = {"loss": loss, "intercept": True, "ridge": 1}
    r = af.recover(scipy.sparse.csc_array(A), b, size, **options)
    direction = np.random.default_rng(0).standard_normal(r.x.shape)
    ahead, behind = (
        loss_at(loss, b, A @ x + r.intercept) + np.square(x).sum() / 2
        for x in (r.x + 1e-5 * direction, r.x - 1e-5 * direction)
    )
    assert r.success
    assert abs(ahead - behind) / 2e-5 < 1e-3


def test_concordance_counts_pairs():
    random = np.random.default_rng(0)
    b, risks, w = (
        random.integers([9, 2], size=(70, 2)),
        random.integers(5, size=70),
        random.random(70),
    )
    (t, e), (u, f) = b.T[:, :, None], b.T
    pairs = e * ((u > t) | ((u == t) & (f == 0))) * np.outer(w, w)
    right = (1 + np.sign(risks[:, None] - risks)) / 2
    assert_allclose(concordance(b, risks, w), (pairs * right).sum() / pairs.sum())


TIMES = [[1, 1], [2, 0], [3, 1]]


@pytest.mark.parametrize(
    ("loss", "b", "options", "message"),
    [
        ("gamma", [1, 0, 2], {}, "positive, got 0"),
        ("gamma", [1, 1e80, 2], {"intercept": False}, "fit an intercept"),
        ("gamma", [1, 3, 2], {"noise": 1, "sparsity": None}, "noise cannot be combined"),
        ("cox", [1, 2, 3], {}, "2 columns, time and event"),
        ("cox", [[1, 1], [-2, 0], [3, 1]], {}, r"negative time: b\[1, 0\]"),
        ("cox", [[1, 0], [2, 0], [3, 0]], {}, "no events"),
        ("cox", TIMES, {"weights": [0, 1, 0]}, "no events"),
        ("cox", np.fliplr(TIMES), {}, "time comes first"),
        ("cox", [[1, 1], [np.nan, 0], [3, 1]], {}, "must be finite"),
        ("cox", TIMES, {"prove": True}, "prove cannot be combined"),
        ("multinomial", ["a", "a", "a"], {}, "only one class"),
        ("multinomial", ["a", None, "b"], {}, "missing label"),
        ("multinomial", [0.5, 1, 2], {}, "whole numbers or strings"),
        ("multinomial", np.eye(3), {}, "a label for each of 3 rows"),
        ("multinomial", list("abc"), {"weights": [1, 0, 1]}, "class 'b' has no row"),
        ("multinomial", [0, 1, 2], {"bounds": (0, None)}, "cannot be combined with bounds"),
        ("multinomial", [0, 1, 2], {"offset": 1}, "cannot be combined with offset"),
        ("multinomial", [0, 1, 2], {"equalities": ([1, 1, 1], 0)}, "combined with equalities"),
        ("multinomial", [0, 1, 2], {"penalty": af.prox.L1(1), "sparsity": None}, "with penalty"),
    ],
)
def test_bad_input(loss, b, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        af.recover(np.eye(3), b, loss=loss, **{"sparsity": 1, "intercept": True} | options)
