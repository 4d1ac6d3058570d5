"""`recover_many`, against refits of every exchange by NumPy and SciPy."""

import doctest

import dask.array as da
import numpy as np
import pytest
import scipy.sparse
import zarr
from measuring import peak_bytes
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import nnls
from scipy.sparse.linalg import aslinearoperator
from sklearn.linear_model import orthogonal_mp

import album_fast as af
from album_fast._recovery.many import batches

D = np.array([[1.0, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
Y = np.array([[11.5], [14.5], [4.5], [9.5]])


def draw(random, shape, is_complex=False):
    real = random.standard_normal(shape)
    return (real + 1j * random.standard_normal(shape)) / 2**0.5 if is_complex else real


def planted(m, n, size, count, noise=0.0, is_complex=False, seed=0):
    """Coefficients are at least 1 in size."""
    random = np.random.default_rng(seed)
    A, values = draw(random, (m, n), is_complex), draw(random, (n, count), is_complex)
    X = (values + np.sign(values)) * (random.random((n, count)).argsort(axis=0) < size)
    return A, A @ X + noise * draw(random, (m, count), is_complex), X


def bumps(m, n, width):
    """A coherent dictionary."""
    return np.exp(-(((np.linspace(0, 1, m)[:, None] - np.linspace(0, 1, n)) / width) ** 2))


def refit(columns, b):
    return np.linalg.norm(b - columns @ np.linalg.lstsq(columns, b)[0]) ** 2 / 2


def exchanges(support, n):
    others = np.setdiff1d(np.arange(n), support)
    return ([*np.delete(support, k), j] for k in range(len(support)) for j in others)


@pytest.mark.parametrize("kind", ["real", "complex", "complex signals", "coherent", "intercept"])
def test_no_exchange_fits_better(isa, kind):
    random, centre = np.random.default_rng(0), kind == "intercept"
    A = bumps(14, 27, 0.15) if kind == "coherent" else draw(random, (14, 27), kind == "complex")
    A, B = A * 2.0 ** random.integers(-5, 5, 27), draw(random, (14, 12), "complex" in kind)
    r = af.recover_many(A, B, 5, intercept=centre)
    assert (r.x.format, r.verified, r.success) == ("csc", "exchange", True)
    assert_array_equal(r.sparsity, 5)
    assert_allclose(r.fun, np.linalg.norm(B - A @ r.x - r.intercept, axis=0) ** 2 / 2)
    if centre:
        A, B = A - A.mean(axis=0), B - B.mean(axis=0)
    for b, support, fun in zip(B.T, r.x.indices.reshape(-1, 5), r.fun, strict=True):
        assert (np.diff(support) > 0).all()
        assert fun == pytest.approx(refit(A[:, support], b))
        assert min(refit(A[:, other], b) for other in exchanges(support, 27)) > fun * (1 - 1e-7)


@pytest.mark.parametrize("is_complex", [False, True])
def test_planted_codes_with_room_to_spare(isa, is_complex):
    A, B, X = planted(100, 150, 10, 60, is_complex=is_complex)
    r = af.recover_many(A, B, 19)
    assert_array_equal(r.sparsity, 10)
    assert_allclose(r.x.toarray(), X, atol=1e-11)


@pytest.mark.parametrize(
    ("is_complex", "options"),
    [(False, {}), (True, {}), (False, {"intercept": True}), (False, {"bounds": (0, None)})],
    ids=["real", "complex", "intercept", "non-negative"],
)
def test_each_signal_against_the_reference(is_complex, options):
    A, B, X = planted(30, 40, 3, 4, noise=0.1, is_complex=is_complex)
    B = B + A @ (abs(X) - X) if "bounds" in options else B
    r = af.recover_many(A, B, 3, **options)
    twins = [af.reference.recover(A, b, 3, **options) for b in B.T]
    assert_allclose(r.x.toarray().T, [twin.x for twin in twins], atol=1e-9)
    assert_allclose(r.intercept, [twin.intercept for twin in twins], atol=1e-9)
    assert_allclose(r.fun, [twin.fun for twin in twins])


def test_a_lower_residual_than_matching_pursuit():
    A, B, _ = planted(64, 256, 16, 300, noise=0.3)
    A /= np.linalg.norm(A, axis=0)
    theirs = np.square(B - A @ orthogonal_mp(A, B, n_nonzero_coefs=16)).sum() / 2
    assert af.recover_many(A, B, 16).fun.sum() < 0.9 * theirs


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_noise_level_finds_each_size(is_complex):
    A, _, X = planted(64, 128, 6, 200, is_complex=is_complex)
    X *= np.cumsum(X != 0, axis=0) <= np.arange(200) % 7
    B = A @ X + 0.1 * draw(np.random.default_rng(1), (64, 200), is_complex)
    r = af.recover_many(A, B, noise=0.1)
    assert ((r.x.toarray() != 0) == (X != 0)).all(axis=0).mean() > 0.9
    assert af.recover_many(A, B, 3, noise=0.1).sparsity.max() == 3
    assert_allclose(af.recover_many(A, 1e9 * B, noise=1e8).x.toarray(), 1e9 * r.x.toarray())
    assert_array_equal(af.recover_many(A, A @ X, noise=0).sparsity, np.arange(200) % 7)


@pytest.mark.parametrize("dictionary", ["bumps", "random"])
def test_non_negative_codes(isa, dictionary):
    random = np.random.default_rng(0)
    A = bumps(20, 30, 0.12) if dictionary == "bumps" else draw(random, (20, 30))
    B = A @ random.exponential(size=(30, 12)) ** 3 + draw(random, (20, 12))
    roomy = af.recover_many(A, B, 20, bounds=(0, None))
    assert_allclose(roomy.fun, [nnls(A, b)[1] ** 2 / 2 for b in B.T], atol=1e-12)
    for b in B.T:
        r = af.recover_many(A, b[:, None], 4, bounds=(0, None))
        assert r.x.data.min() > 0
        assert r.fun[0] == pytest.approx(nnls(A[:, r.x.indices], b)[1] ** 2 / 2)
        if r.verified == "exchange":
            best = min(nnls(A[:, other], b)[1] for other in exchanges(r.x.indices, 30))
            assert best**2 / 2 > r.fun[0] * (1 - 1e-7)


@pytest.mark.parametrize(
    ("A", "options", "expected"),
    [
        (D, {}, [3, -2, 0]),
        (D * [1, 1e-6, 1e6], {}, [3, -2e6, 0]),
        (D * 1e-170, {}, [3e170, -2e170, 0]),
        (np.c_[D, 0 * Y, 0 * Y + 7], {}, [3, -2, 0, 0, 0]),
        (D[:, [0, 0, 1]], {"sparsity": 3}, [3, 0, -2]),
        (D, {"sparsity": 10**20}, [3, -2, 0.5]),
        (D, {"sparsity": 0}, [0, 0, 0]),
        (D, {"bounds": (0, None)}, [3, 0, 0.5]),
        (D, {"bounds": (None, 0)}, [0, -2, 0]),
        (D, {"bounds": ([0, -np.inf, -np.inf], [0, 0, np.inf])}, [0, -2, 0.5]),
        (D, {"noise": 1e300}, [0, 0, 0]),
        (0 * D, {}, [0, 0, 0]),
    ],
)
def test_the_small_table(A, options, expected):
    r = af.recover_many(
        A, np.c_[Y, 0 * Y, 0 * Y + 0.1], **{"sparsity": 2, **options}, intercept=True
    )
    assert_allclose(r.x.toarray().T, np.outer([1, 0, 0], expected))
    assert_allclose(r.intercept, [10, 0, 0.1])


def test_signals_of_very_different_sizes():
    sizes = np.array([1e-200, 1j, 1e150])
    r = af.recover_many(D + 1, Y * sizes, 2, intercept=True)
    assert_allclose(np.vstack([r.x.toarray(), r.intercept]), np.outer([3, -2, 0, 9], sizes))


@pytest.mark.parametrize("bounds", [None, (0, None)])
@pytest.mark.parametrize("options", [{"sparsity": 30}, {"noise": 1e-3}], ids=str)
def test_nearly_dependent_atoms(bounds, options):
    A, random = bumps(60, 200, 0.2), np.random.default_rng(0)
    B = A @ (random.random((200, 20)) < 0.02) + 1e-3 * draw(random, (60, 20))
    r = af.recover_many(A, B, bounds=bounds, **options)
    assert r.fun.max() < 60 * 1e-6
    for k, b in enumerate(B.T):
        assert r.fun[k] == pytest.approx(refit(A[:, r.x[:, [k]].indices], b), rel=1e-5)


def test_single_precision():
    A, B, X = planted(40, 90, 4, 50)
    r = af.recover_many(A.astype("f"), B.astype("f"), 8)
    assert (r.x.dtype, r.x.indices.dtype, r.sparsity.max()) == (np.float32, np.int32, 4)
    assert_allclose(r.x.toarray(), X, atol=1e-5)
    assert af.recover_many(A, B.astype("F"), 4).x.dtype == complex


STORES = {
    "by columns": np.asfortranarray,
    "strided": lambda B: np.repeat(B[::-1], 2, axis=1)[::-1, ::2],
    "integers": lambda B: B.astype(">i4"),
    "lists": lambda B: B.tolist(),
    "sparse": scipy.sparse.csr_array,
    "zarr": lambda B: zarr.array(B, chunks=(16, 100)),
    "dask": lambda B: da.from_array(B, (16, 70)),
}


@pytest.mark.parametrize("store", STORES.values(), ids=STORES)
def test_the_same_bits_from_any_store_batch_and_thread(store, monkeypatch, set_threads):
    A, B, _ = planted(40, 90, 4, 301, noise=1)
    B = np.round(10 * B)
    expected = af.recover_many(A, B, 4)
    monkeypatch.setattr(batches, "_BATCH_ENTRIES", 500)
    set_threads(1)
    r = af.recover_many(A, store(B), 4)
    assert_array_equal(r.x.toarray(), expected.x.toarray())
    assert_array_equal(r.fun, expected.fun)


@pytest.mark.parametrize("kind", [scipy.sparse.csr_array, aslinearoperator, np.ndarray.tolist])
def test_other_kinds_of_dictionary(kind):
    A, B, X = planted(260, 270, 4, 5)  # an operator of this size stays one
    assert_allclose(af.recover_many(kind(A), B, 4).x.toarray(), X, atol=1e-11)


def test_a_mapped_file_is_not_copied(tmp_path):
    A, B, _ = planted(256, 16, 1, 1000)
    np.save(tmp_path / "B.npy", np.tile(100 * B, 60).astype("i2"))
    mapped = np.load(tmp_path / "B.npy", mmap_mode="r")
    few, many = (
        peak_bytes(lambda k=k: af.recover_many(A, mapped[:, :k], 1))[1] for k in (6000, None)
    )
    assert many - few < 54000 * 100  # a signal's result, twice


def test_no_signals():
    r = af.recover_many(D, np.empty((4, 0)), 2)
    assert (r.x.shape, r.fun.shape) == ((3, 0), (0,))


@pytest.mark.parametrize("store", [np.asarray, STORES["dask"]])
def test_nan_is_refused_by_its_place(store, monkeypatch):
    monkeypatch.setattr(batches, "_BATCH_ENTRIES", 500)
    B = np.ones((4, 300))
    B[2, 277] = np.nan
    with pytest.raises(ValueError, match=r"B\[2, 277\] is NaN"):
        af.recover_many(D, store(B), 2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sparsity": None}, "give sparsity, noise or both"),
        ({"sparsity": -1}, "sparsity must be at least 0"),
        ({"sparsity": 1.5}, "whole number"),
        ({"noise": np.nan}, "noise must be finite"),
        ({"intercept": "yes"}, "intercept must be True or False"),
        ({"bounds": (0, 1)}, "only fix signs"),
        ({"bounds": (0, None), "B": 1j * Y}, "complex data cannot be combined with bounds"),
        ({"B": Y[:, 0]}, "a signal in each column"),
        ({"B": Y.T}, "A has 4 rows but B has 1. If its rows are the signals, pass B.T"),
        ({"B": [["a"]] * 4}, "B must hold numbers"),
        ({"A": D * [1, np.inf, 1]}, r"A\[0, 1\] is inf"),
        ({"A": np.ones((4, 30000))}, "Gram matrix would take 7.2 GB"),
        ({"A": D * 1e-200, "B": Y * 1e200}, "outside the range of float64"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        af.recover_many(**{"A": D, "B": Y, "sparsity": 2, **changes})


def test_docstring_example():
    (example,) = doctest.DocTestFinder().find(af.recover_many, globs={})
    assert doctest.DocTestRunner().run(example) == (0, 5)
