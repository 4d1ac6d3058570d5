"""Problems with a known answer, for the demo, the tests and the benchmarks."""

from typing import Literal

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def gaussian_problem(
    rows: int,
    cols: int,
    nonzeros: int,
    seed: int,
    *,
    sizes: Literal["1 to 2", "equal", "gaussian"] = "1 to 2",
    noise: float = 0.1,
    correlation: float = 0.0,
) -> tuple[Floats, Floats, Floats]:
    """Return a Gaussian A in Fortran order, b and the true x.

    `noise` is relative to the signal Ax, and `correlation` is that of neighbouring columns.
    """
    random = np.random.default_rng(seed)
    A = random.standard_normal((cols, rows)).T
    for j in range(1, cols if correlation else 0):
        A[:, j] = correlation * A[:, j - 1] + (1 - correlation**2) ** 0.5 * A[:, j]
    support = random.choice(cols, nonzeros, replace=False)
    x = np.zeros(cols)
    x[support] = random.choice([-1, 1], nonzeros)
    if sizes == "1 to 2":
        x[support] *= random.uniform(1, 2, nonzeros)
    elif sizes == "gaussian":
        x[support] *= random.standard_normal(nonzeros)
    signal = (A[:, support] * x[support]).sum(axis=1)
    errors = random.standard_normal(rows)
    return A, signal + noise * np.linalg.norm(signal) / np.linalg.norm(errors) * errors, x


def sparse_problem(
    rows: int, cols: int, per_column: int, nonzeros: int, seed: int, noise: float = 0.01
) -> tuple[scipy.sparse.csc_array, Floats, Floats]:
    """Return a sparse A in CSC form, b and the true x, whose nonzeros are from 1 to 2 in size."""
    random = np.random.default_rng(seed)
    indices = random.integers(0, rows, cols * per_column, np.int32)
    starts = np.arange(0, len(indices) + 1, per_column, dtype=np.int32)
    A = scipy.sparse.csc_array(
        (random.standard_normal(len(indices)), indices, starts), (rows, cols)
    )
    A.sum_duplicates()
    x = np.zeros(cols)
    values = random.choice([-1, 1], nonzeros) * random.uniform(1, 2, nonzeros)
    x[random.choice(cols, nonzeros, replace=False)] = values
    signal, errors = np.asarray(A @ x), random.standard_normal(rows)
    return A, signal + noise * np.linalg.norm(signal) / np.linalg.norm(errors) * errors, x


def many_signals_problem(
    rows: int, atoms: int, nonzeros: int, signals: int, seed: int
) -> tuple[Floats, Floats, Floats]:
    """Return a Gaussian dictionary A with columns of unit length, B and the true X.

    Each column of X has its own support and Gaussian nonzeros. The noise is a tenth of ``A @ X``.
    A and B are in Fortran order.
    """
    random = np.random.default_rng(seed)
    A, X = random.standard_normal((atoms, rows)).T, random.standard_normal((atoms, signals))
    A /= np.linalg.norm(A, axis=0)
    ranks = random.random((signals, atoms)).argsort(axis=1).T
    X[ranks >= nonzeros] = 0
    B = A @ X
    return A, np.asfortranarray(B + 0.1 * B.std() * random.standard_normal(B.shape)), X
