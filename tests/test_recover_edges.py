"""Offsets, and data at the edge of what the arithmetic resolves."""

import dask.array as da
import numpy as np
import pylops
import pytest
import zarr
from measuring import peak_bytes
from numpy.testing import assert_allclose
from scipy.special import expit

import album_fast as af


@pytest.mark.parametrize("loss", ["squared", "huber", "logistic", "poisson"])
def test_an_offset_is_a_column_held_at_one(loss):
    random = np.random.default_rng(0)
    A, offset = random.standard_normal((500, 3000)), random.standard_normal(500)
    eta = A[:, 3] - A[:, 70] + offset
    draws = {"logistic": random.binomial(1, expit(eta)), "poisson": random.poisson(np.exp(eta))}
    b = draws.get(loss, eta + random.standard_normal(500))
    options = {"loss": loss, "intercept": True} | ({"huber_delta": 1} if loss == "huber" else {})
    r = af.recover(A, b, 2, offset=offset, **options)
    bounds = [-np.inf, -np.inf, 1], [np.inf, np.inf, 1]
    held = af.recover(np.c_[A[:, [3, 70]], offset], b, 3, bounds=bounds, **options)
    assert r.support.tolist() == [3, 70]
    assert_allclose([*r.x[r.support], r.intercept], [*held.x[:2], held.intercept], atol=1e-6)
    assert_allclose(r.fun, held.fun)


@pytest.mark.parametrize("shape", [(5000, 20), (8000, 200)])
def test_weak_columns_beside_strong_ones_under_a_likelihood(shape):
    random = np.random.default_rng(1)
    A = random.standard_normal(shape)
    b = random.poisson(1e4 * np.exp(A[:, :4] @ [1, 1, 0.01, 0.01]))
    assert af.recover(A, b, 4, intercept=True, loss="poisson").support.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("level", [0, 1e-8, 1e-300])
def test_equalities_set_the_scale_when_b_is_tiny(level):
    random = np.random.default_rng(1)
    A = np.vstack([0.1 * random.standard_normal((5, 150)), np.diag(random.uniform(0.1, 0.2, 150))])
    r = af.recover(A, np.full(155, level), 10, bounds=(0, None), equalities=(np.ones(150), 1))
    weights = np.linalg.solve(A[:, r.support].T @ A[:, r.support], np.ones(10))
    assert r.success
    assert_allclose(r.x[r.support], weights / weights.sum(), atol=1e-6)


def test_included_powers_of_a_year():
    year = np.arange(1980, 2021.0)
    b = np.cos((year - 2000) / 8)
    r = af.recover(year[:, None] ** np.arange(1, 5), b, 4, intercept=True, include=range(4))
    least = np.sum((np.polynomial.Polynomial.fit(year, b, 4)(year) - b) ** 2) / 2
    assert_allclose(r.fun, least, rtol=1e-3)


@pytest.mark.parametrize("noise", [0, 1e-6, 1e-2, 1])
@pytest.mark.parametrize("gap", [1, 1e-4])
def test_a_gram_matrix_is_trusted_only_where_it_has_the_digits(noise, gap):
    random = np.random.default_rng(0)
    A = random.standard_normal((20000, 30))
    A[:, 1] = A[:, 0] + gap * A[:, 1]
    b = (A[:, 1] - A[:, 0]) / gap + A[:, 5] + noise * random.standard_normal(20000)
    r = af.recover(A, b, 3)
    x = np.linalg.lstsq(A[:, [0, 1, 5]], b)[0]
    assert_allclose(r.x[[0, 1, 5]], x, rtol=1e-9)
    assert_allclose(2 * r.fun, np.sum((A @ r.x - b) ** 2), rtol=1e-5, atol=1e-12)


def test_a_real_signal_from_half_its_spectrum():
    A, x = pylops.signalprocessing.FFT(100, real=True, dtype="float64"), np.zeros(100)
    x[[7, 50, 93]] = 3, -1, 2
    assert_allclose(af.recover(A, A @ x, 3).x, x, atol=1e-6)


def test_masked_blocks_are_refused():
    A = np.random.default_rng(0).standard_normal((60, 200))
    with pytest.raises(ValueError, match="masked"):
        af.recover(da.ma.masked_greater(da.from_array(A, chunks=50), 3), A[:, 7], 1)


def test_a_store_of_whole_columns_is_read_in_tiles():
    A = np.random.default_rng(0).standard_normal((1000, 40000))
    stored = zarr.array(A, chunks=(1000, 100))
    r, peak = peak_bytes(lambda: af.recover(stored, A[:, 1] - A[:, 5], 2))
    assert r.support.tolist() == [1, 5]
    assert peak < A.nbytes / 2
