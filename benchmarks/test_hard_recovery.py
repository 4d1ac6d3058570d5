"""Recovery near its limit and of blurred spikes, with and without the two Bayesian starts."""

import time
from contextlib import contextmanager, nullcontext
from unittest import mock

import numpy as np
import pytest
from hard_problems import convolution, over_the_truth, ricker, spikes_under
from publishing import duration

import album_fast as af
from album_fast._bench.synthetic import gaussian_problem
from album_fast._recovery.starts import coherent, crowded

HEADER = ["Problem", "Result", "Mean time", "Without these starts", "Mean time"]


@contextmanager
def without_the_starts():
    def never(state):
        return False

    with (
        mock.patch.multiple(crowded, is_worth_trying=never),
        mock.patch.multiple(coherent, is_worth_trying=never, gather_operator=never),
    ):
        yield


def both_ways(problems, score):
    """Scores and mean seconds, with the starts and then without. The two alternate."""
    scores, seconds = ([], []), ([], [])
    for A, b, x in problems:
        for way, setting in enumerate((nullcontext, without_the_starts)):
            with setting():
                start = time.perf_counter()
                result = af.recover(A, b, np.count_nonzero(x))
                seconds[way].append(time.perf_counter() - start)
            scores[way].append(score(result, A, b, x))
    return np.array(scores), [duration(np.mean(each)) for each in seconds]


@pytest.mark.parametrize(
    ("nonzeros", "sizes", "title"), [(50, "equal", "of ±1"), (80, "gaussian", "Gaussian")]
)
def test_near_the_limit(report, nonzeros, sizes, title):
    problems = (gaussian_problem(200, 1000, nonzeros, k, sizes=sizes, noise=0) for k in range(100))
    scores, times = both_ways(problems, lambda r, A, b, x: np.allclose(r.x, x, atol=1e-6))
    ours, before = (f"{each.sum()} of {len(each)} exact" for each in scores)
    problem = f"200 × 1000, no noise, {nonzeros} nonzeros, {title}"
    report("hard", HEADER, [problem, ours, times[0], before, times[1]])
    assert scores[0].mean() >= 0.8


@pytest.mark.parametrize(
    ("n", "count", "width", "kind", "most"),
    [(600, 24, 5, "array", 1.15), (1500, 45, 4, "operator", 1.25), (1500, 45, 4, "array", 1.25)],
)
def test_blurred_spikes(report, n, count, width, kind, most):
    A = convolution(n, ricker(width))
    A = A @ np.eye(n) if kind == "array" else A
    problems = ((A, *spikes_under(A, count, seed, noise=0.02)) for seed in range(30))
    scores, times = both_ways(problems, over_the_truth)
    ours, before = (f"{each.mean():.2f}, at worst {each.max():.2f}" for each in scores)
    problem = f"{count} spikes in {n}, width {width}, as an {kind}"
    report("hard", HEADER, [problem, ours, times[0], before, times[1]])
    assert scores[0].mean() <= most
