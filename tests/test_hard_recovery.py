"""Recovery near its limit and among coherent columns, at default settings."""

import numpy as np
import pylops
import pytest
import scipy.fft
from hard_problems import convolution, over_the_truth, ricker, running_sum, spikes_under
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import album_fast as af
from album_fast._bench.synthetic import gaussian_problem


def is_recovered(A, b, x, **options):
    result = af.recover(A, b, np.count_nonzero(x), **options)
    return np.array_equal(result.support, np.flatnonzero(x))


@pytest.mark.parametrize(("nonzeros", "sizes"), [(50, "equal"), (80, "gaussian")])
def test_near_the_limit(nonzeros, sizes):
    problems = (gaussian_problem(200, 1000, nonzeros, k, sizes=sizes, noise=0) for k in range(30))
    assert sum(is_recovered(*problem) for problem in problems) >= 24


@pytest.mark.parametrize("trouble", ["noise", "means", "conditioning", "intercept", "include"])
def test_near_the_limit_with_other_trouble(trouble):
    recovered = 0
    for seed in range(10):
        A, noisy, x = gaussian_problem(200, 1000, 47, seed, sizes="equal", noise=0.05)
        A += 3 * (trouble in ("means", "intercept"))
        A *= np.geomspace(1, 1e-3, 200)[:, None] if trouble == "conditioning" else 1
        b = noisy if trouble == "noise" else A @ x + 7 * (trouble == "intercept")
        include = np.flatnonzero(x)[:2] if trouble == "include" else None
        recovered += is_recovered(A, b, x, intercept=trouble == "intercept", include=include)
    assert recovered >= 8


def test_near_the_limit_with_operators():
    A, b, x = gaussian_problem(300, 1500, 72, seed=0, sizes="equal", noise=0)
    assert is_recovered(aslinearoperator(A), b, x)

    def adjoint(v):
        return scipy.fft.idct(np.bincount(rows, v.ravel(), 4000), norm="ortho")

    def forward(v):
        return scipy.fft.dct(v.ravel(), norm="ortho")[rows]

    random, x = np.random.default_rng(0), np.zeros(4000)
    rows = random.choice(4000, 800, replace=False)
    x[random.choice(4000, 200, replace=False)] = random.choice([-1, 1], 200)
    assert is_recovered(LinearOperator((800, 4000), forward, adjoint, dtype=float), forward(x), x)


def test_near_the_limit_with_complex_data():
    random, x = np.random.default_rng(0), np.zeros(500, complex)
    A = random.standard_normal((100, 1000)).view(complex)
    x[random.choice(500, 45, replace=False)] = random.standard_normal(90).view(complex)
    assert is_recovered(A, A @ x, x)


@pytest.mark.parametrize(
    ("n", "count", "width", "is_array", "most"),
    [(600, 24, 5, True, 1.15), (1500, 45, 4, False, 1.25)],
)
def test_blurred_spikes(n, count, width, is_array, most):
    A, ratios = convolution(n, ricker(width)), []
    A = A @ np.eye(n) if is_array else A
    for seed in range(8):
        b, x = spikes_under(A, count, seed, noise=0.02)
        ratios.append(over_the_truth(af.recover(A, b, count), A, b, x))
    assert np.mean(ratios) <= most
    assert np.median(ratios) <= 1.05


@pytest.mark.parametrize("model", ["plain", "positive", "sides", "complex", "groups"])
def test_blurred_spikes_without_noise_are_exact(model):
    kernel = ricker(4) * (np.exp(0.3j * np.arange(41)) if model == "complex" else 1)
    A = np.column_stack([np.convolve(e, kernel, "same") for e in np.eye(400)])
    x, options = spikes_under(A, 14, seed=1, noise=0)[1], {}
    if model == "positive":
        x, options = abs(x), {"bounds": (0, None)}
    if model == "sides":
        x = np.column_stack([x, x * np.cos(np.arange(400))])
    if model == "groups":
        options = {"groups": np.arange(400) // 2}
    assert_allclose(af.recover(A, A @ x, 14, **options).x, x, atol=1e-6)


@pytest.mark.parametrize(("n", "seed"), [*((1024, seed) for seed in range(10)), (20_000, 0)])
def test_steps_given_as_an_operator(n, seed):
    b, x = spikes_under(running_sum(n), 5, seed, noise=0)
    assert_allclose(af.recover(running_sum(n), b, 5).x, x, atol=1e-5)


def test_easy_problems_try_neither_start(capsys):
    for shape, correlation in [((200, 1000, 10), 0), ((1000, 3000, 20), 0.8)]:
        A, b, _ = gaussian_problem(*shape, seed=0, correlation=correlation)
        af.recover(A, b, shape[2], verbose=1)
    stages = capsys.readouterr().err
    assert "message passing" not in stages
    assert "Bayesian" not in stages


@pytest.fixture
def image():
    bell = np.exp(-(np.arange(-4, 5) ** 2) / 3)
    A = pylops.signalprocessing.Convolve2D((24, 30), np.outer(bell, bell), offset=(4, 4))
    return A, spikes_under(A, 8, seed=0, noise=0)[1].reshape(24, 30)


def test_an_image_gives_an_image(image):
    A, x = image
    result = af.recover(A, A @ x, 8)
    assert_allclose(result.x, x, atol=1e-6)
    assert_array_equal(result.support, np.flatnonzero(x))
    assert f"{result.support[0]}: " in result._repr_html_()
    assert_allclose(af.recover(A, (A @ x).ravel(), 8).x, x.ravel(), atol=1e-6)
    assert [each.x.shape for each in af.recovery_path(A, A @ x, [2, 8])] == [x.shape] * 2


def test_options_may_be_images_too(image):
    A, x = image
    ones = np.ones(x.shape)
    options = {"weights": ones, "offset": ones, "x0": x, "bounds": (-2 * ones, 2)}
    assert_allclose(af.recover(A, A @ x + 1, 8, **options).x, x, atol=1e-6)


def test_an_operator_may_change_the_shape():
    A = pylops.Restriction((6, 5, 4), [0, 2, 3], axis=0)
    x = np.zeros((6, 5, 4))
    x[2, 1, 3] = 4
    assert_allclose(af.recover(A, A @ x, 1).x, x)
    with pytest.raises(ValueError, match="b must be a vector"):
        af.recover(A, np.ones((5, 3, 4)), 1)
