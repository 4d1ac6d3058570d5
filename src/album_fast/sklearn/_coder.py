"""Sparse codes on a fixed dictionary."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags, check_array
from sklearn.utils.validation import validate_data

from album_fast._core import checks
from album_fast._core.types import Array, BoundsLike
from album_fast._recovery.many.api import recover_many
from album_fast.sklearn._base import INPUT, Features

_FEATURES_PER_NONZERO = 10  # by default, as in scikit-learn's own coder


class SparseCoder(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Write each sample as a combination of a few atoms, by `album_fast.recover_many`.

    It learns nothing, so it can transform without being fitted.

    Parameters
    ----------
    dictionary : array_like, shape (n_components, n_features)
        An atom in each row, such as a `DictionaryLearning`'s ``components_``. They need not be
        scaled.
    sparsity : int, optional
        The most atoms for a sample. With neither this nor `noise`, a tenth of the features.
    noise : float, optional
        The standard deviation of the noise in a feature, to choose each sample's size by.
    bounds : (lower, upper), optional
        On the signs of the codes: ``(0, None)`` makes them non-negative.
    sparse_output : bool, optional
        Whether `transform` returns a CSR array.

    Attributes
    ----------
    n_components_ : int
        The number of atoms.
    """

    def __init__(
        self,
        dictionary: ArrayLike,
        sparsity: int | None = None,
        *,
        noise: float | None = None,
        bounds: BoundsLike | None = None,
        sparse_output: bool = False,
    ) -> None:
        self.dictionary = dictionary
        self.sparsity = sparsity
        self.noise = noise
        self.bounds = bounds
        self.sparse_output = sparse_output

    def fit(self, X: Features, y: object = None) -> Self:
        """Check that the features are the dictionary's, and note their names."""
        self._atoms(validate_data(self, X, **INPUT).shape[1])
        return self

    def transform(self, X: Features) -> "Array | csr_array":
        """Return the code of each row, with a column for each atom."""
        is_sparse = checks.flag("sparse_output", self.sparse_output)
        samples = validate_data(self, X, reset=False, **INPUT)
        features, sparsity = samples.shape[1], self.sparsity
        if sparsity is None and self.noise is None:
            sparsity = max(features // _FEATURES_PER_NONZERO, 1)
        atoms = self._atoms(features)
        r = recover_many(atoms.T, samples.T, sparsity, noise=self.noise, bounds=self.bounds)
        codes: csr_array = r.x.T.astype(samples.dtype, copy=False)
        return codes if is_sparse else codes.toarray()

    def inverse_transform(self, X: Features) -> Array:
        """Return the samples that these codes stand for."""
        codes, atoms = check_array(X, **INPUT), self._atoms()
        if codes.shape[1] != len(atoms):
            raise ValueError(f"X has {codes.shape[1]} columns, but there are {len(atoms)} atoms")
        return np.asarray(codes @ atoms)

    @property
    def n_components_(self) -> int:
        return len(np.asarray(self.dictionary))

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def _atoms(self, features: int | None = None) -> Array:
        """Return the checked dictionary, whose rows must be `features` long if that is given."""
        atoms: Array = check_array(self.dictionary, dtype=INPUT["dtype"], input_name="dictionary")
        if features not in (None, atoms.shape[1]):
            raise ValueError(
                f"X has {features} features, but the dictionary's rows have {atoms.shape[1]}"
            )
        return atoms

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
