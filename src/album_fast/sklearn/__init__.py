"""Estimators for scikit-learn. They need the `sklearn` extra."""

from album_fast._core import extras

extras.require("sklearn", "sklearn", "album_fast.sklearn")

from album_fast.sklearn._classifiers import SparseClassifier, SparseClassifierCV  # noqa: E402
from album_fast.sklearn._coder import SparseCoder  # noqa: E402
from album_fast.sklearn._regressors import SparseRegressor, SparseRegressorCV  # noqa: E402

__all__ = [
    "SparseClassifier",
    "SparseClassifierCV",
    "SparseCoder",
    "SparseRegressor",
    "SparseRegressorCV",
]

for _name in __all__:  # pickles name the public module, whichever file a class is in
    globals()[_name].__module__ = __name__
