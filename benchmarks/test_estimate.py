"""The spectral norm beside SciPy's `svds`."""

import numpy as np
from scipy.sparse.linalg import svds

import album_fast as af


def test_spectral_norm(race, report):
    A = np.random.default_rng(0).standard_normal((2000, 20000))
    by_columns = np.asfortranarray(A)
    answers, seconds = race(
        {
            "`spectral_norm`": lambda: af.estimate.spectral_norm(A),
            "`spectral_norm`, Fortran order": lambda: af.estimate.spectral_norm(by_columns),
            "`svds(A, k=1)`": lambda: svds(A, k=1)[1][0],
        },
        rounds=3,
    )
    *bounds, norm = answers.values()
    assert all(b.lower <= norm <= b.upper <= 1.01 * b.lower for b in bounds)
    rows = [[name, f"{t:.2f}"] for name, t in seconds.items()]
    report("norm", ["Method", "Seconds"], *rows)
