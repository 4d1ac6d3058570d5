"""Cross-validation, against folds that are copied and fitted by NumPy."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
import scipy.sparse
from datasets import regression_table
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator
from scipy.special import expit
from sklearn.linear_model import LassoCV, LogisticRegression, PoissonRegressor
from sklearn.model_selection import KFold, TimeSeriesSplit

import album_fast as af

SUPPORT = [1, 4, 7, 9]
SHAPES = {"small": (150, 60), "wide": (400, 3000), "tall": (6000, 40)}


def problem(m, n, seed=0):
    """Columns in mixed units, and a signal so clear that every fold finds it."""
    random = np.random.default_rng(seed)
    Z, units = random.standard_normal((m, n)), np.geomspace(0.1, 10, n)
    signal = Z[:, SUPPORT] @ [2, -1.5, 1.5, -2]
    return (Z + 3) * units, signal, signal + 5 + 0.3 * random.standard_normal(m), random


def ridge_fit(A, b, weights, shrinkage=0.0, ridge=0.0):
    means, mean = weights @ A / weights.sum(), weights @ b / weights.sum()
    gram = (A - means).conj().T * weights @ (A - means)
    x = np.linalg.solve(
        gram + np.diag(shrinkage * gram.diagonal() + ridge),
        (A - means).conj().T * weights @ (b - mean),
    )
    return x, mean - means @ x


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
@pytest.mark.parametrize("splitter", [KFold(4), TimeSeriesSplit(2, test_size=30)], ids=type)
@pytest.mark.parametrize("ridge", [0, 2.0, "cv"])
def test_scores_are_those_of_copied_folds(shape, splitter, ridge):
    A, _, b, random = problem(*shape)
    w, offset = random.uniform(0.5, 3, len(b)), random.standard_normal(len(b))
    options = {"weights": w, "offset": offset, "intercept": True}
    r = af.recover_cv(A, b + offset, sparsities=[2, 4], ridge=ridge, folds=splitter, **options)
    A, terms = A[:, SUPPORT], (r.shrinkage, 0 if ridge == "cv" else ridge)
    expected = []
    for train, test in splitter.split(A):
        x, constant = ridge_fit(A[train], b[train], w[train], *terms)
        expected.append(np.average((A[test] @ x + constant - b[test]) ** 2, weights=w[test]))
    assert_allclose(r.cv.fold_scores[1], expected, rtol=1e-7)
    assert (r.success, r.support.tolist(), r.cv.frequency.tolist()) == (True, SUPPORT, [1] * 4)
    assert_allclose(r.x[SUPPORT], ridge_fit(A, b, w, *terms)[0], rtol=1e-7)


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
@pytest.mark.parametrize("kind", ["two sides", "complex b", "complex A"])
def test_scores_of_several_sides(shape, kind):
    A, signal, b, random = problem(*shape)
    other = 0.3 * random.standard_normal(len(b)) - signal
    b = np.c_[b, other] if kind == "two sides" else b + 1j * other
    A = A * np.exp(1j * np.arange(shape[1])) if kind == "complex A" else A
    r = af.recover_cv(A, b, sparsities=[4], ridge=0, folds=KFold(3), intercept=True)
    for score, (train, test) in zip(r.cv.fold_scores[0], KFold(3).split(A), strict=True):
        x, constant = ridge_fit(A[train][:, SUPPORT], b[train], np.ones(len(train)))
        assert_allclose(score, np.mean(abs(A[test][:, SUPPORT] @ x + constant - b[test]) ** 2))


@pytest.mark.parametrize("loss", ["logistic", "poisson"])
def test_scores_are_the_models_own_deviance(loss):
    A, signal, _, random = problem(600, 2000)
    b = (
        random.binomial(1, expit(signal))
        if loss == "logistic"
        else random.poisson(np.exp(signal / 4))
    )
    r = af.recover_cv(A, b, sparsities=[4], ridge=0, folds=KFold(3), loss=loss, intercept=True)
    X = (A[:, SUPPORT] - A[:, SUPPORT].mean(axis=0)) / A[:, SUPPORT].std(axis=0)
    for k, (train, test) in enumerate(KFold(3).split(A)):
        y = b[test]
        if loss == "logistic":
            peer = LogisticRegression(C=1e12, tol=1e-10).fit(X[train], b[train])
            mean = peer.predict_proba(X[test])[:, 1]
            deviance = -2 * np.log(np.where(y, mean, 1 - mean))
        else:
            mean = PoissonRegressor(alpha=0, tol=1e-10).fit(X[train], b[train]).predict(X[test])
            deviance = 2 * (y * np.log(np.maximum(y, 1) / mean) - y + mean)
        assert_allclose(r.cv.fold_scores[0, k], deviance.mean(), rtol=1e-3)
        assert_allclose(r.cv.fold_squared_errors[0, k], np.mean((mean - y) ** 2), rtol=1e-3)


KINDS = {
    "float32": lambda A: A.astype(np.float32),
    "csc": scipy.sparse.csc_array,
    "csr": scipy.sparse.csr_array,
    "operator": aslinearoperator,
    "dask": lambda A: da.from_array(A, chunks=(A.shape[0] // 2, 1000)),
}


@pytest.mark.parametrize("shape", ["wide", "tall"])
@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_every_kind_of_matrix(shape, kind):
    A, _, b, _ = problem(*SHAPES[shape])
    options = {"sparsities": [1, 4], "ridge": 0, "folds": 3, "intercept": True}
    r, dense = af.recover_cv(kind(A), b, **options), af.recover_cv(A, b, **options)
    assert r.support.tolist() == SUPPORT
    is_iterative = kind is aslinearoperator  # its folds are fitted roughly, to spare products
    assert_allclose(r.cv.score[1], dense.cv.score[1], rtol=1e-2 if is_iterative else 1e-4)


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
@pytest.mark.parametrize("model", ["include", "bounds", "groups", "equalities", "huber"])
def test_every_model(shape, model):
    A, _, b, _ = problem(*shape)
    n, best = shape[1], af.recover(A, b, 4, intercept=True).x
    options = {
        "include": {"include": [0, 2]},
        "bounds": {"bounds": (np.where(best < 0, -np.inf, 0), np.inf)},
        "groups": {"groups": np.arange(n) // 2},
        "equalities": {"equalities": (np.ones((1, n)), [best.sum()])},
        "huber": {"loss": "huber"},
    }[model]
    b[::50] += 1000 * (model == "huber")
    r = af.recover_cv(A, b, intercept=True, folds=3, one_standard_error=True, **options)
    assert r.success
    assert set(SUPPORT) <= set(r.support)
    assert r.sparsity <= 8


def test_held_out_rows_do_not_reach_the_fit():
    """Columns that were screened on all the rows would seem to predict pure noise."""
    random = np.random.default_rng(0)
    r = af.recover_cv(random.standard_normal((100, 20000)), random.standard_normal(100))
    assert r.cv.score.min() > 0.85 * r.cv.null_score


def test_units_do_not_matter():
    A, signal, _, random = problem(100, 1500)
    b, units = signal + 3 * random.standard_normal(100), 10 ** random.uniform(-4, 4, 1500)
    r, scaled = af.recover_cv(A, b, intercept=True), af.recover_cv(A * units, b, intercept=True)
    assert r.shrinkage == scaled.shrinkage > 0
    assert_allclose(scaled.x * units, r.x, rtol=1e-6)


def test_the_range_widens_and_no_fold_is_copied():
    random = np.random.default_rng(0)
    A = random.standard_normal((2000, 14000))
    b = A[:, :150].sum(axis=1) + random.standard_normal(2000)
    tracemalloc.start()
    r = af.recover_cv(A, b, folds=3, ridge=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert set(range(150)) <= set(r.support)
    assert r.sparsity < 170 < r.cv.sparsity.max()
    assert peak < 0.66 * A.nbytes  # what one training set would take


def test_one_standard_error_takes_the_smallest_size_within_it():
    A, b = regression_table("diabetes64.csv")
    best, r = (af.recover_cv(A, b, intercept=True, one_standard_error=k) for k in (False, True))
    place = best.cv.score.argmin()
    is_within = best.cv.score <= best.cv.score[place] + best.cv.standard_error[place]
    assert r.sparsity == best.cv.sparsity[is_within].min() < best.sparsity
    assert_allclose(r.cv.standard_error, r.cv.fold_scores.std(axis=1, ddof=1) / 5**0.5)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", ["trim32.csv", "ozone44.csv"])
def test_predictions_are_level_with_the_lassos(name):
    A, b = regression_table(name)
    A, ours, lasso = (A - A.mean(axis=0)) / A.std(axis=0), 0, 0
    for train, test in KFold(5, shuffle=True, random_state=0).split(A):
        r = af.recover_cv(A[train], b[train], intercept=True)
        ours += np.sum((A[test] @ r.x + r.intercept - b[test]) ** 2)
        peer = LassoCV(eps=1e-2, tol=1e-3).fit(A[train], b[train])
        lasso += np.sum((peer.predict(A[test]) - b[test]) ** 2)
    assert ours - lasso < 0.06 * b.var() * len(b)


def test_sizes_are_reported_as_they_were_listed():
    A, _, b, _ = problem(150, 10)
    r = af.recover_cv(A, b, sparsities=[50, 0, 4, 20], intercept=True)
    assert_array_equal(r.cv.sparsity, [0, 4, 20, 50])
    assert r.cv.score[2] == r.cv.score[3]


def test_time_runs_out_and_progress_is_shown(capsys):
    A, _, b, _ = problem(*SHAPES["wide"])
    assert af.recover_cv(A, b, max_time=0).status == af.Status.MAX_TIME
    af.recover_cv(A, b, intercept=True, verbose=1)
    assert "ridge 0, sizes to 8: held-out score" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 1}, "folds"),
        ({"folds": 2.5}, "folds"),
        ({"folds": None}, "folds"),
        ({"folds": 151}, "only 150 rows"),
        ({"folds": [([0, 1], [150])]}, "indices below 150"),
        ({"folds": [([], [1])]}, "no rows to train on"),
        ({"folds": []}, "holds out no rows"),
        ({"ridge": "auto"}, "ridge"),
        ({"ridge": -1}, "ridge"),
        ({"sparsities": []}, "sparsities is empty"),
        ({"sparsities": [1], "include": [0, 1]}, "include and bounds make 2"),
        ({"loss": "logistic", "intercept": True}, "of a fold, b has only one class"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        af.recover_cv(problem(150, 60)[0], np.arange(150) == 0, **options)
