"""Every kind of matrix gives the dense answer, without being made dense."""

import dask.array as da
import numpy as np
import pylops
import pytest
import scipy.fft
import scipy.sparse
import zarr
from measuring import peak_bytes
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from scipy.special import expit

import album_fast as af
from album_fast._bench.synthetic import gaussian_problem, sparse_problem
from album_fast._core import kernels
from album_fast._linalg import matrices
from album_fast._linalg.matrices import tiled


def untidy(A, kind):
    """With 64-bit indices, unsorted, and every entry stored as two halves."""
    A = kind(A)
    lines = np.repeat(np.arange(len(A.indptr) - 1), np.diff(A.indptr))
    order = np.argsort(np.r_[lines, lines], kind="stable")
    A.data = np.r_[A.data, A.data][order] / 2
    A.indices = np.r_[A.indices, A.indices][order].astype(np.int64)
    A.indptr = 2 * A.indptr.astype(np.int64)
    return A


KINDS = {
    "csr": scipy.sparse.csr_array,
    "csc matrix": scipy.sparse.csc_matrix,
    "coo": scipy.sparse.coo_array,
    "untidy csr": lambda A: untidy(A, scipy.sparse.csr_array),
    "untidy csc": lambda A: untidy(A, scipy.sparse.csc_array),
    "sparse float32": lambda A: scipy.sparse.csc_array(
        A.astype("F" if A.dtype == complex else "f")
    ),
    "float32": lambda A: A.astype("F" if A.dtype == complex else "f", order="C"),
    "strided": lambda A: np.repeat(A, 2, axis=1).copy("C")[:, ::2],
    "operator": aslinearoperator,
    "dask by rows": lambda A: da.from_array(A, (70, -1)),
    "dask both ways": lambda A: da.from_array(A, (110, 900)),
    "zarr": lambda A: zarr.array(A, chunks=(64, 2000)),
}
every_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


@pytest.fixture(scope="module")
def system():
    A, _, x = gaussian_problem(300, 4000, 8, seed=0)
    random = np.random.default_rng(1)
    A = (
        np.round(8 * A + 4)
        / 8
        * (random.random(A.shape) < 0.3)
        * 2.0 ** random.integers(-2, 3, 4000)
    )
    A[:, 17] = 0
    x /= A.std(axis=0) + (x == 0)
    return A, A @ x + 0.05 * random.standard_normal(300) + 2, random


@every_kind
def test_the_small_table(kind):
    D, y = np.array([[2.0, 2, 2], [2, 0, 0], [0, 2, 0], [0, 0, 2]]), [11.5, 14.5, 4.5, 9.5]
    r = af.recover(kind(D), y, 2, intercept=True)
    assert_allclose([*r.x, r.intercept], [3, -2, 0, 9])
    r = af.recover(kind(D), y, 1, intercept=True, weights=[1, 1, 1, 3])
    assert_allclose([*r.x, r.intercept], [2.375, 0, 0, 8.25])


@every_kind
@pytest.mark.parametrize("model", ["plain", "weights", "poisson", "several", "complex", "penalty"])
def test_the_dense_answer(system, kind, model):
    A, b, _ = system
    options = {"sparsity": 8, "intercept": True}
    if model == "weights":
        options["weights"] = np.arange(300) % 4
    elif model == "poisson":
        b, options["loss"] = 50 * np.exp(b / 5), "poisson"
    elif model == "several":
        b = np.outer(b, [1, 2, -1, 3]) + np.arange(4)
    elif model == "complex":
        A, b = A * (1 + 1j ** np.arange(4000) / 2), b * (1 + 2j)
    elif model == "penalty":
        options |= {"sparsity": None, "penalty": af.prox.L0(3.0)}
    expected, r = af.recover(A, b, **options), af.recover(kind(A), b, **options)
    assert r.success
    assert len(r.support) == 8
    assert_array_equal(r.support, expected.support)
    assert_allclose(r.x, expected.x, rtol=1e-5)
    assert_allclose(r.intercept, expected.intercept, rtol=1e-5)


@every_kind
def test_nan_is_refused(system, kind):
    A = system[0].copy()
    A[200, 3000] = np.nan
    with pytest.raises(ValueError, match="must be finite"):
        af.recover(kind(A), system[1], 8)


@pytest.mark.parametrize("shape", [(1, 1), (7, 9), (67, 35), (600, 701)], ids=str)
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", "fd")
def test_weighted_and_single_precision_passes(isa, shape, order, dtype):
    random = np.random.default_rng(0)
    A = random.standard_normal(shape).astype(dtype, order=order)
    v, w, shift = random.random(shape[0]), random.random(shape[0]), random.random(shape[1])
    D, out = A - shift, np.empty(shape, order="F")
    assert_allclose(kernels.correlate(A, v, shift), v @ D, atol=1e-11)
    assert_allclose(kernels.summarise(A, v, shift, w), [v @ D, w @ D, w @ D**2], atol=1e-11)
    assert_allclose(kernels.summarise(A, v, shift)[2], np.square(D).sum(axis=0))
    kernels.gather(A, np.arange(shape[1]), shift, np.ones(shape[1]), out)
    assert_array_equal(out, D)


@pytest.mark.parametrize("layout", ["csc", "csr"])
def test_a_large_sparse_matrix(layout):
    A, b, x = sparse_problem(20_000, 100_000, 30, 500, seed=0)
    A = A.asformat(layout)
    before = A.data.copy(), A.indices.copy()
    r, peak = peak_bytes(lambda: af.recover(A, b + 5, 500, intercept=True))
    assert r.success
    assert_array_equal(r.support, np.flatnonzero(x))
    assert r.intercept == pytest.approx(5, abs=1e-3)
    assert peak < A.data.nbytes
    assert_array_equal(before, (A.data, A.indices))


@pytest.mark.parametrize(
    "options",
    [{"sparsity": 6}, {"penalty": af.prox.L1(15)}, {"sparsity": 6, "bounds": (0, 1)}],
    ids=str,
)
def test_sparse_columns_that_stay_sparse_against_dense_ones(options):
    A, b, _ = sparse_problem(6000, 400, 600, 6, seed=0)
    labels, weights = np.random.default_rng(0).random(6000) < expit(b), np.arange(6000) % 3
    given = {"loss": "logistic", "intercept": True, "weights": weights, **options}
    sparse, dense = (af.recover(M, labels, **given) for M in (A[:, :200], A[:, :200].toarray()))
    assert sparse.success
    assert sparse.fun == pytest.approx(dense.fun)


def test_sparse_timestamps():
    A, b, _ = gaussian_problem(50, 20, 3, seed=0)
    A = np.round(100 * A)
    r = af.recover(scipy.sparse.csr_array(A + 1.7e12), b, 3, intercept=True)
    assert_allclose(r.x, af.recover(A, b, 3, intercept=True).x)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr"])
@pytest.mark.parametrize("index", [-1, 10**6])
def test_indices_out_of_range(layout, index):
    A = scipy.sparse.coo_array(np.diag([1.0, 2, 3])).asformat(layout)
    (A.row if layout == "coo" else A.indices)[-1] = index
    with pytest.raises(ValueError, match=r"A (has an index|is not a valid)"):
        af.recover(A, np.ones(3), 1)


def sampled_transform(n, m, forward, inverse, dtype):
    rows = np.random.default_rng(0).choice(n, m, replace=False)

    def adjoint(v):
        full = np.zeros(n, dtype)
        full[rows] = v
        return inverse(full, norm="ortho")

    return LinearOperator((m, n), lambda x: forward(x, norm="ortho")[rows], adjoint, dtype=dtype)


@pytest.mark.parametrize("kind", ["cosine", "fourier", "uneven", "pylops"])
@pytest.mark.parametrize("spare", [0, 100])
def test_matrix_free_recovery(kind, spare):
    n, m, random = 1 << 14, 1 << 12, np.random.default_rng(1)
    A, x = sampled_transform(n, m, scipy.fft.dct, scipy.fft.idct, float), np.zeros(n)
    x[random.choice(n, 500, replace=False)] = random.standard_normal(500)
    if kind == "fourier":
        A = sampled_transform(n, m, scipy.fft.fft, scipy.fft.ifft, complex)
        x = x * np.exp(1j * np.arange(n))
    elif kind == "uneven":
        scales = 10 ** random.uniform(-3, 3, n)
        A, x = A @ aslinearoperator(scipy.sparse.diags_array(scales)), x / scales
    elif kind == "pylops":
        A = pylops.Restriction(n, random.choice(n, m, replace=False)) @ pylops.signalprocessing.DCT(
            n
        )
    r = af.recover(A, A @ x, 500 + spare)
    assert r.success
    assert_array_equal(r.support, np.flatnonzero(x))
    assert_allclose(r.x, x, rtol=1e-3)
    assert r.passes < (1500 if kind == "uneven" else 400)


def test_a_wrong_adjoint_is_refused():
    A = sampled_transform(2048, 512, scipy.fft.dct, scipy.fft.dct, float)
    with pytest.raises(ValueError, match="not the adjoint"):
        af.recover(A, np.ones(512), 3)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["f8", "f4", "i2"])
def test_a_mapped_file_is_read_in_order_and_not_copied(order, dtype, tmp_path, monkeypatch):
    A, b, x = gaussian_problem(500, 20000, 10, seed=0)
    np.save(tmp_path / "A.npy", (1000 * A).astype(dtype, order=order))
    mapped, addresses, correlate = np.load(tmp_path / "A.npy", mmap_mode="r"), [], tiled._correlate
    monkeypatch.setattr(matrices, "_READ_AT_ONCE", 1 << 20)
    monkeypatch.setattr(tiled, "_TILE_ENTRIES", 1 << 19)
    monkeypatch.setattr(
        tiled, "_correlate", lambda t, *a: addresses.append(t.ctypes.data) or correlate(t, *a)
    )
    r, peak = peak_bytes(lambda: af.recover(mapped, b, 10))
    assert_array_equal(r.support, np.flatnonzero(x))
    assert r.passes <= 3
    assert peak < A.nbytes / 8
    assert addresses == sorted(set(addresses)) * (r.passes - 1)


@pytest.mark.parametrize("include", [None, [0]])
def test_the_first_column_of_a_csr_matrix_beside_a_fitted_constant(include):
    random = np.random.default_rng(0)
    A = random.standard_normal((300, 80)) * (random.random((300, 80)) < 0.5)
    b = (3 * A[:, 0] - 3 * A[:, 9] + random.logistic(size=300) > 1).astype(float)
    options = {"loss": "logistic", "intercept": True, "include": include}
    r = af.recover(scipy.sparse.csr_array(A), b, 2, **options)
    assert r.support.tolist() == [0, 9]
    assert r.fun == pytest.approx(af.recover(A, b, 2, **options).fun, rel=1e-9)
