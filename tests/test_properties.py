"""What must hold for any problem, on problems that Hypothesis draws."""

from itertools import combinations

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator
from scipy.special import expit

import album_fast as af

seeds = st.integers(0, 10**6)
MODELS = {
    "plain": {},
    "intercept": {"intercept": True},
    "bounds": {"bounds": (0, None)},
    "huber": {"loss": "huber", "huber_delta": 1.0},
}
models = st.sampled_from(list(MODELS.values()))
few = settings(max_examples=20)


@st.composite
def planted(draw):
    """A problem with a clear answer."""
    random, cols = np.random.default_rng(draw(seeds)), draw(st.integers(3, 40))
    A, size = random.standard_normal((draw(st.integers(30, 67)), cols)), draw(st.integers(1, 3))
    b = A[:, :size] @ random.uniform(1, 2, size) + 0.1 * random.standard_normal(len(A))
    return A, b, size, random


@st.composite
def awkward(draw):
    """Small whole numbers, so that ties, zeros and dependent columns are common."""
    rows, cols, entries = draw(st.integers(1, 8)), draw(st.integers(1, 7)), st.integers(-2, 2)
    A = draw(arrays(float, (rows, cols), elements=entries, fill=st.nothing()))
    return (
        A,
        draw(arrays(float, rows, elements=entries, fill=st.nothing())),
        draw(st.integers(0, cols)),
    )


@few
@given(planted(), models)
def test_scaling_permuting_and_duplicating_columns(problem, model):
    A, b, size, random = problem
    expected = af.recover(A, b, size, **model)
    order, scales = random.permutation(A.shape[1]), 10 ** random.uniform(-8, 8, A.shape[1])
    assert_allclose(
        af.recover(A[:, order] * scales, b, size, **model).x * scales, expected.x[order], atol=1e-7
    )
    twice = af.recover(np.c_[A, A], b, size, **model).x
    assert_allclose(twice.reshape(2, -1).sum(axis=0), expected.x, atol=1e-7)


@few
@given(
    planted(),
    models,
    st.sampled_from([scipy.sparse.csr_array, scipy.sparse.csc_array, aslinearoperator]),
)
def test_every_kind_of_matrix(problem, model, kind):
    A, b, size, _ = problem
    assert_allclose(
        af.recover(kind(A), b, size, **model).x, af.recover(A, b, size, **model).x, atol=1e-7
    )


@few
@given(planted(), st.booleans())
def test_recover_against_the_reference(problem, intercept):
    fast, slow = (f(*problem[:3], intercept=intercept) for f in (af.recover, af.reference.recover))
    assert_allclose(fast.x, slow.x, atol=1e-9)


@settings(max_examples=150)
@given(awkward(), st.sampled_from([{}, {"bounds": (-1e6, 1e6)}, {"include": []}]))
def test_against_exhaustive_search(problem, same):
    A, b, size = problem
    subsets = (A[:, list(s)] for s in combinations(range(A.shape[1]), size))
    least = min(np.sum((b - W @ np.linalg.lstsq(W, b)[0]) ** 2) for W in subsets)
    r = af.recover(A, b, size, **same)
    assert r.success
    assert 2 * r.fun == pytest.approx(least, abs=1e-9)
    assert np.sum((A @ r.x - b) ** 2) == pytest.approx(least, abs=1e-9)


@settings(max_examples=150)
@given(
    awkward(),
    st.sampled_from(["squared", "logistic", "poisson"]),
    st.sampled_from([0, 0.5]),
    st.booleans(),
    st.booleans(),
)
def test_a_successful_recovery_is_optimal(problem, loss, ridge, nonnegative, penalised):
    A, b, size = problem
    b = {"squared": b, "logistic": 1.0 * (b > 0), "poisson": abs(b)}[loss]
    limit = {"penalty": af.prox.L1(0.3)} if penalised else {"sparsity": size}
    r = af.recover(A, b, loss=loss, ridge=ridge, bounds=(0 if nonnegative else None, None), **limit)
    assert r.success
    mean = {"squared": np.asarray, "logistic": expit, "poisson": np.exp}[loss](A @ r.x)
    gradient = A.T @ (mean - b) + ridge * r.x
    assert_allclose((gradient + 0.3 * penalised * np.sign(r.x))[r.support], 0, atol=1e-6)
    if penalised or len(r.support) < size:
        pulls = -gradient if nonnegative else abs(gradient)
        assert pulls.max() <= 0.3 * penalised + 1e-6


@few
@given(
    seeds,
    st.sampled_from(["album1", "album2", "adm", "album3"]),
    st.sampled_from(["L1", "Box", "L0"]),
)
def test_solve_against_the_reference(seed, method, name):
    random = np.random.default_rng(seed)
    F, c = random.standard_normal((2, 4)), 2 * random.standard_normal(4)
    name = "L1" if method == "album1" and name == "L0" else name  # so that its step is unique
    h = af.prox.Box(-1, 1) if name == "Box" else getattr(af.prox, name)(0.5)
    problem = af.Problem(lambda x: np.cosh(x - c).sum(), lambda x: np.sinh(x - c), h, F)
    mu = {"adm": 0, "album3": 40.0}.get(method, 1.0)
    options = {"rho": 2.0, "mu": mu, "adaptive": False, "max_iter": 4, "tol": 1e-300}
    fast, slow = (f(problem, c + 0.5, method, **options) for f in (af.solve, af.reference.solve))
    assert_allclose(np.r_[fast.x, fast.y], np.r_[slow.x, slow.y], atol=1e-7)


@settings(max_examples=60)
@given(awkward(), seeds)
def test_a_successful_program_is_optimal_and_an_infeasible_one_is(problem, seed):
    A, b, _ = problem
    c = np.random.default_rng(seed).standard_normal(A.shape[1])
    r = af.minimize(
        lambda x: np.cosh(x - c).sum(),
        0 * c,
        jac=lambda x: np.sinh(x - c),
        bounds=[(-3, 3)],
        constraints=scipy.optimize.LinearConstraint(A, ub=b),
    )
    is_feasible = scipy.optimize.linprog(0 * c, A, b, bounds=(-3, 3)).success
    assert r.status is (af.Status.CONVERGED if is_feasible else af.Status.INFEASIBLE)
    if r.success:
        assert_allclose(np.sinh(r.x - c) + A.T @ r.y + r.z, 0, atol=1e-5)
        assert_allclose(np.minimum(r.y, b - A @ r.x), 0, atol=1e-5)
        assert_allclose(r.z * (3 - np.sign(r.z) * r.x), 0, atol=1e-5)
