"""The C kernels against NumPy, on every instruction set."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

from album_fast._core import kernels
from album_fast.reference._album import keep_largest

SHAPES = [(1, 1), (1, 9), (9, 1), (7, 15), (8, 16), (17, 33), (70, 9001), (40001, 13), (600, 700)]
LAYOUTS = {
    "C": np.ascontiguousarray,
    "Fortran": np.asfortranarray,
    "C slice": lambda A: np.hstack([A[:, :1], A])[:, 1:],
    "Fortran slice": lambda A: np.asfortranarray(np.vstack([A[:1], A]))[1:],
    "reversed rows": lambda A: A[::-1].copy()[::-1],
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_passes_and_gather(isa, shape, layout):
    random = np.random.default_rng(0)
    A = LAYOUTS[layout](random.standard_normal(shape))
    v, shift = random.standard_normal(shape[0]), random.standard_normal(shape[1])
    D = A - shift
    assert_allclose(kernels.correlate(A, v, shift), D.T @ v, rtol=1e-12, atol=1e-10)
    expected = [D.T @ v, D.sum(axis=0), (D * D).sum(axis=0)]
    assert_allclose(kernels.summarise(A, v, shift), expected, rtol=1e-12, atol=1e-10)

    columns, scale = random.integers(shape[1], size=37), random.standard_normal(37)
    out = np.empty((shape[0], 37), order="F")
    kernels.gather(A, columns, shift[columns], scale, out)
    assert_array_equal(out, D[:, columns] * scale)


@pytest.mark.parametrize(
    ("rows", "p", "q"), [(0, 3, 2), (5, 0, 2), (1, 1, 1), (7, 5, 7), (33, 49, 3), (1030, 101, 97)]
)
def test_cross(isa, rows, p, q):
    random = np.random.default_rng(0)
    P, Q = random.standard_normal((p, rows)).T, random.standard_normal((q, rows)).T
    for right in P, Q:
        out = np.full((p, right.shape[1]), np.nan, order="F")
        kernels.cross(P, right, out)
        assert_allclose(out, P.T @ right, atol=1e-11)


PATTERNS = {
    "random": lambda v: v,
    "rising": lambda v: np.sort(abs(v)),
    "falling": lambda v: -np.sort(-abs(v)),
    "constant": np.ones_like,
    "few values": np.round,
    "some ties": lambda v: np.round(v, 3),
    "mostly zero": lambda v: v * (abs(v) > 3),
    "infinite": lambda v: np.where(v > 2, np.inf, v),
}


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("n", [1, 2, 63, 65, 2047, 2048, 9001, 140001])
def test_keep_largest(isa, n, pattern):
    v = PATTERNS[pattern](np.random.default_rng(n).standard_normal(n))
    for count in {0, 1, n // 100, n // 2, n - 1, n, n + 1}:
        out = v.copy()
        kernels.keep_largest(out, count, out)
        assert_array_equal(out, keep_largest(v, count))


def test_keep_largest_when_the_sample_misleads(isa):
    # Repeats the generator of csrc/select.c, to make exactly the sampled entries untypical.
    random = np.random.default_rng(0)
    n, state, sampled = 4096, 0, []
    for run in range(n // 8):
        state = (state * 6364136223846793005 + 1442695040888963407) % 2**64
        sampled.append(8 * run + (state >> 61))
    for factor in 1e-6, 1e6:
        v, out = random.uniform(1, 2, n), np.empty(n)
        v[sampled] *= factor
        kernels.keep_largest(v, 1000, out)
        assert_array_equal(out, keep_largest(v, 1000))


def test_keep_largest_lets_nan_through(isa):
    v = np.array([1, np.nan, -3, 2])
    kernels.keep_largest(v, 2, v)
    assert_array_equal(v, [0, np.nan, -3, 0])


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(300, 5000), (100000, 11)], ids=str)
def test_results_do_not_depend_on_the_number_of_threads(set_threads, shape, order):
    A = np.random.default_rng(0).standard_normal(shape).copy(order)
    results = []
    for threads in 1, 2, 5:
        set_threads(threads)
        results.append(kernels.summarise(A, A[:, 0].copy(), A[0].copy()))
    assert_array_equal(results[0], results[1])
    assert_array_equal(results[0], results[2])


def test_kernels_refuse_arrays_that_do_not_fit():
    A, ones = np.ones((4, 6)), np.ones(1)
    with pytest.raises(ValueError, match="array of 4 doubles"):
        kernels.correlate(A, np.ones(3))
    with pytest.raises(ValueError, match="do not fit"):
        kernels.correlate(A[:, ::2], np.ones(4))
    with pytest.raises(ValueError, match="do not fit"):
        kernels.gather(A, np.array([6]), ones, ones, np.empty((4, 1)))


def wide_rows(dtype=float, index=np.int32):
    """So wide, and with such long rows, that the passes go by stripes of columns."""
    random = np.random.default_rng(0)
    rows, columns = random.integers(37, size=9000), random.integers(1_200_003, size=9000)
    rows[rows == 5], columns[:2] = 6, (0, 1_200_002)
    A = scipy.sparse.csr_array((random.standard_normal(9000).astype(dtype), (rows, columns)))
    A.indices, A.indptr = A.indices.astype(index), A.indptr.astype(index)
    return A


@pytest.mark.parametrize("order", ["rising", "reversed", "last pair swapped", "last repeated"])
@pytest.mark.parametrize(("dtype", "index"), [(float, np.int32), (np.float32, np.int64)])
def test_passes_over_wide_rows(dtype, index, order):
    A, random = wide_rows(dtype, index), np.random.default_rng(1)
    if order == "reversed":
        A.indices = A.shape[1] - 1 - A.indices
    elif order != "rising":
        A.indices[-2:] = A.indices[[-1, -2 if order == "last pair swapped" else -1]]
    v, weights = random.standard_normal(37), random.random(37)
    plain = A.tocoo().astype(float).tocsc()
    expected = [v @ plain, weights @ plain, weights @ plain.power(2), abs(plain).sum(axis=0)]
    assert_allclose(kernels.sparse_pass(A, v, weights, True), expected, rtol=1e-6, atol=1e-12)
    assert_allclose(kernels.sparse_pass(A, v, None, False), expected[0], rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize(
    ("place", "index"), [(0, -1), (4000, -1), (4000, 1 << 30), (-1, 1_200_003)]
)
def test_wide_rows_with_an_index_out_of_range(place, index):
    A = wide_rows()
    A.indices[place] = index
    with pytest.raises(IndexError):
        kernels.sparse_pass(A, np.ones(37), None, True)


@pytest.mark.parametrize("room", [0, 5000])
def test_find_entries(room):
    A = wide_rows()
    is_wanted = np.random.default_rng(1).random(A.shape[1]) < 0.05
    found = kernels.find_entries(A, np.packbits(is_wanted, bitorder="little"), room)
    assert_array_equal(found, np.flatnonzero(is_wanted[A.indices]))
