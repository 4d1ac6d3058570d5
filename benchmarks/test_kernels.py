"""The matrix kernels beside NumPy and SciPy, and what threads give and take."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from publishing import OURS, duration, speedup
from scipy.linalg.blas import dgemv

import album_fast as af
from album_fast._bench import CASES
from album_fast._bench.synthetic import sparse_problem
from album_fast._core import kernels
from album_fast._linalg.blocks import as_block, cross, empty_block

SHAPES = [(100, 500), (1000, 10_000), (2000, 50_000)]


def gaussian(rows, cols):
    return np.random.default_rng(0).standard_normal((cols, rows)).T


# Each gives the matrix that it reads, our call, and the same in NumPy or SciPy.


def correlate(A):
    return A, lambda: kernels.correlate(A, A[:, 0]), lambda: A.T @ A[:, 0]


def summarise(A):
    v, zeros = A[:, 0], np.zeros(A.shape[1])
    ours = partial(kernels.summarise, A, v, zeros)
    return A, ours, lambda: [A.T @ v, A.sum(axis=0), np.einsum("ij,ij->j", A, A)]


def gram_product(A):
    v = A[:, 0]
    return A, lambda: kernels.gram_product(A.T, v, 1.0), lambda: A @ (A.T @ v)


def gather(A):
    columns = np.arange(0, A.shape[1], 25)
    shift, scale, out = A[0, columns], A[1, columns], empty_block(len(A), len(columns))

    def ours():
        kernels.gather(A, columns, shift, scale, out)
        return out

    return out, ours, lambda: (A[:, columns] - shift) * scale


def gram_matrix(A):
    W = as_block(A[:, : int(A.size**0.5 / 14)])
    return W, lambda: cross(W, W), lambda: W.T @ W


def sparse_pass(A):
    S, v, _ = sparse_problem(A.size // 1000, A.size // 100, 30, 1, seed=0)
    return S, lambda: kernels.sparse_pass(S, v, None, False), lambda: S.T @ v


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize(
    "kernel", [correlate, summarise, gram_product, gather, gram_matrix, sparse_pass]
)
def test_kernel(race, report, kernel, shape):
    matrix, ours, theirs = kernel(gaussian(*shape))
    values = matrix if isinstance(matrix, np.ndarray) else matrix.data
    copy = partial(np.copyto, np.empty_like(values), values)
    answers, seconds = race({OURS: ours, "peer": theirs, "copy": copy}, rounds=3)
    assert_allclose(answers[OURS], answers["peer"], rtol=1e-9, atol=1e-7)
    name, size = kernel.__name__ * (shape == SHAPES[0]), "{} × {}".format(*matrix.shape)
    row = [name, size, duration(seconds[OURS]), f"{seconds[OURS] / seconds['copy']:.1f}"]
    header = ["Kernel", "Size", "Time", "Copies", "Beside NumPy or SciPy"]
    report("kernels", header, [*row, speedup(seconds["peer"], seconds[OURS])])


@pytest.mark.parametrize(
    ("name", "make"),
    [
        (
            "Gram matrix of 2000 × 1200",
            lambda: partial(cross, *2 * [as_block(gaussian(2000, 1200))]),
        ),
        ("Gram matrix of 2000 × 300", lambda: partial(cross, *2 * [as_block(gaussian(2000, 300))])),
        ("`Lp` on 10⁷ entries", lambda: CASES["prox.Lp"]("tenfold").run),
        ("`LogSum` on 10⁷ entries", lambda: CASES["prox.LogSum"]("tenfold").run),
        ("A pass over 2000 × 20000, bound by memory", lambda: correlate(gaussian(2000, 20000))[1]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_two_cores(race, report, name, make):
    call, before = make(), af.get_num_threads()

    def on(threads):
        af.set_num_threads(threads)
        return call()

    try:
        _, seconds = race({"two": partial(on, 2), "one": partial(on, 1)}, rounds=15)
        assert np.array_equal(on(1).copy(), on(2))
    finally:
        af.set_num_threads(before)
    row = [name, duration(seconds["one"]), f"{seconds['one'] / seconds['two']:.2f}×"]
    report("cores", ["Kernel", "On one core", "On two"], row)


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
    report("spinning", ["A pass over 2000 × 20000, after", "ms"], *rows)
