"""The copy of a large matrix in bytes: its error is bounded, and it changes no answer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import album_fast as af
from album_fast._bench.synthetic import gaussian_problem
from album_fast._linalg.matrices import DenseMatrix, as_matrix
from album_fast._linalg.matrices.rounded import RoundedMatrix


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(5, 70), (301, 1003), (4100, 130)])
def test_every_estimate_is_within_its_bound(isa, order, shape):
    random, (m, n) = np.random.default_rng(0), shape
    A = random.standard_normal(shape) * 10 ** random.uniform(-8, 8, n)
    A[m // 2, 3], A[:, 5] = 1e30, 0  # a column that is clipped, and one with no range
    A, v, V = np.asarray(A, order=order), random.standard_normal(m), random.standard_normal((5, m))
    matrix, zeros = RoundedMatrix(A), np.zeros(n)
    assert_allclose(matrix.summarise(v, zeros, None), DenseMatrix(A).summarise(v, zeros, None))
    shift = A.mean(axis=0)
    products, errors = matrix.estimate(V, shift)
    exact = V @ (A - shift)
    assert (abs(products - exact) <= errors + 1e-12 * abs(V) @ abs(A)).all()
    assert np.median(errors / np.linalg.norm(V) / (np.linalg.norm(A, axis=0) + 1e-300)) < 0.05


def test_heavy_tails_give_up_the_copy():
    A = np.random.default_rng(0).standard_cauchy((2000, 100))
    matrix = RoundedMatrix(A)
    matrix.summarise(np.zeros(2000), np.zeros(100), None)
    assert matrix.estimate(np.ones((1, 2000)), np.zeros(100)) is None


@pytest.mark.parametrize("options", [{}, {"intercept": True, "ridge": 1.0}, {"loss": "huber"}])
def test_the_answer_is_that_of_the_true_matrix(options):
    A, b, x = gaussian_problem(900, 10000, 40, seed=0)
    assert isinstance(as_matrix(A), RoundedMatrix)
    padded = np.zeros((901, 10000), order="F")  # a view with gaps is not rounded
    padded[:900] = A
    r, plain = af.recover(A, b, 40, **options), af.recover(padded[:900], b, 40, **options)
    assert_array_equal(r.support, np.flatnonzero(x))
    assert_allclose(r.x, plain.x, atol=1e-5)
