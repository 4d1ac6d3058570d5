"""Sparse recovery beside its peers. Answers are asserted; times are only reported."""

import os
import time
import tracemalloc
from unittest import mock

import abess
import numpy as np
import pytest
from datasets import GENE_TABLES, regression_table
from scipy.stats import gmean
from skglm import MCPRegression
from sklearn.linear_model import OrthogonalMatchingPursuit

import album_fast as af
from album_fast._recovery import album_stage
from album_fast._recovery.synthetic import gaussian_problem

pytestmark = pytest.mark.filterwarnings("ignore")  # the peers' own


def ours(A, b, sparsity):
    return af.recover(A, b, sparsity).x


def without_album(A, b, sparsity):
    with mock.patch.object(album_stage, "propose_support", return_value=np.empty(0, np.intp)):
        return ours(A, b, sparsity)


def omp(A, b, sparsity):
    model = OrthogonalMatchingPursuit(n_nonzero_coefs=sparsity, fit_intercept=False)
    return model.set_params(precompute=False).fit(A, b).coef_


def best_subset(A, b, sparsity, **options):
    model = abess.LinearRegression(
        support_size=[sparsity], fit_intercept=False, thread=os.cpu_count(), **options
    )
    return model.fit(A, b).coef_


def thorough_best_subset(A, b, sparsity):
    return best_subset(
        A, b, sparsity, exchange_num=20, splicing_type=1, important_search=A.shape[1]
    )


def fastest_mcp(A, b, support):
    """The quickest settings of skglm that find the true support, which it is told."""

    def seconds(model):
        start = time.perf_counter()
        found = np.flatnonzero(model.fit(A, b).coef_)
        return time.perf_counter() - start if np.array_equal(found, support) else np.inf

    models = [
        MCPRegression(alpha, gamma, p0=p0, tol=1e-2, fit_intercept=False)
        for alpha in (0.2, 0.4)
        for gamma in (1.5, 3)
        for p0 in (10, 200, 500)
    ]
    return min(models, key=lambda model: min(seconds(model), seconds(model)))


SOLVERS = {
    "album_fast": ours,
    "album_fast without ALBUM": without_album,
    "album_fast, effort 3": lambda A, b, sparsity: af.recover(A, b, sparsity, effort=3).x,
    "OMP": omp,
    "abess": best_subset,
    "abess, thorough": thorough_best_subset,
}


def test_large_dense(race, report):
    A, b, x = gaussian_problem(2000, 20000, 100, seed=0)
    by_rows, support = np.ascontiguousarray(A), np.flatnonzero(x)
    mcp = fastest_mcp(A, b, support)
    contenders = {
        "album_fast": lambda: ours(A, b, 100),
        "album_fast, C order": lambda: ours(by_rows, b, 100),
        "album_fast without ALBUM": lambda: without_album(A, b, 100),
        "skglm MCP": lambda: mcp.fit(A, b).coef_,
        "OMP": lambda: omp(A, b, 100),
        "abess": lambda: best_subset(A, b, 100),
        "one `A.T @ b`": lambda: A.T @ b,
    }
    answers, seconds = race(contenders, rounds=9)
    exact = {name: np.array_equal(np.flatnonzero(v), support) for name, v in answers.items()}
    assert exact["album_fast"]
    assert exact["album_fast, C order"]

    tracemalloc.start()
    ours(by_rows, b, 100)
    memory = tracemalloc.get_traced_memory()[1] / A.nbytes
    tracemalloc.stop()
    verdicts = {name: "yes" if found else "no" for name, found in exact.items()}
    verdicts["one `A.T @ b`"] = ""
    report(
        f"2000 × 20000, 100 nonzeros. Extra memory: {memory:.1%} of A",
        ["Solver", "ms", "Relative", "Exact support"],
        [
            [name, f"{1e3 * t:.0f}", f"{t / seconds['album_fast']:.2f}", verdicts[name]]
            for name, t in seconds.items()
        ],
    )


def supports_and_times(solver, problems):
    solver(*problems[0])
    time.sleep(0.2)
    start = time.perf_counter()
    supports = [np.flatnonzero(solver(*problem)) for problem in problems]
    return supports, f"{1e3 * (time.perf_counter() - start) / len(problems):.0f}"


@pytest.mark.parametrize(("nonzeros", "sizes"), [(40, "equal"), (65, "gaussian")])
def test_recovery_rate(report, nonzeros, sizes):
    cases = [gaussian_problem(200, 1000, nonzeros, s, sizes=sizes, noise=0) for s in range(100)]
    problems = [(A, b, nonzeros) for A, b, _ in cases]
    rows = []
    for name, solver in SOLVERS.items():
        supports, ms = supports_and_times(solver, problems)
        truths = (np.flatnonzero(x) for *_, x in cases)
        rows.append([name, sum(map(np.array_equal, supports, truths)), ms])
    title = f"200 × 1000, no noise, {nonzeros} nonzeros of {sizes} size"
    report(title, ["Solver", "Exact, of 100", "Mean ms"], rows)
    assert rows[0][1] >= 90


def test_gene_tables(report):
    # Centred columns of unit variance, which OMP and abess need, stand in for an intercept.
    problems = [
        ((A - A.mean(axis=0)) / A.std(axis=0), b - b.mean(), sparsity)
        for A, b in map(regression_table, GENE_TABLES)
        for sparsity in (3, 5, 10, 20)
    ]

    def rss(support, A, b, _):
        return np.sum((b - A[:, support] @ np.linalg.lstsq(A[:, support], b)[0]) ** 2)

    fits, times = {}, {}
    for name, solver in SOLVERS.items():
        supports, times[name] = supports_and_times(solver, problems)
        fits[name] = np.array([rss(s, *p) for s, p in zip(supports, problems, strict=True)])
    ratios = {name: fit / fits["OMP"] for name, fit in fits.items()}
    report(
        "Four gene tables at 3, 5, 10 and 20 nonzeros: residual sum of squares over OMP's",
        ["Solver", "Geometric mean", "Worst", "Mean ms"],
        [[name, f"{gmean(r):.2f}", f"{r.max():.2f}", times[name]] for name, r in ratios.items()],
    )
    assert ratios["album_fast"].max() <= 1 + 1e-9
    assert gmean(ratios["album_fast"]) <= 0.85
