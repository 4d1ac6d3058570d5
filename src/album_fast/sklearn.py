"""Estimators for scikit-learn. They need the `sklearn` extra."""

import warnings
from typing import Any, Self

import numpy as np
from scipy.special import expit, log_expit, softmax

from album_fast._core import checks, extras
from album_fast._core.result import Result
from album_fast._core.types import Array, Floats
from album_fast._recovery.api import recover, recovery_path

extras.require("sklearn", "sklearn", "album_fast.sklearn")

from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin  # noqa: E402
from sklearn.exceptions import ConvergenceWarning  # noqa: E402
from sklearn.model_selection import check_cv  # noqa: E402
from sklearn.utils import check_random_state  # noqa: E402
from sklearn.utils.class_weight import compute_sample_weight  # noqa: E402
from sklearn.utils.multiclass import check_classification_targets  # noqa: E402
from sklearn.utils.parallel import Parallel, delayed  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["SparseClassifier", "SparseRegressor", "SparseRegressorCV"]

_INPUT: dict[str, Any] = {"accept_sparse": ("csc", "csr"), "dtype": (np.float64, np.float32)}


def _observations(X: Any, y: Array, weights: Floats | None) -> tuple[Any, Array, Floats | None]:
    """In a small, wide table, a repeated row is one observation with a greater weight.

    The choice of size counts observations, and would take a copy for new evidence.
    """
    (m, n), is_weighted = X.shape, weights is not None
    if m > 2 * n or m * n > 1 << 20:
        return X, y, weights
    weights = np.ones(m) if weights is None else weights
    (present,) = np.nonzero(weights)
    rows = np.column_stack([X.toarray() if checks.issparse(X) else X, y])[present]
    _, first, kinds = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    if len(first) == m and not is_weighted:
        return X, y, None
    totals = np.bincount(kinds.ravel(), weights[present]).astype(float)
    return X[present[first]], y[present[first]], totals


class _SparseModel(BaseEstimator):  # type: ignore[misc]
    """What the three share."""

    def _options(self) -> dict[str, Any]:
        names = list(getattr(self, "feature_names_in_", ()))
        include = self.include
        if include is not None and any(isinstance(each, str) for each in include):
            if unknown := [each for each in include if each not in names]:
                raise ValueError(f"include has {unknown[0]!r}, which is not a column's name")
            include = [names.index(each) for each in include]
        seed = (
            0
            if self.random_state is None
            else check_random_state(self.random_state).randint(2**31 - 1)
        )
        same = {
            name: getattr(self, name)
            for name in ("ridge", "bounds", "groups", "effort", "tol", "max_time")
        }
        return {"intercept": self.fit_intercept, "include": include, "seed": seed, **same}

    def _keep(self, results: list[Result]) -> None:
        for result in results:
            if not result.success:
                warnings.warn(result.message, ConvergenceWarning, stacklevel=3)
        self.support_ = np.unique(np.concatenate([r.support for r in results]))

    def _scores(self, X: Any) -> Array:
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, **_INPUT)
        return np.asarray(X[:, self.support_] @ self.coef_.T[self.support_] + self.intercept_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class _Regressor(RegressorMixin, _SparseModel):  # type: ignore[misc]
    def _data(self, X: Any, y: Any, sample_weight: Any) -> tuple[Any, Array, Floats | None]:
        X, y = validate_data(self, X, y, y_numeric=True, multi_output=True, **_INPUT)
        y = checks.right_hand_side(y, X.shape[0])
        return X, y, None if sample_weight is None else checks.row_weights(sample_weight, len(y))

    def _fit_at(self, X: Any, y: Array, weights: Floats | None, sparsity: Any, **more: Any) -> Self:
        X, target, weights = _observations(X, y, weights)
        target = target[:, 0] if y.shape[1:] == (1,) else target
        self.result_ = r = recover(
            X, target, sparsity, weights=weights, loss=self.loss, **self._options(), **more
        )
        self.coef_, self.sparsity_ = r.x.reshape(-1, *y.shape[1:]).T, r.sparsity
        self.intercept_ = r.intercept if y.ndim == 1 else np.atleast_1d(r.intercept)
        self._keep([r])
        return self

    def predict(self, X: Any) -> Array:
        """The fitted value of each row: with the Poisson loss, its mean count."""
        scores = self._scores(X)
        return np.exp(scores) if self.loss == "poisson" else scores

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = self.loss == "squared" and self.bounds is None
        tags.target_tags.positive_only = self.loss == "poisson"
        return tags


class SparseRegressor(_Regressor):
    """A linear model that uses few features. They need not be scaled.

    Parameters
    ----------
    sparsity : int, optional
        The most features to use. By default it is chosen by the extended BIC.
    fit_intercept : bool
    penalty, loss, ridge, bounds, groups, effort, tol, max_time : optional
        As in `album_fast.recover`, where a loss is a sum over the rows and not a mean.
    include : sequence, optional
        Features that must be used, by index or by name.
    random_state : optional
        Seeds the random starts of an effort above 1.

    Attributes
    ----------
    coef_, intercept_ : ndarray and float
        With several targets, a row for each. They share their features.
    support_ : ndarray of int
        The features used.
    sparsity_ : int
        How many, or how many groups.
    result_ : album_fast.Result
    """

    def __init__(
        self,
        sparsity: int | None = None,
        fit_intercept: bool = True,
        *,
        penalty: Any = None,
        loss: Any = "squared",
        ridge: float = 0.0,
        bounds: Any = None,
        include: Any = None,
        groups: Any = None,
        effort: int = 1,
        tol: float = 1e-8,
        max_time: float | None = None,
        random_state: Any = None,
    ) -> None:
        self.sparsity = sparsity
        self.fit_intercept = fit_intercept
        self.penalty = penalty
        self.loss = loss
        self.ridge, self.bounds, self.include, self.groups = ridge, bounds, include, groups
        self.effort = effort
        self.tol = tol
        self.max_time = max_time
        self.random_state = random_state

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Choose the features, and fit them."""
        return self._fit_at(*self._data(X, y, sample_weight), self.sparsity, penalty=self.penalty)


class SparseRegressorCV(_Regressor):
    """A `SparseRegressor` whose sparsity has the least squared error under cross-validation.

    Parameters
    ----------
    sparsities : sequence of int, optional
        The sizes to try. By default about twenty, up to 100 or half the rows.
    fit_intercept : bool
    cv : optional
        As scikit-learn takes it. By default five folds.
    n_jobs : int, optional
        Folds to run at once.
    loss, ridge, bounds, include, groups, effort, tol, max_time, random_state : optional
        As in `SparseRegressor`.

    Attributes
    ----------
    coef_, intercept_, support_, sparsity_, result_
        As in `SparseRegressor`, fitted on all the rows.
    sparsities_ : ndarray of int
    mse_path_ : ndarray, shape (sizes, folds)
    """

    def __init__(
        self,
        sparsities: Any = None,
        fit_intercept: bool = True,
        *,
        cv: Any = None,
        n_jobs: int | None = None,
        loss: Any = "squared",
        ridge: float = 0.0,
        bounds: Any = None,
        include: Any = None,
        groups: Any = None,
        effort: int = 1,
        tol: float = 1e-8,
        max_time: float | None = None,
        random_state: Any = None,
    ) -> None:
        self.sparsities = sparsities
        self.fit_intercept = fit_intercept
        self.cv = cv
        self.n_jobs = n_jobs
        self.loss = loss
        self.ridge = ridge
        self.bounds = bounds
        self.include = include
        self.groups = groups
        self.effort = effort
        self.tol = tol
        self.max_time = max_time
        self.random_state = random_state

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Run a path on each fold, and fit the best size."""
        X, y, weights = self._data(X, y, sample_weight)
        folds = list(check_cv(self.cv).split(X, y))
        if self.sparsities is None:
            least = max(len(self.include) if self.include is not None else 0, 1)
            most = max(min(X.shape[1], len(_observations(X, y, weights)[1]) // 2, 100), least)
            sizes = [
                *range(least, min(most, 12)),
                *np.geomspace(min(most, max(least, 12)), most, 10).round(),
            ]
        else:
            sizes = checks.counts("sparsities", self.sparsities)
        self.sparsities_ = np.unique(sizes).astype(int)
        if not len(self.sparsities_):
            raise ValueError("sparsities is empty")

        weighed = np.ones(len(y)) if weights is None else weights
        errors = Parallel(self.n_jobs)(
            delayed(self._errors)(X, y, weighed, *fold) for fold in folds
        )
        self.mse_path_ = np.transpose(errors)
        means = np.average(
            self.mse_path_, axis=1, weights=[weighed[test].sum() for _, test in folds]
        )
        rounding = 1e-9 * means.min() + 1e-20 * np.mean(np.square(y))
        best = self.sparsities_[np.argmax(means <= means.min() + rounding)]
        return self._fit_at(X, y, weights, int(best))

    def _errors(self, X: Any, y: Array, weights: Floats, train: Any, test: Any) -> list[float]:
        targets = y.reshape(len(y), -1)
        A, b, w = _observations(X[train], y[train], weights[train])
        b = b[:, 0] if b.shape[1:] == (1,) else b
        errors = []
        for r in recovery_path(
            A, b, self.sparsities_, weights=w, loss=self.loss, **self._options()
        ):
            scores = (X[test] @ r.x + r.intercept).reshape(len(test), -1)
            squares = np.square(
                targets[test] - (np.exp(scores) if self.loss == "poisson" else scores)
            )
            errors.append(float(weights[test] @ squares.mean(axis=1) / (weights[test].sum() or 1)))
        return errors


class SparseClassifier(ClassifierMixin, _SparseModel):  # type: ignore[misc]
    """Logistic regression that uses few features. With more than two classes, one against the rest.

    Parameters
    ----------
    sparsity : int, optional
        The most features for each class. By default it is chosen by the extended BIC.
    fit_intercept : bool
    class_weight : dict or "balanced", optional
    penalty, ridge, bounds, include, groups, effort, tol, max_time, random_state : optional
        As in `SparseRegressor`. If the classes can be separated, a ridge keeps the probabilities
        away from 0 and 1.

    Attributes
    ----------
    classes_ : ndarray
    coef_, intercept_ : ndarray
        A row for each class, or one row if there are two.
    support_ : ndarray of int
        The features that any class uses.
    results_ : list of album_fast.Result
    """

    def __init__(
        self,
        sparsity: int | None = None,
        fit_intercept: bool = True,
        *,
        class_weight: Any = None,
        penalty: Any = None,
        ridge: float = 0.0,
        bounds: Any = None,
        include: Any = None,
        groups: Any = None,
        effort: int = 1,
        tol: float = 1e-8,
        max_time: float | None = None,
        random_state: Any = None,
    ) -> None:
        self.sparsity, self.fit_intercept, self.class_weight = sparsity, fit_intercept, class_weight
        self.penalty = penalty
        self.ridge = ridge
        self.bounds = bounds
        self.include = include
        self.groups = groups
        self.effort = effort
        self.tol = tol
        self.max_time = max_time
        self.random_state = random_state

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Choose the features, and fit them."""
        X, y = validate_data(self, X, y, **_INPUT)
        check_classification_targets(y)
        self.classes_, labels = np.unique(y, return_inverse=True)
        weights = None if sample_weight is None else checks.row_weights(sample_weight, len(y))
        if self.class_weight is not None:
            weights = compute_sample_weight(self.class_weight, y) * (
                1 if weights is None else weights
            )
        totals = np.bincount(labels, weights)
        if np.count_nonzero(totals) < 2:
            raise ValueError("y has only one class with any weight, and needs two or more")

        X, labels, weights = _observations(X, labels, weights)
        options = {
            "loss": "logistic",
            "penalty": self.penalty,
            "weights": weights,
            **self._options(),
        }
        fitted = np.array([1]) if len(totals) == 2 else np.arange(len(totals))
        present = totals[fitted] > 0  # a class of no weight is never predicted
        self.results_ = [recover(X, labels == k, self.sparsity, **options) for k in fitted[present]]
        self.coef_ = np.zeros((len(fitted), X.shape[1]))
        self.intercept_ = np.full(len(fitted), -np.inf)
        self.coef_[present] = [r.x for r in self.results_]
        self.intercept_[present] = [r.intercept for r in self.results_]
        self._keep(self.results_)
        return self

    def decision_function(self, X: Any) -> Array:
        """The log odds of each class against the rest, or of the second of two."""
        scores = self._scores(X)
        return scores[:, 0] if len(self.classes_) == 2 else scores

    def predict_proba(self, X: Any) -> Array:
        """The probability of each class."""
        scores = self.decision_function(X)
        if scores.ndim == 1:
            return np.asarray(expit(np.column_stack([-scores, scores])))
        return np.asarray(softmax(log_expit(scores), axis=1))

    def predict(self, X: Any) -> Array:
        """The most likely class."""
        scores = self.decision_function(X)
        return np.asarray(
            self.classes_[(scores > 0) * 1 if scores.ndim == 1 else scores.argmax(axis=1)]
        )
