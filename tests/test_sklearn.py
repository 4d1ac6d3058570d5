import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, DataConversionWarning
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_supervised_y_2d, parametrize_with_checks

import album_fast as af
from album_fast._bench.synthetic import gaussian_problem
from album_fast.sklearn import (
    SparseClassifier,
    SparseClassifierCV,
    SparseRegressor,
    SparseRegressorCV,
)

A, b, x = gaussian_problem(120, 60, 4, seed=0)
SUPPORT = np.flatnonzero(x)
FRAME = pd.DataFrame(A, columns=[f"g{j}" for j in range(60)])


@pytest.mark.filterwarnings(
    "ignore::UserWarning:sklearn", "ignore::scipy.sparse.SparseEfficiencyWarning"
)
@parametrize_with_checks(
    [
        SparseRegressor(),
        SparseRegressor(3),
        SparseRegressorCV(),
        SparseRegressorCV(ridge="cv"),
        SparseClassifier(),
        SparseClassifierCV(),
    ]
)
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "model", [SparseRegressor(), SparseRegressor(4), SparseRegressorCV([1, 2, 4], cv=3)], ids=repr
)
@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array, scipy.sparse.coo_matrix])
def test_against_least_squares_on_the_true_features(model, kind):
    weights = np.linspace(0.5, 2, 120)
    model = clone(model).fit(kind(A), b + 3, sample_weight=weights)
    expected = LinearRegression().fit(A[:, SUPPORT], b + 3, weights).predict(A[:, SUPPORT])
    assert_array_equal(model.support_, SUPPORT)
    assert_allclose(pickle.loads(pickle.dumps(model)).predict(kind(A)), expected)


def test_names_pipelines_and_searches():
    selector = SelectFromModel(SparseRegressor(5, include=["g1"]), threshold=1e-12).fit(FRAME, b)
    assert set(selector.get_feature_names_out()) == {"g1", *FRAME.columns[SUPPORT]}
    pipeline = make_pipeline(StandardScaler(), SparseRegressor())
    search = GridSearchCV(pipeline, {"sparseregressor__sparsity": [1, 4, 30]}, n_jobs=2).fit(
        FRAME, b
    )
    assert search.best_params_ == {"sparseregressor__sparsity": 4}


def test_a_penalty_survives_cloning():
    assert_array_equal(clone(SparseRegressor(penalty=af.prox.L0(10))).fit(A, b).support_, SUPPORT)


def test_classes():
    names = np.array(["no", "yes"])[(b + np.random.default_rng(1).logistic(size=120) > 0) * 1]
    model = SparseClassifier(4, ridge=0.5).fit(A, names)
    peer = LogisticRegression(C=2, tol=1e-10).fit(A[:, SUPPORT], names)
    assert_allclose(model.predict_proba(A), peer.predict_proba(A[:, SUPPORT]), atol=1e-6)
    three = SparseClassifier(3, ridge=0.1).fit(A, A[:, :3].argmax(axis=1))
    assert three.support_.tolist() == [0, 1, 2]
    assert three.score(A, A[:, :3].argmax(axis=1)) > 0.9


@pytest.mark.parametrize("loss", ["gamma", "poisson", "huber"])
@pytest.mark.parametrize("model", [SparseRegressor(2), SparseRegressorCV([2], cv=2)], ids=repr)
def test_a_column_target_warns_where_there_is_one_output(model, loss):
    model = clone(model).set_params(loss=loss)
    check_supervised_y_2d(type(model).__name__, model)
    with pytest.warns(DataConversionWarning, match="column-vector"):
        assert model.fit(A, abs(b[:, None])).predict(A).shape == (120, 1)


def test_an_unfinished_fit_warns():
    with pytest.warns(ConvergenceWarning, match="max_time"):
        SparseRegressor(4, max_time=0).fit(A, b)


@pytest.mark.parametrize("is_routed", [False, True])
def test_groups_reach_the_splitter(is_routed):
    groups, splitter = np.arange(120) // 7, GroupKFold(3)
    model = SparseRegressorCV([2, 4], cv=splitter)
    with config_context(enable_metadata_routing=is_routed):
        if is_routed:
            make_pipeline(StandardScaler(), model).fit(A, b, groups=groups)
        else:
            model.fit(A, b, groups=groups)
    for error, (train, test) in zip(model.mse_path_[1], splitter.split(A, b, groups), strict=True):
        peer = LinearRegression().fit(A[train][:, SUPPORT], b[train])
        assert_allclose(error, np.mean((peer.predict(A[test][:, SUPPORT]) - b[test]) ** 2))


def test_a_tuned_ridge_is_on_features_of_unit_length():
    noisy = b + 6 * np.random.default_rng(1).standard_normal(120)
    model = SparseRegressorCV(ridge="cv").fit(A, noisy)
    X = A[:, model.support_]
    peer = make_pipeline(StandardScaler(), Ridge(120 * model.shrinkage_)).fit(X, noisy)
    assert model.shrinkage_ > 0
    assert_allclose(model.predict(A), peer.predict(X))


def test_cross_validated_classes():
    X = np.random.default_rng(0).standard_normal((2300, 60))
    labels = np.array(["a", "b", "c"])[X[:, :3].argmax(axis=1)]
    model = SparseClassifierCV().fit(X[:300], labels[:300])
    peer = LogisticRegression().fit(X[:300, :3], labels[:300])  # told the true features
    assert {0, 1, 2} <= set(model.support_)
    assert model.score(X[300:], labels[300:]) > peer.score(X[300:, :3], labels[300:]) - 0.05


def test_balanced_classes_count_the_rows_weights():
    labels = (b > 1) * 1
    weights, model = 1 + 4 * labels, SparseClassifier(2, class_weight="balanced")
    weighted = model.fit(A, labels, weights).intercept_
    assert_allclose(weighted, model.fit(A.repeat(weights, 0), labels.repeat(weights)).intercept_)
