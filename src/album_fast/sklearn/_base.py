"""What the estimators share."""

import warnings
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, is_classifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import check_cv
from sklearn.utils import check_random_state
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.validation import check_is_fitted, validate_data

from album_fast._core import checks
from album_fast._core.result import Result
from album_fast._core.types import Array, Floats

INPUT: dict[str, Any] = {"accept_sparse": ("csc", "csr"), "dtype": (np.float64, np.float32)}


def observations(X: Any, y: Array, weights: Floats | None) -> tuple[Any, Array, Floats | None]:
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


class SparseModel(BaseEstimator):  # type: ignore[misc]
    """Turns parameters into the options of `recover`, and results into attributes."""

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
        X = validate_data(self, X, reset=False, **INPUT)
        return np.asarray(X[:, self.support_] @ self.coef_.T[self.support_] + self.intercept_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class CrossValidated:
    """For an estimator with `cv`, `sparsities` and `one_standard_error`."""

    cv: Any
    sparsities: Any
    one_standard_error: bool = False  # for pickles that lack it

    def get_metadata_routing(self) -> Any:
        """Metadata for `fit`, such as ``groups``, goes to the splitter."""
        mapping = MethodMapping().add(caller="fit", callee="split")
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        return router.add(splitter=check_cv(self.cv), method_mapping=mapping)

    def _validation(self, X: Any, y: Array, metadata: dict[str, Any]) -> dict[str, Any]:
        """The arguments of `recover_cv` that say what to try, and on which rows."""
        if get_config()["enable_metadata_routing"]:
            metadata = process_routing(self, "fit", **metadata).splitter.split
        elif unknown := metadata.keys() - {"groups"}:
            raise TypeError(f"fit got {min(unknown)!r}, which needs enable_metadata_routing=True")
        splitter = check_cv(self.cv, y, classifier=is_classifier(self))
        return {
            "folds": list(splitter.split(X, y, **metadata)),
            "sparsities": self.sparsities,
            "one_standard_error": self.one_standard_error,
        }
