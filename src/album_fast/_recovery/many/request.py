"""From the arguments of `recover_many`, checked, to a dictionary and a size rule."""

import numpy as np

from album_fast._core import checks
from album_fast._linalg.matrices import Matrix
from album_fast._recovery.many.dictionary import Dictionary, prepared
from album_fast._recovery.many.size_rule import SizeRule, size_rule


def planned(
    A: Matrix,
    kind: np.dtype[np.generic],
    sparsity: int | None = None,
    noise: float | None = None,
    intercept: bool = False,
    bounds: object = None,
) -> tuple[Dictionary, SizeRule]:
    """Check the arguments, and return the dictionary and size rule for signals of this dtype."""
    if sparsity is None and noise is None:
        raise ValueError("give sparsity, noise or both")
    sparsity = None if sparsity is None else checks.count("sparsity", sparsity)
    noise = None if noise is None else checks.number("noise", noise, at_least=0)
    centre, sides = checks.flag("intercept", intercept), checks.signs(bounds, A.shape[1])
    is_complex = A.is_complex or kind.kind == "c"
    if is_complex and sides is not None:
        raise ValueError("complex data cannot be combined with bounds")
    with np.errstate(all="ignore"):
        dictionary = prepared(A, is_complex, centre, sides)
    return dictionary, size_rule(dictionary, sparsity, noise, checks.precision(np.empty(0, kind)))
