"""Classification with few features."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, log_expit, softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.class_weight import compute_sample_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from album_fast._core import checks
from album_fast._core.result import Result
from album_fast._core.types import Array, BoundsLike, Floats, Indices, SupportsProx
from album_fast._recovery.api import recover
from album_fast._recovery.cv_api import recover_cv
from album_fast.sklearn._base import (
    INPUT,
    CheckedFeatures,
    ClassWeight,
    CrossValidated,
    Features,
    Included,
    RandomState,
    Ridge,
    SparseModel,
    Splitter,
    merge_repeated_rows,
)


class _Classifier(ClassifierMixin, SparseModel):  # type: ignore[misc]
    loss: str = "logistic"  # for pickles that lack it

    def _checked_data(
        self, X: Features, y: ArrayLike, sample_weight: ArrayLike | None
    ) -> tuple[CheckedFeatures, Indices, Floats | None]:
        """Set `classes_`. Return X, each row's class index, and its weight times its class's."""
        features, classes = validate_data(self, X, y, **INPUT)
        check_classification_targets(classes)
        self.classes_, labels = np.unique(classes, return_inverse=True)
        weights = None if sample_weight is None else checks.row_weights(sample_weight, len(labels))
        if self.class_weight is not None:
            weights = np.ones(len(labels)) if weights is None else weights
            weights = weights * self._class_weights(classes, labels, weights)
        if np.count_nonzero(np.bincount(labels, weights)) < 2:
            raise ValueError("y has only one class with any weight, and needs two or more")
        return features, labels, weights

    def _class_weights(self, y: Array, labels: Indices, weights: Floats) -> Floats:
        """Return each row's class weight. "balanced" gives every class the same total weight."""
        if self.class_weight != "balanced":
            return np.asarray(compute_sample_weight(self.class_weight, y))
        totals = np.bincount(labels, weights)
        return np.asarray(totals[totals > 0].mean() / np.where(totals > 0, totals, 1)[labels])

    def _fit(
        self,
        solve: Callable[..., Result],
        X: CheckedFeatures,
        labels: Indices,
        weights: Floats | None,
    ) -> Self:
        is_joint = checks.choice("loss", self.loss, ("logistic", "multinomial")) == "multinomial"
        # Two classes have one log odds, and both losses are then the same model.
        fit = self._fit_together if is_joint and len(self.classes_) > 2 else self._fit_each
        return fit(solve, X, labels, weights)

    def _fit_together(
        self,
        solve: Callable[..., Result],
        X: CheckedFeatures,
        labels: Indices,
        weights: Floats | None,
    ) -> Self:
        """Fit all the classes on one support. A class of no weight is never predicted."""
        present = np.bincount(labels, weights, len(self.classes_)) > 0
        labels = np.where(present[labels], labels, present.argmax())
        r = solve(X, labels, loss="multinomial", weights=weights, **self._options())
        self.results_, self.coef_ = [r], np.zeros((len(present), X.shape[1]))
        self.intercept_ = np.full(len(present), -np.inf)
        self.coef_[present], self.intercept_[present] = r.x.T, r.intercept
        self._record_support(self.results_)
        return self

    def _fit_each(
        self,
        solve: Callable[..., Result],
        X: CheckedFeatures,
        labels: Indices,
        weights: Floats | None,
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
        self._record_support(self.results_)
        return self

    def decision_function(self, X: Features) -> Array:
        """Return the log odds of each class against the rest, or of the second of two classes.

        Under the multinomial loss, these are log probabilities, up to a constant in each row.
        """
        scores = self._scores(X)
        return scores[:, 0] if len(self.classes_) == 2 else scores

    def predict_proba(self, X: Features) -> Array:
        """Return the probability of each class, with a row for each row of X."""
        scores = self.decision_function(X)
        if scores.ndim == 1:
            return np.asarray(expit(np.column_stack([-scores, scores])))
        return np.asarray(softmax(scores if self.loss == "multinomial" else log_expit(scores), 1))

    def predict(self, X: Features) -> Array:
        """Return the most likely class for each row of X."""
        scores = self.decision_function(X)
        return np.asarray(
            self.classes_[(scores > 0) * 1 if scores.ndim == 1 else scores.argmax(axis=1)]
        )


class SparseClassifier(_Classifier):
    """Logistic regression that uses few features.

    Parameters
    ----------
    sparsity : int, optional
        The most features for each class. By default it is chosen by the extended BIC.
    fit_intercept : bool
    loss : {"logistic", "multinomial"}, optional
        With more than two classes, "logistic" fits each against the rest. "multinomial" fits them
        together on the same features, and takes no penalty or bounds.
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
        loss: str = "logistic",
        class_weight: ClassWeight = None,
        penalty: SupportsProx | None = None,
        ridge: float = 0.0,
        bounds: BoundsLike | None = None,
        include: Included = None,
        groups: ArrayLike | None = None,
        effort: int = 1,
        tol: float = 1e-8,
        max_time: float | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.sparsity, self.fit_intercept, self.class_weight = sparsity, fit_intercept, class_weight
        self.loss, self.penalty = loss, penalty
        self.ridge = ridge
        self.bounds = bounds
        self.include = include
        self.groups = groups
        self.effort = effort
        self.tol = tol
        self.max_time = max_time
        self.random_state = random_state

    def fit(self, X: Features, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Choose the features, and fit them."""
        solve = partial(recover, sparsity=self.sparsity, penalty=self.penalty)
        return self._fit(solve, *merge_repeated_rows(*self._checked_data(X, y, sample_weight)))


class SparseClassifierCV(CrossValidated, _Classifier):
    """A `SparseClassifier` whose sparsity and ridge have the least deviance on held-out rows.

    With more than two classes, each gets its own sparsity and ridge, unless the loss is
    multinomial.

    Parameters
    ----------
    sparsities, cv, one_standard_error : optional
        As in `SparseRegressorCV`. The default folds are stratified.
    fit_intercept : bool
    ridge : "cv" or float, optional
        By default it is tuned with the sparsity, on features of unit length.
    loss, class_weight, bounds, include, groups, effort, tol, max_time, random_state : optional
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
        sparsities: Iterable[int] | None = None,
        fit_intercept: bool = True,
        *,
        cv: Splitter = None,
        one_standard_error: bool = False,
        loss: str = "logistic",
        class_weight: ClassWeight = None,
        ridge: Ridge = "cv",
        bounds: BoundsLike | None = None,
        include: Included = None,
        groups: ArrayLike | None = None,
        effort: int = 1,
        tol: float = 1e-8,
        max_time: float | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.sparsities, self.fit_intercept, self.loss = sparsities, fit_intercept, loss
        self.cv, self.one_standard_error, self.class_weight = cv, one_standard_error, class_weight
        self.ridge, self.bounds, self.include, self.groups = ridge, bounds, include, groups
        self.effort, self.tol, self.max_time = effort, tol, max_time
        self.random_state = random_state

    def fit(
        self, X: Features, y: ArrayLike, sample_weight: ArrayLike | None = None, **metadata: object
    ) -> Self:
        """Choose the sparsity and the ridge, and fit them. `metadata` is for the splitter."""
        X, labels, weights = self._checked_data(X, y, sample_weight)
        solve = partial(recover_cv, **self._validation(X, labels, metadata))
        self._fit(solve, X, labels, weights)
        self.sparsity_ = np.array([r.sparsity for r in self.results_])
        self.shrinkage_ = np.array([r.shrinkage for r in self.results_])
        return self
