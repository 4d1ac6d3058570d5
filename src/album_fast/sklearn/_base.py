"""What the estimators share."""

import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import BaseEstimator, is_classifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import BaseCrossValidator, check_cv
from sklearn.utils import Tags, check_random_state
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.validation import check_is_fitted, validate_data

from album_fast._core.result import Result
from album_fast._core.types import Array, Compressed, Floats, Sparse

Features: TypeAlias = ArrayLike | Sparse  # X as a caller gives it
CheckedFeatures: TypeAlias = Array | Compressed  # X after `validate_data`
Included: TypeAlias = Sequence[int] | Sequence[str] | Array | None
RandomState: TypeAlias = int | np.random.RandomState | None
Splitter: TypeAlias = int | BaseCrossValidator | Iterable[tuple[ArrayLike, ArrayLike]] | None
Ridge: TypeAlias = float | Literal["cv"]
ClassWeight: TypeAlias = Mapping[Hashable, float] | Literal["balanced"] | None
Keywords: TypeAlias = dict[str, Any]  # arguments of mixed types, which the function checks itself

INPUT = {"accept_sparse": ("csc", "csr"), "dtype": (np.float64, np.float32)}

# Repeated rows are merged only where that can change the chosen size, and is cheap.
_MOST_ROWS_PER_COLUMN = 2  # in a taller table, the size hardly depends on the count of rows
_MOST_MERGED_ENTRIES = 1 << 20  # since finding repeats sorts a dense copy


def merge_repeated_rows(
    X: CheckedFeatures, y: Array, weights: Floats | None
) -> tuple[CheckedFeatures, Array, Floats | None]:
    """Return X, y and weights with each repeated row kept once, at the sum of its weights.

    The choice of size counts observations, and would take a copy of a row for new evidence. Only a
    small, wide table is merged.
    """
    (m, n), is_weighted = X.shape, weights is not None
    if m > _MOST_ROWS_PER_COLUMN * n or m * n > _MOST_MERGED_ENTRIES:
        return X, y, weights
    weights = np.ones(m) if weights is None else weights
    (present,) = np.nonzero(weights)
    rows = np.column_stack([X if isinstance(X, np.ndarray) else X.toarray(), y])[present]
    _, first, kinds = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    if len(first) == m and not is_weighted:
        return X, y, None
    totals = np.bincount(kinds.ravel(), weights[present]).astype(float)
    return X[present[first]], y[present[first]], totals


class SparseModel(BaseEstimator):  # type: ignore[misc]
    """Turns parameters into the options of `recover`, and results into attributes."""

    def _options(self) -> Keywords:
        """Return the keyword arguments of `recover` that all the estimators share."""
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

    def _record_support(self, results: list[Result]) -> None:
        """Set `support_` to the features that any result uses, and warn of unfinished fits."""
        for result in results:
            if not result.success:
                warnings.warn(result.message, ConvergenceWarning, stacklevel=3)
        self.support_ = np.unique(np.concatenate([r.support for r in results]))

    def _scores(self, X: Features) -> Array:
        """Return the linear predictor for each row of X."""
        check_is_fitted(self)
        chosen = validate_data(self, X, reset=False, **INPUT)[:, self.support_]
        return np.asarray(chosen @ self.coef_.T[self.support_] + self.intercept_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class CrossValidated:
    """A mixin for estimators with the parameters `cv`, `sparsities` and `one_standard_error`."""

    cv: Splitter
    sparsities: Iterable[int] | None
    one_standard_error: bool = False  # for pickles that lack it

    def get_metadata_routing(self) -> MetadataRouter:
        """Return a router that sends `fit`'s metadata, such as ``groups``, to the splitter."""
        mapping = MethodMapping().add(caller="fit", callee="split")
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        return router.add(splitter=check_cv(self.cv), method_mapping=mapping)

    def _validation(self, X: CheckedFeatures, y: Array, metadata: dict[str, object]) -> Keywords:
        """Return the arguments of `recover_cv` that give the folds and the sizes to try."""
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
