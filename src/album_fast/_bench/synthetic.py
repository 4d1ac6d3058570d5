"""Problems with a known answer, for the demo, the tests and the benchmarks."""

from typing import Any, Literal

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
    """A in Fortran order, b and the true x.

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
) -> tuple[Any, Floats, Floats]:
    """The same with A in CSC form, and true coefficients from 1 to 2 in size."""
    random = np.random.default_rng(seed)
    indices = random.integers(0, rows, cols * per_column, np.int32)
    starts = np.arange(0, len(indices) + 1, per_column, dtype=np.int32)
    A: Any = scipy.sparse.csc_array(
        (random.standard_normal(len(indices)), indices, starts), (rows, cols)
    )
    A.sum_duplicates()
    x = np.zeros(cols)
    values = random.choice([-1, 1], nonzeros) * random.uniform(1, 2, nonzeros)
    x[random.choice(cols, nonzeros, replace=False)] = values
    signal, errors = A @ x, random.standard_normal(rows)
    return A, signal + noise * np.linalg.norm(signal) / np.linalg.norm(errors) * errors, x
