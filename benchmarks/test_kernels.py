"""What another library's idle threads cost a pass over the matrix."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.linalg.blas import dgemv

from album_fast._core import kernels


def test_pass_after_blas(race, report):
    A = np.random.default_rng(0).standard_normal((20000, 2000)).T
    v, part = A[:, 0], A[:, :400]

    def after(*wakers):
        def run():
            for wake in wakers:
                wake()
            return kernels.correlate(A, v)

        return run

    def wake_scipy():
        dgemv(1, part, v, trans=1)

    answers, seconds = race(
        {
            "no other threads awake": after(),
            "a small product in SciPy's BLAS": after(wake_scipy),
            "one in SciPy's and one in NumPy's": after(wake_scipy, lambda: part.T @ v),
        },
        rounds=15,
    )
    assert_allclose(answers["no other threads awake"], A.T @ v, atol=1e-9)
    rows = [[name, f"{1e3 * t:.0f}"] for name, t in seconds.items()]
    report("One pass over 2000 × 20000", ["After", "ms"], rows)
