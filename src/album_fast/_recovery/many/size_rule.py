"""How many atoms a signal gets: a given number, or as many as stand out from the noise."""

from dataclasses import dataclass

import numpy as np

from album_fast._core.types import Floats
from album_fast._recovery.many.dictionary import Dictionary

_DEVIATIONS = 3.0  # above its mean, which the noise's sum of squares passes once in a few hundred
_FINEST = 1e-12  # of a signal's length: a fit by a Gram matrix cannot see less


@dataclass(frozen=True)
class SizeRule:
    """When a signal gets another atom.

    Attributes
    ----------
    capacity : the most atoms
    noise : the noise's standard deviation, or 0
    prices : what one more atom must gain: the step in the extended BIC that `recover` uses
    ceilings : the sum of squares above which atoms are added whatever they gain. On a coherent
        dictionary, one may gain little until another has joined it
    precision : the share of a signal's length that may be only rounding

    Notes
    -----
    `prices` and `ceilings` have an entry for each size, in units of the noise's variance.
    """

    capacity: int
    noise: float
    prices: Floats
    ceilings: Floats
    precision: float


def size_rule(
    dictionary: Dictionary, sparsity: int | None, noise: float | None, precision: float
) -> SizeRule:
    """Return the rule for signals whose entries have this relative precision."""
    rows, parts = dictionary.shape[0] - dictionary.is_centred, dictionary.parts
    usable = int(np.count_nonzero(dictionary.scales))
    capacity = min(rows, usable, usable if sparsity is None else sparsity)
    sizes = np.arange(capacity + 1)
    choices = np.maximum((usable - sizes) / (sizes + 1), 1)
    prices = np.log(max(rows, 2)) + 2 * np.log(choices) / parts
    ceilings = rows - sizes + _DEVIATIONS * np.sqrt(2 * (rows - sizes) / parts)
    return SizeRule(capacity, noise or 0.0, prices, ceilings, max(precision, _FINEST))
