import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import album_fast as af
from album_fast._bench.synthetic import gaussian_problem
from album_fast.sklearn import SparseClassifier, SparseRegressor, SparseRegressorCV

A, b, x = gaussian_problem(120, 60, 4, seed=0)
SUPPORT = np.flatnonzero(x)
FRAME = pd.DataFrame(A, columns=[f"g{j}" for j in range(60)])


@pytest.mark.filterwarnings(
    "ignore::UserWarning:sklearn", "ignore::scipy.sparse.SparseEfficiencyWarning"
)
@parametrize_with_checks(
    [SparseRegressor(), SparseRegressor(3), SparseRegressorCV(), SparseClassifier()]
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


def test_an_unfinished_fit_warns():
    with pytest.warns(ConvergenceWarning, match="max_time"):
        SparseRegressor(4, max_time=0).fit(A, b)
