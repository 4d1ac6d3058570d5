"""The quality of `af.recover`'s answers."""

import tracemalloc
from itertools import combinations

import numpy as np
import pytest
from datasets import GENE_TABLES, regression_table
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import orthogonal_mp

import album_fast as af
from album_fast._bench.synthetic import gaussian_problem
from album_fast._recovery import screening
from album_fast._recovery.starts import album, crowded
from album_fast._recovery.state import NOTHING


def rss(A, b, support):
    columns = A[:, list(support)]
    return np.sum((b - columns @ np.linalg.lstsq(columns, b)[0]) ** 2)


def exact_recoveries(nonzeros, sizes, seeds):
    count = 0
    for seed in seeds:
        A, b, x = gaussian_problem(200, 1000, nonzeros, seed, sizes=sizes, noise=0)
        count += np.allclose(af.recover(A, b, nonzeros).x, x, atol=1e-9)
    return count


@pytest.mark.parametrize("order", "CF")
def test_large_problem_in_three_passes_and_little_memory(isa, order):
    A, b, x = gaussian_problem(2000, 20000, 100, seed=3)
    A = np.asarray(A, order=order)
    tracemalloc.start()
    result = af.recover(A, b, 100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.success
    assert_array_equal(result.support, np.flatnonzero(x))
    assert_allclose(result.x[result.support], np.linalg.lstsq(A[:, result.support], b)[0])
    assert result.passes <= 3
    assert peak < 0.2 * A.nbytes


@pytest.mark.parametrize(("nonzeros", "sizes"), [(40, "equal"), (65, "gaussian")])
def test_recovery_near_the_limit(nonzeros, sizes):
    assert exact_recoveries(nonzeros, sizes, range(1000, 1030)) >= 27


def test_album_recovers_what_the_swaps_alone_cannot(monkeypatch):
    monkeypatch.setattr(crowded, "is_worth_trying", lambda _: False)  # it would recover them all
    with_album = exact_recoveries(42, "equal", range(20))
    monkeypatch.setattr(album, "propose", lambda *_: NOTHING)
    assert with_album > exact_recoveries(42, "equal", range(20))


def test_few_rows_widen_the_working_set():
    A, b, x = gaussian_problem(500, 2500, 160, seed=0, sizes="gaussian", noise=0)
    assert_allclose(af.recover(A, b, 160).x, x, atol=1e-9)


def test_correlated_columns_with_an_intercept():
    A, _, x = gaussian_problem(600, 6000, 25, seed=0)
    for j in range(1, 6000):
        A[:, j] = 0.9 * A[:, j - 1] + np.sqrt(1 - 0.9**2) * A[:, j]
    A += np.arange(6000)
    result = af.recover(A, A @ x + 7, 25, intercept=True)
    assert_allclose(result.x, x, atol=1e-9)
    assert result.intercept == pytest.approx(7, abs=1e-6)


def test_real_tables_beat_matching_pursuit():
    ratios = []
    for name in GENE_TABLES:
        A, b = regression_table(name)
        Z, z = (A - A.mean(axis=0)) / A.std(axis=0), b - b.mean()
        for sparsity in 3, 5, 10, 20:
            result = af.recover(A, b, sparsity, intercept=True)
            assert result.success
            greedy = np.flatnonzero(orthogonal_mp(Z, z, n_nonzero_coefs=sparsity))
            ratios.append(np.sum((A @ result.x + result.intercept - b) ** 2) / rss(Z, z, greedy))
    assert max(ratios) <= 1 + 1e-9
    assert np.exp(np.mean(np.log(ratios))) <= 0.85


@pytest.mark.parametrize("sparsity", range(1, 11))
def test_diabetes_against_exhaustive_search(sparsity):
    A, b = regression_table("diabetes.csv")
    best = min(rss(A - A.mean(axis=0), b - b.mean(), s) for s in combinations(range(10), sparsity))
    assert 2 * af.recover(A, b, sparsity, intercept=True).fun == pytest.approx(best)


@pytest.mark.parametrize("seed", range(10))
def test_success_means_that_no_swap_helps(seed):
    random = np.random.default_rng(seed)
    A = random.standard_normal((20, 3)) @ random.standard_normal((3, 40))
    A, b = A + 0.1 * random.standard_normal((20, 40)), random.standard_normal(20)
    result = af.recover(A, b, 5)
    support = set(result.support)
    assert result.success
    assert 2 * result.fun == pytest.approx(rss(A, b, support))
    swapped = [rss(A, b, support - {i} | {j}) for i in support for j in range(40) if j != i]
    assert min(swapped) >= 2 * result.fun * (1 - 1e-8)


def test_effort_never_hurts_and_sometimes_helps():
    fits = []
    for seed in range(6):
        A, b, _ = gaussian_problem(40, 400, 30, seed)
        fits.append([af.recover(A, b, 10, effort=effort).fun for effort in (1, 2, 4)])
    assert (np.diff(fits) <= 0).all()
    assert (np.diff(fits) < 0).any()


@pytest.mark.parametrize("shape", [(60, 200), (300, 4000)], ids=str)
def test_spare_places_stay_empty(shape):
    A, b, x = gaussian_problem(*shape, 5, seed=0, noise=0)
    result = af.recover(A, b, 15)
    assert result.success
    assert_array_equal(result.support, np.flatnonzero(x))


def test_coefficients_of_very_different_sizes():
    A, _, x = gaussian_problem(80, 300, 12, seed=0)
    x[x != 0] = np.logspace(0, -11, 12)
    assert_allclose(af.recover(A, A @ x, 12).x, x, atol=1e-14)


def test_nearly_dependent_columns_are_fitted_accurately():
    t = np.linspace(0, 1, 50)
    A, b = np.vander(t, 9), np.exp(3 * t)
    result = af.recover(A, b, 9)
    assert result.success
    assert_allclose(result.x, np.linalg.lstsq(A, b)[0], rtol=1e-7)


def test_hopeless_conditioning_is_reported_honestly():
    t = np.linspace(0, 1, 100)
    A, b = np.vander(t, 40), np.sign(t - 0.5)
    result = af.recover(A, b, 30)
    residual = b - A @ result.x
    assert np.sum(residual**2) / 2 == pytest.approx(result.fun)
    assert 2 * result.fun < rss(A, b, range(32, 40))
    worst = abs(residual @ A / np.linalg.norm(A, axis=0)).max() / np.linalg.norm(b)
    assert result.status == (af.Status.CONVERGED if worst <= 1e-8 else af.Status.STALLED)


@pytest.mark.parametrize("seed", range(40))
def test_low_rank_and_repeated_columns_end_promptly(seed):
    random = np.random.default_rng(seed)
    rows, cols, rank = random.integers(2, 30, 3)
    A = random.standard_normal((rows, rank)) @ random.standard_normal((rank, cols))
    A = A[:, random.integers(cols, size=cols)]
    result = af.recover(A, A[:, :3].sum(axis=1), random.integers(1, cols), max_iter=2000)
    assert result.success
    assert len(result.support) <= np.linalg.matrix_rank(A)


def test_the_rounding_of_a_large_intercept_is_not_fitted():
    A, b, x = gaussian_problem(60, 200, 5, seed=0, noise=0)
    result = af.recover(A, b + 1e6, 9, intercept=True)
    assert result.success
    assert_array_equal(result.support, np.flatnonzero(x))


def stages(capsys, *arguments, **options):
    result = af.recover(*arguments, verbose=True, **options)
    return result, capsys.readouterr().err


@pytest.mark.parametrize("shape", [(100, 500), (600, 5000)], ids=str)
@pytest.mark.parametrize("noise", [0, 0.1])
def test_an_easy_problem_needs_only_a_shortlist(capsys, shape, noise):
    A, b, x = gaussian_problem(*shape, shape[0] // 10, seed=0, noise=noise)
    result, log = stages(capsys, A, b, shape[0] // 10)
    assert_array_equal(result.support, np.flatnonzero(x))
    assert result.nit > 0
    assert "shortlist" in log
    assert "quick ALBUM" not in log


@pytest.mark.parametrize("seed", range(8))
def test_a_shortlist_holds_the_twins_of_its_columns(capsys, seed):
    A, b, x = gaussian_problem(600, 2000, 20, seed, noise=0.3)
    true, twin = np.flatnonzero(x)[0], np.flatnonzero(x == 0)[0]
    A[:, twin] = A[:, true] + 0.1 * np.random.default_rng(seed).standard_normal(600)
    result, log = stages(capsys, A, b, 20)
    assert "shortlist" in log
    rest = set(np.flatnonzero(x)) - {true}
    assert 2 * result.fun == pytest.approx(min(rss(A, b, rest | {j}) for j in (true, twin)))


def test_a_shortlist_that_leaves_doubt_is_followed_by_the_whole_search(capsys):
    A, b, x = gaussian_problem(600, 5000, 20, seed=0)
    result, log = stages(capsys, A, b, 30)
    assert log.index("shortlist") < log.index("slow ALBUM")
    assert set(np.flatnonzero(x)) < set(result.support)


@pytest.mark.parametrize("pattern", ["random", "tied", "periodic", "zero"])
def test_the_best_of_very_many_scores(pattern):
    values = np.random.default_rng(0).standard_normal(200_000)
    values[::16] *= 100 if pattern == "periodic" else 1
    values = {"tied": values.round(), "zero": 0 * values}.get(pattern, values)
    expected = np.sort(np.argsort(-abs(values), kind="stable")[:1000])
    assert_array_equal(screening.largest(values, 1000), expected)


def test_rounding_does_not_swap_repeated_columns_for_ever():
    for seed in range(100):
        A, b, _ = gaussian_problem(86, 80, 2, seed, noise=1e-7)
        assert af.recover(np.hstack([A, A]), b, 2, max_time=60).success


@pytest.mark.parametrize("correlation", [0, 0.7])
def test_many_nonzeros_need_few_working_sets(capsys, correlation):
    A, b, x = gaussian_problem(1500, 6000, 220, seed=3, correlation=correlation)
    result, log = stages(capsys, A, b, 220)
    assert_array_equal(result.support, np.flatnonzero(x))
    assert log.count("new columns") <= 2
