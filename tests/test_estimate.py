"""The estimators against known constants and their twins."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from datasets import shared_file
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import album_fast as af
from album_fast import estimate
from album_fast._core import kernels

twin = af.reference.estimate
KINDS = {
    "C": np.ascontiguousarray,
    "Fortran": np.asfortranarray,
    "strided": lambda A: np.repeat(A, 2, axis=1)[:, ::2],
    "sparse": scipy.sparse.csc_matrix,
    "operator": aslinearoperator,
}
every_kind = pytest.mark.parametrize("kind", KINDS)


def encloses(bound, truth, rtol=0.01):
    slack = 1e-9 * truth  # the published norms have ten digits
    return bound.lower - slack <= truth <= bound.upper + slack <= (1 + rtol) * bound.lower + slack


@pytest.mark.parametrize("shape", [(1, 1), (1, 70), (70, 1), (301, 77), (13, 40001)], ids=str)
def test_gram_product(isa, shape):
    random = np.random.default_rng(0)
    A, v = random.standard_normal(shape), random.standard_normal(shape[1])
    assert_allclose(kernels.gram_product(A, v, 3), 9 * A.T @ (A @ v), atol=1e-8)


@every_kind
@pytest.mark.parametrize("scale", [1e-170, 1e-9, 1, 1e170, 1 + 2j])
@pytest.mark.parametrize("shape", [(1, 1), (1, 2), (3, 2), (150, 400), (400, 150)], ids=str)
def test_spectral_norm_at_any_scale(kind, scale, shape):
    A = np.random.default_rng(0).standard_normal(shape)
    bound = estimate.spectral_norm(KINDS[kind](scale * A))
    assert encloses(bound, abs(scale) * twin.spectral_norm(A).value)
    assert bound == estimate.spectral_norm(KINDS[kind](scale * A))
    assert bound.failure_probability < 1e-6


@pytest.mark.parametrize(
    ("name", "norm"),
    [
        ("illc1033", 2.144354511),
        ("illc1850", 2.123342643),
        ("well1850", 1.794327990),
        ("1138_bus", 30148.79442),
        ("bcsstk13", 3.114811969e12),
        ("lp_e226", 1985.289589),
    ],
)
@pytest.mark.parametrize("rtol", [0.3, 0.01, 1e-8])
def test_published_norms(name, norm, rtol):
    A = scipy.io.mmread(shared_file(f"matrices/{name}.mtx.gz"))
    assert encloses(estimate.spectral_norm(A, rtol), norm, rtol)


@pytest.mark.parametrize("rest", [np.full(999, 0.9), np.linspace(0, 0.985, 999), np.ones(999)])
def test_a_top_singular_value_that_hides(rest):
    A = scipy.sparse.diags_array(np.append(1, rest))
    assert all(encloses(estimate.spectral_norm(A, seed=seed), 1) for seed in range(20))


def test_an_operator_without_an_adjoint_is_refused():
    with pytest.raises(TypeError, match="needs an rmatvec"):
        estimate.spectral_norm(scipy.sparse.linalg.LinearOperator((2, 3), lambda x: x[:2]))


@every_kind
@pytest.mark.parametrize("size", [2, 200])
def test_zero_and_nan(kind, size):
    A = np.zeros((size, size))
    assert estimate.spectral_norm(KINDS[kind](A)).upper == 0
    assert estimate.regularity(KINDS[kind](A)).upper == 0
    A[1, 1] = np.nan
    for estimator in estimate.spectral_norm, estimate.regularity:
        with pytest.raises(ValueError, match="must be finite"):
            estimator(KINDS[kind](A))


@every_kind
@pytest.mark.parametrize("gamma", [1, 1e-6, 1e-12])
def test_regularity_of_small_matrices(kind, gamma):
    U, _, Vt = np.linalg.svd(np.random.default_rng(0).standard_normal((20, 50)), False)
    J = U * np.geomspace(1, gamma, 20) @ Vt
    bound = estimate.regularity(KINDS[kind](J))
    assert encloses(bound, gamma)
    assert float(bound) == pytest.approx(twin.regularity(J).value, rel=1e-3)
    assert estimate.regularity(KINDS[kind](J.T)).upper == 0


def mixed(singular_values):
    """A wide sparse matrix with these singular values."""
    m = len(singular_values)
    turn = scipy.sparse.block_diag([[[0.6, 0.8], [-0.8, 0.6]]] * (m // 2), format="csr")
    middle = turn @ scipy.sparse.diags_array(singular_values) @ turn[np.roll(np.arange(m), 1)]
    return scipy.sparse.hstack([0.6 * middle, 0.8 * middle])


@pytest.mark.parametrize("gamma", [0.5, 1e-6, 1e-12])
def test_regularity_of_a_large_sparse_matrix(gamma):
    values = np.random.default_rng(0).permutation(
        np.append(gamma, np.geomspace(1, 1.5 * gamma, 3999))
    )
    bound = estimate.regularity(1e50 * mixed(values))
    assert bound.certainty == "probable"
    assert encloses(bound, 1e50 * gamma)


def test_regularity_of_a_large_operator_and_of_singular_ones():
    values = np.linspace(0.5, 2, 3999)
    assert encloses(estimate.regularity(aslinearoperator(mixed(np.append(0.1, values)))), 0.1)
    singular = mixed(np.append(0, values))
    for J in singular, aslinearoperator(singular):
        bound = estimate.regularity(J)
        assert bound.lower == 0
        assert bound.upper < 1e-8


@pytest.mark.parametrize("n", [2, 10, 60])
def test_regularity_over_a_ball(n):
    centre = np.ones(n) / np.sqrt(n)  # F = ‖x‖² has γ = 2‖x‖
    bound = estimate.regularity(lambda x: 2 * x, centre, 0.4)
    assert bound.certainty == "sampled"
    assert bound.lower <= 1.2 <= bound.upper + 1e-12 <= 1.21
    assert bound.value <= twin.regularity(lambda x: 2 * x, centre, 0.4).value + 1e-6
    assert estimate.regularity(lambda x: 2 * x, centre, 1.5).lower == 0


M = np.random.default_rng(0).standard_normal((40, 40))
SMOOTH = {
    "quadratic": (lambda x: M.T @ (M @ x), np.ones(40), 1, np.linalg.norm(M, 2) ** 2),
    "not a gradient": (lambda x: M[:7] @ x, np.ones(40), 1, np.linalg.norm(M[:7], 2)),
    "not symmetric": (lambda x: np.triu(M) @ x, np.ones(40), 1, np.linalg.norm(np.triu(M), 2)),
    "cubes": (lambda x: x**3, np.zeros(200), 2, 12),
    "fourth power of the norm": (lambda x: (x @ x) * x, np.ones(100), 5, 3 * 15**2),
    "exponentials": (np.exp, np.zeros(50), 3, np.exp(3)),
    "peak inside": (lambda x: np.tanh(5 * x), np.full(5, 0.8), 1.5, 5),
    "waves": (lambda x: np.sin(30 * x), 0.3, 2, 30),
    "matrix argument": (lambda X: X**3, np.zeros((3, 4)), 1, 3),
    "tiny ball far away": (lambda x: x**2, np.full(3, 1e4), 1e-2, 2e4),
    "Jacobian of the sphere": (lambda x: 2 * x[None], np.ones(30), 1, 2),
    "diagonal Jacobian": (lambda x: np.diag(3 * x**2), np.zeros(20), 2, 12),
    "sparse Jacobian": (lambda x: scipy.sparse.diags_array(np.exp(x)), np.zeros(9), 1, np.e),
    "constant": (lambda x: np.ones(3), np.zeros(3), 1, 0),
}


@pytest.mark.parametrize("name", SMOOTH)
@pytest.mark.parametrize("seed", range(3))
def test_lipschitz_of_known_examples(name, seed):
    fn, centre, radius, constant = SMOOTH[name]

    def inside_only(x):
        assert np.linalg.norm(x - centre) <= radius
        return fn(x)

    bound = estimate.lipschitz(inside_only, centre, radius, seed)
    assert 0.95 * constant <= bound.lower <= constant * (1 + 1e-5)
    assert bound.upper >= constant


def test_lipschitz_against_its_twin():
    arguments = scipy.optimize.rosen_der, np.array([0.5, 0.5]), 1.0
    ours, theirs = estimate.lipschitz(*arguments).value, twin.lipschitz(*arguments).value
    assert 0.999 * theirs <= ours <= 1.05 * theirs


def test_lipschitz_refuses_a_function_that_misbehaves():
    with pytest.raises(ValueError, match="must be finite"):
        estimate.lipschitz(lambda x: np.where(x > 0, x, np.nan), np.ones(2), 3)
    with pytest.raises(ValueError, match="must give shape"):
        estimate.lipschitz(lambda x: x[x > 0], np.ones(2), 3)
    with pytest.raises(ValueError, match="radius must be greater than 0"):
        estimate.lipschitz(np.sin, np.ones(2), 0)


@pytest.mark.parametrize(
    "fn", [lambda x: x**3, lambda x: np.diag(x**2), lambda x: scipy.sparse.diags_array(x**2)]
)
def test_running_lipschitz(fn):
    ours, theirs, x = estimate.RunningLipschitz(), twin.RunningLipschitz(), np.zeros(4)
    for step in [*np.random.default_rng(0).standard_normal((9, 4)), 0]:
        x += step
        assert ours.update(x, fn(x)).lower == pytest.approx(theirs.update(x, fn(x)).lower)
    assert ours.bound.lower > 1


def album3_diverges(kappa, rho, mu):
    """On f0 = ½‖x‖² and F = diag(1, √κ) with h the indicator of {0}, the iteration is linear."""
    radii = []
    for s in 1, np.sqrt(kappa):
        x_row = np.array([1 - (1 + rho * s * s) / mu, -s / mu])
        radii.append(abs(np.linalg.eigvals([x_row, [0, 1] + rho * s * x_row])).max())
    return max(radii) >= 1


@pytest.mark.parametrize(("kappa", "rho", "mu"), [(1.4, 8.79, 8.84), (1.9, 28.12, 29.37)])
def test_the_papers_parameters_for_album3_diverge(kappa, rho, mu):
    assert album3_diverges(kappa, rho, mu)


@pytest.mark.parametrize(
    ("kappa", "threshold"), [(1, 2.0), (1.2, 2.75), (1.4, None), (1.5, 6.61), (1.7, None)]
)
def test_certified_parameters_for_album3_converge(kappa, threshold):
    constants = {"lipschitz": 1, "gamma": 1, "norm": np.sqrt(kappa)}
    found = estimate.parameters("album3", **constants)
    kept = estimate.parameters("album3", **constants, mu=2 * found.mu)
    for p in found, kept:
        most = max(abs(p.mu - p.rho), abs(p.mu - p.rho * kappa))
        assert p.mu - (1 + p.rho * kappa) / 2 > (2 * most + 1) ** 2 / p.rho
        assert not album3_diverges(kappa, p.rho, p.mu)
    if threshold:
        assert found.rho == pytest.approx(1.2 * threshold, rel=3e-3)


@pytest.mark.parametrize("method", ["album1", "album2", "adm", "album3"])
def test_parameters_against_the_twin(method):
    constants = {
        "lipschitz": 3,
        "gamma": 0.5,
        "norm": 0.55,
        "sigma": 2 if method == "adm" else None,
    }
    ours, theirs = estimate.parameters(method, **constants), twin.parameters(method, **constants)
    assert_allclose([ours.rho, ours.mu], [theirs.rho, theirs.mu], rtol=5e-3)


def test_parameters_take_the_safe_side_of_a_bound():
    bound = estimate.Bound(2, 1, 3, "sampled")
    found = estimate.parameters("album2", lipschitz=bound, gamma=bound, norm=bound)
    assert (found.rho, found.mu) == pytest.approx((1.2 * 4 * (6**2 + 3**2) / 3, 3))


@pytest.mark.parametrize(
    ("method", "change", "message"),
    [
        ("album3", {"norm": np.sqrt(1.71)}, r"only for \(norm / gamma\)² < 1 \+ 1/√2"),
        ("album3", {"norm": np.sqrt(1.9)}, "certified only"),
        ("album3", {"norm": np.sqrt(1.4), "mu": 1}, "no ρ is certified with mu=1"),
        ("album2", {"gamma": 0}, "full row rank"),
        ("album2", {"gamma": 2}, "norm must be at least gamma"),
        ("adm", {}, "sigma is needed"),
        ("admm", {}, "method must be one of"),
    ],
)
def test_parameters_refuse_what_is_not_certified(method, change, message):
    with pytest.raises(ValueError, match=message):
        estimate.parameters(method, **{"lipschitz": 1, "gamma": 1, "norm": 1} | change)
