"""A task's columns as a proof needs them: gathered, factored, or fitted to the last digit."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from album_fast._core.types import Floats, Indices
from album_fast._linalg.blocks import cross, empty_block, squared_norm
from album_fast._linalg.cholesky import upper_root
from album_fast._recovery.model.task import Task

_EPS = float(np.finfo(float).eps)
_ROUNDINGS = 100  # of a column's entries, which an exact dependence among columns may leave
_MOST_DEPENDENT = 1e-10  # so that one column with a huge mean cannot blur all the others
_GRAM_INFLATION = 5e4  # the trace of an inverse Gram matrix that leaves each value ten digits
_LEAST_CURVATURE = 0.02  # a smaller eigenvalue gives a bound that prunes nothing


@dataclass
class Solution:
    """The best coefficients on some columns, of which the forced ones come first."""

    columns: Indices
    x: Floats
    residual: Floats
    value: float
    stationarity: float


def dependent_distance(task: Task) -> float:
    """Return the distance from a span within which a unit column counts as lying in the span."""
    system = task.system
    means = float(abs(system.means * system.scales).max()) * system.total_weight**0.5
    return min(_ROUNDINGS * _EPS * (1 + means), _MOST_DEPENDENT)


def with_target(task: Task, columns: Indices) -> Floats:
    """Return the standardised columns as a dense block, and then b. Forced ones must come first."""
    block = empty_block(task.system.shape[0], len(columns) + 1)
    task.system.gather_into(block[:, :-1], columns)
    block[:, -1] = task.system.b[0]
    if task.basis:
        block[:, : len(task.basis)] = task.basis.columns
    return block


def solve(task: Task, columns: Indices) -> Solution:
    """Fit b on these columns by QR with pivoting. A column that depends on the others gets 0."""
    data = _with_ridge(task, columns, with_target(task, columns))
    W, b, x = data[:, :-1], data[:, -1], np.zeros(len(columns))
    if len(columns):
        Q, R, order = scipy.linalg.qr(W, mode="economic", pivoting=True, check_finite=False)
        rank = np.count_nonzero(abs(R.diagonal()) > dependent_distance(task))
        x[order[:rank]] = scipy.linalg.solve_triangular(R[:rank, :rank], (b @ Q)[:rank])
        x[abs(x) <= _ROUNDINGS * _EPS] = 0
    residual = b - (W * x).sum(axis=1)
    stationarity = float(abs((W.T * residual).sum(axis=1)).max(initial=0))
    rows = task.system.shape[0]
    return Solution(columns, x, residual[:rows], squared_norm(residual), stationarity)


def triangular_factor(task: Task, columns: Indices, is_tall: bool) -> Floats:
    """Return R of a QR factorisation of the columns and b, with the ridge as more rows.

    R comes from the Gram matrix where that loses no digit that matters. With `is_tall`, the Gram
    matrix comes from the task's own factor, so the columns need not be copied.
    """
    if is_tall and task.factor is not None:
        data, short = None, np.vstack([task.factor.W.T[columns], task.factor.b]).T
        gram = cross(short, short)
    else:
        data = with_target(task, columns)
        gram = cross(data, data)
    if task.ridge is not None:
        gram[np.diag_indices(len(columns))] += task.ridge[columns]
    factor = upper_root(gram)
    if not _inflations(factor).sum() <= _GRAM_INFLATION:
        data = _with_ridge(task, columns, with_target(task, columns) if data is None else data)
        factor = np.triu(scipy.linalg.lapack.dgeqrf(data, overwrite_a=True)[0][: len(gram)])
    lengths = np.sqrt(gram.diagonal()[:-1])  # an operator's were only estimated
    factor[:, :-1] /= np.where(lengths > 0, lengths, 1)
    return np.asfortranarray(factor)


def least_curvature(factor: Floats, forced: int) -> float:
    """Return a lower bound on the eigenvalues of the free columns' Gram matrix, or 0 if small."""
    R = factor[forced:-1, forced:-1]
    if R.shape[0] != R.shape[1] or not _inflations(R).max() * _LEAST_CURVATURE < 1:
        return 0.0
    R = np.asfortranarray(R)
    least = float(scipy.linalg.eigvalsh(cross(R, R), subset_by_index=(0, 0))[0])
    return least - _ROUNDINGS * _EPS * len(R) ** 2 if least > _LEAST_CURVATURE else 0.0


def duplicate_columns(factor: Floats, dependent: float) -> Indices:
    """Return the indices of the factor's columns that are multiples of earlier ones."""
    W = factor[:, :-1]
    if len(W) > W.shape[1] and abs(W.diagonal()).min() > dependent:
        return np.empty(0, np.intp)
    cosines = np.triu(cross(W, W), 1)
    earlier, later = abs(cosines).argmax(axis=0), np.arange(W.shape[1])
    differences = W - W[:, earlier] * np.sign(cosines[earlier, later])
    return np.flatnonzero(np.square(differences).sum(axis=0) <= dependent**2)


def _with_ridge(task: Task, columns: Indices, data: Floats) -> Floats:
    """Return the columns and b, with rows below them that express the ridge as least squares."""
    if task.ridge is None:
        return data
    roots = np.eye(len(columns), len(columns) + 1) * np.sqrt(task.ridge[columns])[:, None]
    return np.vstack([data, roots])


def _inflations(R: Floats) -> Floats:
    """Return the variance inflation factors: the diagonal of the inverse of ``R.T @ R``."""
    inverse, is_singular = scipy.linalg.lapack.dtrtri(R)
    return np.full(len(R), np.inf) if is_singular else np.square(inverse).sum(axis=1)
