"""Regression with few features."""

import warnings
from collections.abc import Iterable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.exceptions import DataConversionWarning
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from album_fast._core import checks
from album_fast._core.result import Result
from album_fast._core.types import Array, BoundsLike, Floats, SupportsProx
from album_fast._recovery.api import recover
from album_fast._recovery.cv_api import recover_cv
from album_fast._recovery.entry import LossName
from album_fast._recovery.model.concordance import concordance
from album_fast.sklearn._base import (
    INPUT,
    CheckedFeatures,
    CrossValidated,
    Features,
    Included,
    Keywords,
    RandomState,
    Ridge,
    SparseModel,
    Splitter,
    merge_repeated_rows,
)

_LOG_LINKED = "poisson", "gamma"
_COLUMN_TARGET = (  # scikit-learn's estimator checks look for the first sentence
    "A column-vector y was passed when a 1d array was expected. Pass y.ravel() to get predictions "
    "of shape (n_samples,)."
)


def _target(y: Array) -> Array:
    """Return y with a single column flattened, so that every loss and option takes it."""
    return y[:, 0] if y.shape[1:] == (1,) else y


class _Regressor(RegressorMixin, SparseModel):  # type: ignore[misc]
    def _checked_data(
        self, X: Features, y: ArrayLike, sample_weight: ArrayLike | None
    ) -> tuple[CheckedFeatures, Array, Floats | None]:
        if self.loss == "multinomial":
            raise ValueError("loss='multinomial' is for SparseClassifier and SparseClassifierCV")
        features, y = validate_data(self, X, y, y_numeric=True, multi_output=True, **INPUT)
        y = checks.right_hand_side(y, features.shape[0])
        is_single_output = not self.__sklearn_tags__().target_tags.multi_output
        if y.shape[1:] == (1,) and is_single_output and self.loss != "cox":
            warnings.warn(_COLUMN_TARGET, DataConversionWarning, stacklevel=3)
        weights = None if sample_weight is None else checks.row_weights(sample_weight, len(y))
        return features, y, weights

    def _record_fit(self, r: Result, y: Array) -> Self:
        """Set the fitted attributes from a result, in the shapes that suit y."""
        self.result_, self.sparsity_ = r, r.sparsity
        targets = () if self.loss == "cox" else y.shape[1:]
        self.coef_ = r.x.reshape(-1, *targets).T
        self.intercept_ = np.atleast_1d(r.intercept) if targets else r.intercept
        self._record_support([r])
        return self

    def predict(self, X: Features) -> Array:
        """Return each row's fitted mean, or under Cox's loss its log relative hazard."""
        scores = self._scores(X)
        return np.exp(scores) if self.loss in _LOG_LINKED else scores

    def score(self, X: Features, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return R², or under Cox's loss Harrell's concordance: 0.5 for a guess, 1 at best."""
        if self.loss != "cox":
            return float(super().score(X, y, sample_weight))
        risks = self.predict(X)
        weights = None if sample_weight is None else checks.row_weights(sample_weight, len(risks))
        return concordance(checks.survival(y, len(risks)), risks, weights)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = self.loss == "squared" and self.bounds is None
        tags.target_tags.positive_only = self.loss in _LOG_LINKED
        return tags


class SparseRegressor(_Regressor):
    """A linear model that uses few features. The features need not be scaled.

    Parameters
    ----------
    sparsity : int, optional
        The most features to use. By default it is chosen by the extended BIC.
    fit_intercept : bool
    penalty, loss, ridge, bounds, groups, effort, tol, max_time : optional
        As in `album_fast.recover`, where a loss is a sum over the rows and not a mean. With
        ``loss="cox"``, y has two columns, time and event, and the intercept is 0.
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
        The number of features used, or of groups if `groups` is given.
    result_ : album_fast.Result
    """

    def __init__(
        self,
        sparsity: int | None = None,
        fit_intercept: bool = True,
        *,
        penalty: SupportsProx | None = None,
        loss: LossName = "squared",
        ridge: float = 0.0,
        bounds: BoundsLike | None = None,
        include: Included = None,
        groups: ArrayLike | None = None,
        effort: int = 1,
        tol: float = 1e-8,
        max_time: float | None = None,
        random_state: RandomState = None,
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

    def fit(self, X: Features, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Choose the features, and fit them."""
        X, y, weights = merge_repeated_rows(*self._checked_data(X, y, sample_weight))
        options: Keywords = {"weights": weights, "loss": self.loss, "penalty": self.penalty}
        return self._record_fit(
            recover(X, _target(y), self.sparsity, **options, **self._options()), y
        )


class SparseRegressorCV(CrossValidated, _Regressor):
    """A `SparseRegressor` whose sparsity has the least loss on held-out rows.

    Parameters
    ----------
    sparsities : sequence of int, optional
        The sizes to try. By default they rise until the held-out loss has passed its minimum.
    fit_intercept : bool
    cv : optional
        A number of folds, a splitter, or pairs of training and test rows. By default five folds.
    one_standard_error : bool, optional
        Whether to take the smallest size within one standard error of the best.
    ridge : float or "cv", optional
        "cv" tunes a ridge together with the sparsity, on features of unit length. On wide, noisy
        data, a tuned ridge predicts much better than none.
    n_jobs : int, optional
        Ignored, and accepted for compatibility. The folds run on the library's own threads, which
        `album_fast.set_num_threads` or threadpoolctl limits.
    loss, bounds, include, groups, effort, tol, max_time, random_state : optional
        As in `SparseRegressor`.

    Attributes
    ----------
    coef_, intercept_, support_, sparsity_, result_
        As in `SparseRegressor`, fitted on all the rows.
    shrinkage_ : float
        The tuned ridge, or 0.
    sparsities_ : ndarray of int
        The sizes tried.
    mse_path_ : ndarray, shape (sizes, folds)
        The held-out mean squared error, which for Cox's loss is that of the martingale residuals.
        ``result_.cv`` has more.
    """

    def __init__(
        self,
        sparsities: Iterable[int] | None = None,
        fit_intercept: bool = True,
        *,
        cv: Splitter = None,
        one_standard_error: bool = False,
        n_jobs: int | None = None,
        loss: LossName = "squared",
        ridge: Ridge = 0.0,
        bounds: BoundsLike | None = None,
        include: Included = None,
        groups: ArrayLike | None = None,
        effort: int = 1,
        tol: float = 1e-8,
        max_time: float | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.sparsities = sparsities
        self.fit_intercept = fit_intercept
        self.cv, self.one_standard_error = cv, one_standard_error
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

    def fit(
        self, X: Features, y: ArrayLike, sample_weight: ArrayLike | None = None, **metadata: object
    ) -> Self:
        """Choose the sparsity, and fit it. `metadata`, such as ``groups``, is for the splitter."""
        X, y, weights = self._checked_data(X, y, sample_weight)
        options = self._options() | self._validation(X, y, metadata)
        r = recover_cv(X, _target(y), weights=weights, loss=self.loss, **options)
        self.sparsities_, self.mse_path_ = r.cv.sparsity, r.cv.fold_squared_errors
        self.shrinkage_ = r.shrinkage
        return self._record_fit(r, y)
