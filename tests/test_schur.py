"""Sparse least squares whose Jacobian has blocks to eliminate, against dense algebra and SciPy."""

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import scipy.sparse
from numpy.testing import assert_allclose

import album_fast as af
from album_fast._nls.normal_equations import NormalEquations
from album_fast._nls.partition import find_partition


def arrowhead(random, sizes, shared):
    """Blocks of these sizes, each with rows of its own that also touch some shared columns.

    Two more rows touch those alone. Rows and columns are then shuffled.
    """
    own = scipy.linalg.block_diag(*[random.standard_normal((size + 2, size)) for size in sizes])
    own = np.vstack([own, np.zeros((2, sum(sizes)))])
    common = random.standard_normal((len(own), shared)) * (random.random((len(own), shared)) < 0.6)
    J = random.permutation(random.permutation(np.hstack([own, common])), axis=1)
    return scipy.sparse.csr_array(J)


@pytest.mark.parametrize("shared", [0, 1, 7])
@pytest.mark.parametrize("sizes", [[1] * 60, [3] * 30, [1, 2, 3, 4, 5, 7] * 8])
def test_the_blocks_are_found_and_the_solution_is_the_dense_one(sizes, shared):
    random = np.random.default_rng(0)
    J = arrowhead(random, sizes, shared)
    partition, n = find_partition(J), J.shape[1]
    assert sorted(np.diff(partition.variables.indptr)) == sorted(sizes)
    assert len(partition.kept) == shared

    equations = NormalEquations(n)
    for _ in range(2):  # the second time, the pattern is known
        J.data = random.standard_normal(J.nnz)
        scale, shift = random.uniform(0.5, 2, n) * (random.random(n) < 0.9), random.random(n)
        rhs, scaled = random.standard_normal(n), J.toarray() * scale
        equations.update(J)
        expected = np.linalg.solve(scaled.T @ scaled + np.diag(shift), rhs)
        assert_allclose(equations.solve(scale, shift, rhs), expected, rtol=1e-8, atol=1e-10)


def test_a_band_has_no_blocks_worth_eliminating():
    band = scipy.sparse.diags_array([1.0, 2, 1], offsets=[-1, 0, 1], shape=(200, 200), format="csr")
    assert find_partition(band) is None


def test_singular_equations_give_nan():
    J = arrowhead(np.random.default_rng(0), [2] * 20, 2)
    equations, zeros = NormalEquations(42), np.zeros(42)
    equations.update(J)
    assert np.isnan(equations.solve(zeros, zeros, np.ones(42))).all()


@pytest.mark.parametrize("upper", [np.inf, 1.6])
def test_decays_that_share_a_rate(upper):
    """Each subject has an amplitude and a floor of its own."""
    random, subjects, t = np.random.default_rng(0), 40, np.linspace(0, 3, 8)
    truth = np.r_[1.3, random.uniform(1, 2, 2 * subjects)]

    def curves(x):
        return (x[1::2, None] * np.exp(-x[0] * t) + x[2::2, None]).ravel()

    y = curves(truth) + 0.01 * random.standard_normal(subjects * len(t))
    pattern = np.c_[np.ones(len(y)), np.kron(np.eye(subjects), np.ones((len(t), 2)))]
    given = {"fun": lambda x: curves(x) - y, "x0": np.ones(len(truth)), "bounds": (0, upper)}
    r = af.least_squares(**given, jac_sparsity=scipy.sparse.csr_array(pattern))
    assert r.success
    assert_allclose(r.x, scipy.optimize.least_squares(**given, ftol=1e-14).x, atol=1e-4)
