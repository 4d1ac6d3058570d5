"""Problems with a known answer, for the demo, the tests and the benchmarks."""

from typing import Literal

import numpy as np

from album_fast._core.types import Floats


def gaussian_problem(
    rows: int,
    cols: int,
    nonzeros: int,
    seed: int,
    *,
    sizes: Literal["1 to 2", "equal", "gaussian"] = "1 to 2",
    noise: float = 0.1,
) -> tuple[Floats, Floats, Floats]:
    """A in Fortran order, b and the true x. `noise` is relative to the signal Ax."""
    random = np.random.default_rng(seed)
    A = random.standard_normal((cols, rows)).T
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
