"""Dense sparse recovery beside its peers. Answers are asserted; times are only reported."""

import time
from functools import partial
from unittest import mock

import numpy as np
import peers
import pytest
import untimed
from datasets import GENE_TABLES, regression_table
from measuring import peak_bytes
from numpy.testing import assert_array_equal
from publishing import OURS, digits, duration, panels, speedup
from racing import settle
from scipy.stats import gmean
from sklearn.linear_model import orthogonal_mp

import album_fast as af
from album_fast._bench.synthetic import gaussian_problem
from album_fast._recovery.starts import album
from album_fast._recovery.state import NOTHING

READ = "one read"


def ours(A, b, sparsity):
    return af.recover(A, b, sparsity).x


def without_album(A, b, sparsity):
    with mock.patch.object(album, "propose", return_value=NOTHING):
        return ours(A, b, sparsity)


def rss(support, A, b, *_):
    return np.sum((b - A[:, support] @ np.linalg.lstsq(A[:, support], b)[0]) ** 2)


def contenders(A, b, x):
    problem = A, b, np.count_nonzero(x)
    return {
        OURS: partial(ours, *problem),
        "skglm MCP": peers.tuned_mcp(A, b, x),
        "OMP": partial(peers.omp, *problem),
        "abess": partial(peers.best_subset, *problem),
        READ: lambda: A.T @ b,
    }


@pytest.mark.parametrize(
    ("shape", "correlation"),
    [
        ((2000, 20000, 100), 0),
        ((2000, 20000, 300), 0),
        ((2000, 20000, 100), 0.7),
        ((2000, 20000, 100), 0.9),
        ((2000, 20000, 300), 0.7),
        ((100, 500, 10), 0),
    ],
    ids=str,
)
def test_dense(race, report, l0learn, shape, correlation):
    A, b, x = gaussian_problem(*shape, seed=0, correlation=correlation)
    tuned_l0learn = {"L0Learn": l0learn.load(A, b).tuned(x)}
    answers, seconds = race(contenders(A, b, x) | tuned_l0learn, rounds=7)
    supports = {name: np.flatnonzero(v) for name, v in answers.items() if name != READ}
    assert_array_equal(supports.pop(OURS), np.flatnonzero(x))

    def beside(name):
        wrong = len(np.setxor1d(supports[name], np.flatnonzero(x)))
        return speedup(seconds[name], seconds[OURS]) + f", {wrong} wrong" * bool(wrong)

    problem = "{} × {}, {} nonzeros".format(*shape) + f", correlated {correlation}" * bool(
        correlation
    )
    row = [problem, duration(seconds[OURS]), f"{seconds[OURS] / seconds[READ]:.1f}"]
    report("dense", ["Problem", "Time", "Reads", *supports], [*row, *map(beside, supports)])


def test_layouts(race, report):
    A, b, x = gaussian_problem(2000, 20000, 100, seed=0)
    layouts = {"Fortran order": A, "C order": np.ascontiguousarray(A), "float32": A.astype("f")}
    calls = {name: partial(af.recover, each, b, 100) for name, each in layouts.items()}
    answers, seconds = race(calls, rounds=21)
    for name, r in answers.items():
        assert_array_equal(r.support, np.flatnonzero(x))
        memory = peak_bytes(calls[name])[1] / layouts[name].nbytes
        relative = seconds[name] / seconds["Fortran order"]
        row = [name, duration(seconds[name]), f"{relative:.2f}", r.passes, f"{memory:.1%}"]
        report("layouts", ["A", "Time", "Relative", "Passes", "Allocated, of A's size"], row)


def test_small_on_many_seeds(race, report):
    cases = [gaussian_problem(100, 500, 10, seed) for seed in range(100)]
    solvers = {
        OURS: ours,
        "`OrthogonalMatchingPursuit`": peers.omp,
        "`orthogonal_mp`": lambda A, b, s: orthogonal_mp(A, b, n_nonzero_coefs=s),
    }
    calls = {k: lambda f=f: [f(A, b, 10) for A, b, _ in cases] for k, f in solvers.items()}
    answers, seconds = race(calls, rounds=11)
    exact = {
        name: sum(np.array_equal(v != 0, x != 0) for v, (*_, x) in zip(found, cases, strict=True))
        for name, found in answers.items()
    }
    rows = [[name, exact[name], duration(t / len(cases))] for name, t in seconds.items()]
    report("small", ["Solver", "Exact supports, of 100", "Mean time"], *rows)
    assert exact[OURS] >= 98


SIZES = [(100, 500, 5), (250, 2000, 12), (600, 6000, 30), (2000, 20000, 100), (4000, 50000, 200)]
_times = {}


@pytest.mark.parametrize("shape", SIZES, ids=str)
def test_time_against_size(race, figures, shape):
    A, b, x = gaussian_problem(*shape, seed=0)
    answers, _times[A.size] = race(contenders(A, b, x), rounds=3)
    assert_array_equal(answers[OURS] != 0, x != 0)
    if len(_times) == len(SIZES):
        figures["time-against-size.png"], (axes,) = panels()
        for name in answers:
            style = "k:" if name == READ else "o-"
            axes.loglog(list(_times), [each[name] for each in _times.values()], style, label=name)
        axes.set(xlabel="entries of A", ylabel="seconds", title="Dense recovery")
        axes.legend()


def supports_and_time(solver, problems):
    solver(*problems[0])
    settle()
    start = time.perf_counter()
    supports = [np.flatnonzero(solver(*problem)) for problem in problems]
    return supports, duration((time.perf_counter() - start) / len(problems))


def exact_recoveries(solver, nonzeros, sizes, count):
    cases = [gaussian_problem(200, 1000, nonzeros, s, sizes=sizes, noise=0) for s in range(count)]
    supports, mean_time = supports_and_time(solver, [(A, b, nonzeros) for A, b, _ in cases])
    return sum(map(np.array_equal, supports, (np.flatnonzero(x) for *_, x in cases))), mean_time


SOLVERS = {
    OURS: ours,
    "the same without ALBUM": without_album,
    "the same at effort 3": lambda A, b, sparsity: af.recover(A, b, sparsity, effort=3).x,
    "OMP": peers.omp,
    "abess": peers.best_subset,
    "abess, thorough": peers.thorough_best_subset,
}


@pytest.mark.parametrize("name", SOLVERS)
def test_near_the_limit(report, name):
    equal = exact_recoveries(SOLVERS[name], 40, "equal", 100)
    gaussian = exact_recoveries(SOLVERS[name], 65, "gaussian", 100)
    header = ["Solver", "40 of ±1", "Mean time", "65 Gaussian", "Mean time"]
    report("limit", header, [name, *equal, *gaussian])
    assert name != OURS or min(equal[0], gaussian[0]) >= 90


def test_recovery_rate_against_sparsity(figures):
    levels = {"equal": range(15, 65, 5), "gaussian": range(10, 100, 10)}
    figures["recovery-rate.png"], both = panels(2)
    for axes, (sizes, counts) in zip(both, levels.items(), strict=True):
        tasks = ((k, sizes, seed) for k in counts for seed in range(20))
        outcomes = untimed.on_every_core(untimed.exact_recoveries, tasks)
        for name in outcomes[0]:
            rates = np.reshape([each[name] for each in outcomes], (len(counts), -1)).mean(axis=1)
            axes.plot(counts, rates, "o-", label=name)
            assert name != OURS or min(rates[:4]) == 1
        axes.set(
            xlabel="nonzeros", title={"equal": "Nonzeros of ±1"}.get(sizes, "Gaussian nonzeros")
        )
    both[0].set(ylabel="share of exact supports")
    both[0].legend()


def test_gene_tables(report):
    # Centred columns of unit variance, which OMP and abess need, stand in for an intercept.
    problems = [
        ((A - A.mean(axis=0)) / A.std(axis=0), b - b.mean(), sparsity)
        for A, b in map(regression_table, GENE_TABLES)
        for sparsity in (3, 5, 10, 20)
    ]
    fits, times = {}, {}
    for name, solver in SOLVERS.items():
        supports, times[name] = supports_and_time(solver, problems)
        fits[name] = np.array([rss(s, *p) for s, p in zip(supports, problems, strict=True)])
    ratios = {name: fit / fits["OMP"] for name, fit in fits.items()}
    rows = [[name, f"{gmean(r):.2f}", digits(r.max()), times[name]] for name, r in ratios.items()]
    report("genes", ["Solver", "Geometric mean", "Worst", "Mean time"], *rows)
    assert ratios[OURS].max() <= 1 + 1e-9
    assert gmean(ratios[OURS]) <= 0.85
