"""Finding, in a sparse Jacobian's pattern, small blocks of variables that share no residual.

The points of a bundle adjustment are such blocks, and so are the effects of each subject in a
mixed model. Eliminating them leaves a small dense system in the other variables.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from album_fast._core.types import Indices
from album_fast._nls.patterns import independent_blocks

_LARGEST_BLOCK = 12  # variables; a block is factored by plain loops
_LEAST_ELIMINATED = 0.75  # share of the variables, under which a general ordering does as well
_MOST_KEPT = 3000  # variables, whose three dense matrices then take 200 MB
_DENSE_ADVANTAGE = 20  # how much quicker a product is in a dense factorisation than in a scatter


@dataclass
class Partition:
    """The blocks of variables to eliminate. Each matrix is a CSR pattern with a row for each block.

    Attributes
    ----------
    variables : the block's variables
    residuals : the residuals that depend on the block. A last row has those that depend on none
    neighbours : the kept variables in the block's residuals, numbered by their place in `kept`
    kept : the variables that are in no block
    """

    variables: scipy.sparse.csr_array
    residuals: scipy.sparse.csr_array
    neighbours: scipy.sparse.csr_array
    kept: Indices


def find_partition(J: scipy.sparse.csr_array) -> Partition | None:
    """Return the blocks to eliminate, or None if a general factorisation would be as quick."""
    m, n = J.shape
    pattern = scipy.sparse.csr_array((np.ones(J.nnz, bool), J.indices, J.indptr), J.shape)
    by_columns = pattern.tocsc()
    starts, rows = by_columns.indptr.astype(np.intp), by_columns.indices.astype(np.intp)
    # Short columns go first. A random sum over the rows brings equal columns together.
    sums = np.asarray(np.random.default_rng(0).random(m) @ pattern)
    order = np.lexsort((sums, np.diff(starts)))
    of_variable, of_residual = independent_blocks(starts, rows, order, m, _LARGEST_BLOCK)
    kept, count = np.flatnonzero(of_variable < 0), int(of_variable.max()) + 1
    if len(kept) > min((1 - _LEAST_ELIMINATED) * n, _MOST_KEPT):
        return None

    residuals = _members(np.where(of_residual < 0, count, of_residual), count + 1)
    neighbours = scipy.sparse.csr_array(residuals[:count] @ by_columns[:, kept].tocsr())
    scattered = np.square(np.diff(neighbours.indptr), dtype=float).sum() + J.nnz
    if len(kept) ** 3 / 3 > _DENSE_ADVANTAGE * scattered:
        return None
    neighbours.sort_indices()
    return Partition(_members(of_variable, count), residuals, neighbours, kept)


def _members(labels: Indices, count: int) -> scipy.sparse.csr_array:
    """Return a pattern whose row k marks the places where `labels` is k."""
    places = np.flatnonzero(labels >= 0)
    marks = np.ones(len(places), bool)
    return scipy.sparse.csr_array((marks, (labels[places], places)), (count, len(labels)))
