"""Classification with few features."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np
from scipy.special import expit, log_expit, softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.class_weight import compute_sample_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from album_fast._core import checks
from album_fast._core.result import Result
from album_fast._core.types import Array, Floats, Indices
from album_fast._recovery.api import recover
from album_fast._recovery.cv_api import recover_cv
from album_fast.sklearn._base import INPUT, CrossValidated, SparseModel, observations


class _Classifier(ClassifierMixin, SparseModel):  # type: ignore[misc]
    def _data(self, X: Any, y: Any, sample_weight: Any) -> tuple[Any, Indices, Floats | None]:
        """X, each row's class by number, and its weight with its class's taken in."""
        X, y = validate_data(self, X, y, **INPUT)
        check_classification_targets(y)
        self.classes_, labels = np.unique(y, return_inverse=True)
        weights = None if sample_weight is None else checks.row_weights(sample_weight, len(y))
        if self.class_weight is not None:
            weights = np.ones(len(y)) if weights is None else weights
            weights = weights * self._class_weights(y, labels, weights)
        if np.count_nonzero(np.bincount(labels, weights)) < 2:
            raise ValueError("y has only one class with any weight, and needs two or more")
        return X, labels, weights

    def _class_weights(self, y: Array, labels: Indices, weights: Floats) -> Floats:
        """For each row. Balanced classes have equal totals, with the rows' own weights counted."""
        if self.class_weight != "balanced":
            return np.asarray(compute_sample_weight(self.class_weight, y))
        totals = np.bincount(labels, weights)
        return np.asarray(totals[totals > 0].mean() / np.where(totals > 0, totals, 1)[labels])

    def _fit_each(
        self, solve: Callable[..., Result], X: Any, labels: Indices, weights: Floats | None
    ) -> Self:
        """Fit each class against the rest."""
        totals = np.bincount(labels, weights, len(self.classes_))
        options = {"loss": "logistic", "weights": weights, **self._options()}
        fitted = np.array([1]) if len(totals) == 2 else np.arange(len(totals))
        present = totals[fitted] > 0  # a class of no weight is never predicted
        self.results_ = [solve(X, labels == k, **options) for k in fitted[present]]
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


class SparseClassifier(_Classifier):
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
        solve = partial(recover, sparsity=self.sparsity, penalty=self.penalty)
        return self._fit_each(solve, *observations(*self._data(X, y, sample_weight)))


class SparseClassifierCV(CrossValidated, _Classifier):
    """A `SparseClassifier` whose sparsity and ridge have the least deviance on held-out rows.

    With more than two classes, each gets its own.

    Parameters
    ----------
    sparsities, cv, one_standard_error : optional
        As in `SparseRegressorCV`. The default folds are stratified.
    fit_intercept : bool
    ridge : "cv" or float, optional
        By default it is tuned with the sparsity, on features of unit length.
    class_weight, bounds, include, groups, effort, tol, max_time, random_state : optional
        As in `SparseClassifier`.

    Attributes
    ----------
    classes_, coef_, intercept_, support_, results_
        As in `SparseClassifier`, fitted on all the rows. Each result has its held-out scores, `cv`.
    sparsity_, shrinkage_ : ndarray
        The size and the tuned ridge of each result.
    """

    def __init__(
        self,
        sparsities: Any = None,
        fit_intercept: bool = True,
        *,
        cv: Any = None,
        one_standard_error: bool = False,
        class_weight: Any = None,
        ridge: Any = "cv",
        bounds: Any = None,
        include: Any = None,
        groups: Any = None,
        effort: int = 1,
        tol: float = 1e-8,
        max_time: float | None = None,
        random_state: Any = None,
    ) -> None:
        self.sparsities, self.fit_intercept = sparsities, fit_intercept
        self.cv, self.one_standard_error, self.class_weight = cv, one_standard_error, class_weight
        self.ridge, self.bounds, self.include, self.groups = ridge, bounds, include, groups
        self.effort, self.tol, self.max_time = effort, tol, max_time
        self.random_state = random_state

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **metadata: Any) -> Self:
        """Choose the sparsity and the ridge, and fit them. `metadata` is for the splitter."""
        X, labels, weights = self._data(X, y, sample_weight)
        solve = partial(recover_cv, **self._validation(X, labels, metadata))
        self._fit_each(solve, X, labels, weights)
        self.sparsity_ = np.array([r.sparsity for r in self.results_])
        self.shrinkage_ = np.array([r.shrinkage for r in self.results_])
        return self
