"""The scikit-learn transformer, beside scikit-learn's own."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from sklearn import decomposition
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from album_fast.sklearn import SparseCoder

RANDOM = np.random.default_rng(0)
ATOMS = RANDOM.standard_normal((50, 30))
ATOMS /= np.linalg.norm(ATOMS, axis=1, keepdims=True)
CODES = (1 + RANDOM.random((80, 50))) * (RANDOM.random((80, 50)).argsort(axis=1) < 3)
X = CODES @ ATOMS


@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_transformer_general,
        estimator_checks.check_transformer_preserve_dtypes,
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_estimators_nan_inf,
        estimator_checks.check_estimators_pickle,
        estimator_checks.check_methods_subset_invariance,
        estimator_checks.check_dont_overwrite_parameters,
    ],
)
def test_scikit_learns_checks_that_use_three_features(check):
    check("SparseCoder", SparseCoder(ATOMS[:5, :3], 2))


@pytest.mark.parametrize("options", [{}, {"noise": 1e-3}, {"sparsity": 9, "bounds": (0, None)}])
def test_the_planted_codes(options):
    coder = pickle.loads(pickle.dumps(clone(SparseCoder(ATOMS, **options))))
    assert_allclose(coder.transform(X), CODES, atol=1e-12)
    assert_allclose(coder.inverse_transform(CODES), X)


def test_a_lower_residual_than_scikit_learns():
    noisy = RANDOM.standard_normal((80, 30))
    coders = SparseCoder(ATOMS, 6), decomposition.SparseCoder(ATOMS, transform_n_nonzero_coefs=6)
    ours, theirs = (np.linalg.norm(noisy - each.transform(noisy) @ ATOMS) for each in coders)
    assert ours < theirs


def test_sparse_data_frames_and_searches():
    codes = SparseCoder(ATOMS, sparse_output=True).fit_transform(scipy.sparse.csr_matrix(X))
    assert codes.format == "csr"
    assert_allclose(codes.toarray(), CODES, atol=1e-12)
    frame = SparseCoder(ATOMS).set_output(transform="pandas").fit_transform(pd.DataFrame(X))
    assert frame.columns[49] == "sparsecoder49"
    pipeline = make_pipeline(SparseCoder(ATOMS), LinearRegression())
    search = GridSearchCV(pipeline, {"sparsecoder__sparsity": [1, 3]}).fit(X, CODES[:, :25].sum(1))
    assert search.best_params_ == {"sparsecoder__sparsity": 3}


def test_shapes_that_do_not_fit():
    with pytest.raises(ValueError, match="X has 30 features, but the dictionary's rows have 50"):
        SparseCoder(ATOMS.T).fit(X)
    with pytest.raises(ValueError, match="X has 30 columns, but there are 50 atoms"):
        SparseCoder(ATOMS).inverse_transform(X)
