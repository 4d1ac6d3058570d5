"""The size that is chosen when none is given."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, gammaln

import album_fast as af


@pytest.mark.parametrize("shape", [(40, 12), (200, 500), (600, 3000)])
@pytest.mark.parametrize("share", [0.02, 0.1])
def test_outliers_do_not_sway_hubers_choice(shape, share):
    false = 0
    for seed in range(6):
        random = np.random.default_rng(seed)
        A = random.standard_normal(shape)
        b = 2 * A[:, 1] - 3 * A[:, 4] + A[:, 7] + 5 + 0.1 * random.standard_normal(len(A))
        count = max(int(share * len(A)), 1)
        b[:count] += random.choice([-1, 1], count) * 10 ** random.uniform(1, 5, count)
        r = af.recover(A, b, intercept=True, loss="huber")
        assert {1, 4, 7} <= set(r.support)
        false += r.sparsity - 3
    assert false <= 1


@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize("factors", [1, 6])
def test_each_group_pays_for_its_own_width(loss, factors):
    """A wide factor of noise explains more than a true column does."""
    for seed in range(4):
        random = np.random.default_rng(seed)
        wide = [np.eye(60)[random.permutation(400) % 60] for _ in range(factors)]
        A = np.hstack([random.standard_normal((400, 15)), *wide])
        signal = A[:, 0] - 0.3 * A[:, 1]
        b = signal + random.standard_normal(400)
        b = b if loss == "squared" else random.binomial(1, expit(2.5 * signal))
        groups = np.r_[:15, np.repeat(15 + np.arange(factors), 60)]
        r = af.recover(A, b, intercept=True, groups=groups, loss=loss)
        assert (r.success, r.support.tolist()) == (True, [0, 1])
        if loss == "squared" and r.verified != "support":
            assert r.fun <= af.recover(A, b, 2, intercept=True, groups=groups).fun * (1 + 1e-9)


def test_a_wide_group_is_chosen_when_it_matters():
    random = np.random.default_rng(0)
    A = np.c_[random.standard_normal((400, 15)), np.eye(20)[np.arange(400) % 20]]
    b = A[:, 0] + A[:, 15:] @ random.standard_normal(20) + random.standard_normal(400)
    r = af.recover(A, b, intercept=True, groups=np.r_[:15, [15] * 20])
    assert (r.sparsity, r.support[0], r.support[-1] > 15) == (2, 0, True)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_exposure_as_an_offset_or_as_weights(unit):
    random = np.random.default_rng(0)
    A, exposure = random.standard_normal((200, 10)), random.uniform(500, 2000, 200)
    counts, exposure = (
        random.poisson(exposure * np.exp(-4 + A[:, 2] / 2 - A[:, 5] / 8)),
        unit * exposure,
    )
    options = {"intercept": True, "loss": "poisson"}
    assert af.recover(A, counts, offset=np.log(exposure), **options).support.tolist() == [2, 5]
    assert af.recover(A, counts / exposure, weights=exposure, **options).support.tolist() == [2, 5]


def test_trials_choose_as_the_single_outcomes_do():
    random = np.random.default_rng(0)
    A, trials = random.standard_normal((100, 10)), random.integers(20, 80, 100)
    successes = random.binomial(trials, expit(0.3 * A[:, 2] - 0.2 * A[:, 5]))
    outcomes = np.concatenate([np.arange(n) < k for n, k in zip(trials, successes, strict=True)])
    options = {"intercept": True, "loss": "logistic"}
    r = af.recover(A, successes / trials, weights=trials, **options)
    assert_allclose(r.x, af.recover(A.repeat(trials, axis=0), outcomes, **options).x, atol=1e-6)
    assert r.support.tolist() == [2, 5]


@pytest.mark.parametrize("loss", ["squared", "huber", "logistic"])
def test_pure_noise_chooses_nothing(loss):
    chosen = 0
    for seed in range(20):
        random = np.random.default_rng(seed)
        A, b = random.standard_normal((80, 300)), random.standard_normal(80)
        chosen += af.recover(
            A, b > 0 if loss == "logistic" else b, intercept=True, loss=loss
        ).sparsity
    assert chosen <= 3


@pytest.mark.parametrize("shape", [(263, 19), (300, 5000), (5000, 80)])
def test_a_path_reports_the_criterion_of_its_own_fits(shape):
    random, (m, n) = np.random.default_rng(0), shape
    A = random.standard_normal(shape).cumsum(axis=1) if n < 20 else random.standard_normal(shape)
    b = A[:, [2, 9, 15]].sum(axis=1) + random.standard_normal(m)
    path = af.recovery_path(A, b, range(13))
    for k, r in enumerate(path):
        half = min(k, n / 2)
        choices = gammaln(n + 1) - gammaln(half + 1) - gammaln(n - half + 1)
        expected = (m - k) * np.log(np.sum((A @ r.x - b) ** 2) / (b @ b)) + k * np.log(m)
        assert_allclose(r.ebic, expected + 2 * choices, atol=1e-6)
    assert min(path, key=lambda r: r.ebic).support.tolist() == af.recover(A, b).support.tolist()


def test_classes_that_two_columns_separate():
    for seed in range(5):
        A = np.random.default_rng(seed).standard_normal((80, 300))
        assert af.recover(A, A[:, 3] > A[:, 8], loss="logistic").support.tolist() == [3, 8]
