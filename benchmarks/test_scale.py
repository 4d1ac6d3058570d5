"""Sparse recovery with other matrices and models, beside the peers."""

import os
import time

import abess
import dask.array as da
import numpy as np
import peers
import psutil
import pytest
import skglm
import spgl1
from datasets import shared_file
from distributed import Client, LocalCluster
from measuring import peak_bytes
from numpy.testing import assert_array_equal
from publishing import OURS, duration, speedup
from sklearn.datasets import load_svmlight_file

import album_fast as af
from album_fast._bench.case import relative_error
from album_fast._bench.recovery import cosine_transform
from album_fast._bench.synthetic import gaussian_problem, sparse_problem
from album_fast._linalg.matrices import as_matrix

MODELS = "models", ["Problem", "Time", "Peer", "Beside it", "Answers: ours, theirs"]


def beside(seconds, peer, ours=OURS):
    return duration(seconds[ours]), peer, speedup(seconds[peer], seconds[ours])


def test_sparse_matrix(race, report):
    A, b, x = sparse_problem(10**5, 10**6, 30, 1000, seed=0)
    by_rows, support = A.tocsr(), np.flatnonzero(x)
    mcp = peers.sparse_mcp(A, 1000)
    answers, seconds = race(
        {
            "CSC": lambda: af.recover(A, b, 1000).x,
            "CSR": lambda: af.recover(by_rows, b, 1000).x,
            "skglm MCP, on CSC": lambda: mcp.fit(A, b).coef_,
        },
        rounds=11,
    )
    *wrong, theirs = (len(np.setxor1d(np.flatnonzero(v), support)) for v in answers.values())
    assert wrong == [0, 0]
    for form in "CSC", "CSR":
        problem = f"{form}, 10⁵ × 10⁶ with 3·10⁷ entries, 1000 nonzeros"
        times = beside(seconds, "skglm MCP, on CSC", form)
        report(*MODELS, [problem, *times, f"Wrong columns: 0, {theirs}"])


def test_cosine_transform(race, report):
    case = cosine_transform(1 << 20)
    A, b, x = map(case.inputs.get, "Abx")
    answers, seconds = race(
        {OURS: lambda: case.run().x, "SPGL1": lambda: spgl1.spg_bp(A, b)[0]}, rounds=1
    )
    errors = [relative_error(v, x) for v in answers.values()]
    problem = "2¹⁵ nonzeros of 2²⁰ from a quarter of their DCT"
    report(*MODELS, [problem, *beside(seconds, "SPGL1"), "Error: {:.0e}, {:.0e}".format(*errors)])
    assert errors[0] <= 1e-5


def test_mapped_file(report, tmp_path):
    (m, n), random, path = (10_000, 50_000), np.random.default_rng(0), tmp_path / "A.npy"
    support, b = np.sort(random.choice(n, 100, replace=False)), 0.5 * random.standard_normal(m)
    A = np.lib.format.open_memmap(path, "w+", float, (m, n))
    for first in range(0, m, 500):
        A[first : first + 500] = random.random((500, n)) - 0.5
        b[first : first + 500] += 2 * A[first : first + 500, support].sum(axis=1)
    A.flush()
    start = time.perf_counter()
    r, peak = peak_bytes(lambda: af.recover(np.load(path, mmap_mode="r"), b, 100))
    row = [f"{time.perf_counter() - start:.1f}", r.passes, f"{peak / A.nbytes:.1%}"]
    path.unlink()
    report("mapped", ["Seconds", "Passes", "Allocated, of its size"], row)
    assert_array_equal(r.support, support)


@pytest.mark.parametrize("sparsity", [10, 50, 200])
def test_reuters(race, report, sparsity):
    (A, labels), (held_out, truth) = (
        load_svmlight_file(shared_file(f"regression/reuters.{part}.bz2"), n_features=8315)
        for part in ("trn", "tst")
    )

    # abess is far better with a dense matrix, but refuses an empty column.
    used = np.unique(A.indices)
    dense = A[:, used].toarray()

    def ours():
        r = af.recover(A, labels, sparsity, loss="logistic", intercept=True)
        assert r.success
        return r.x, r.intercept

    def theirs():
        model = abess.LogisticRegression(support_size=[sparsity], thread=os.cpu_count())
        model.fit(dense, labels > 0)
        return np.bincount(used, model.coef_, A.shape[1]), model.intercept_

    answers, seconds = race({OURS: ours, "abess": theirs}, rounds=1)
    loss = {k: np.logaddexp(0, -labels * (A @ x + c)).sum() for k, (x, c) in answers.items()}
    right = {k: f"{np.mean(truth * (held_out @ x + c) > 0):.2%}" for k, (x, c) in answers.items()}
    shown = "Training loss: {:.1f}, {:.1f}. Test accuracy: {}, {}".format(
        *loss.values(), *right.values()
    )
    report(*MODELS, [f"Reuters, logistic, {sparsity} nonzeros", *beside(seconds, "abess"), shown])
    assert loss[OURS] <= loss["abess"]


@pytest.mark.parametrize("name", ["MCP", "ℓ½"])
def test_penalties(race, report, name):
    A, b, _ = gaussian_problem(2000, 20000, 100, seed=0)
    # skglm divides the squares by the number of rows.
    h, penalty = {
        "MCP": (af.prox.MCP(2000 * 0.3, 3 / 2000), skglm.penalties.MCPenalty(0.3, 3)),
        "ℓ½": (af.prox.Lp(0.5, 2000 * 0.1), skglm.penalties.L0_5(0.1)),
    }[name]
    rule = "subdiff" if name == "MCP" else "fixpoint"
    solver = skglm.solvers.AndersonCD(p0=200, tol=1e-4, ws_strategy=rule, fit_intercept=False)
    peer = skglm.GeneralizedLinearEstimator(skglm.datafits.Quadratic(), penalty, solver)
    answers, seconds = race(
        {OURS: lambda: af.recover(A, b, penalty=h).x, "skglm": lambda: peer.fit(A, b).coef_}
    )
    values = {k: np.sum((A @ x - b) ** 2) / 2 + h(x) for k, x in answers.items()}
    shown = "Objective: {:.2f}, {:.2f}".format(*values.values())
    report(*MODELS, [f"2000 × 20000, {name} penalty", *beside(seconds, "skglm"), shown])
    assert values[OURS] <= values["skglm"] * (1 + 1e-12)


def test_ten_times_the_size(race, report):
    shapes = [(1000, 10000), (1000, 100000), (10000, 10000)]
    problems = {f"{m} × {n}": gaussian_problem(m, n, 40, seed=0) for m, n in shapes}
    calls = {k: lambda A=A, b=b: af.recover(A, b, 40) for k, (A, b, _) in problems.items()}
    answers, seconds = race(calls)
    peaks = {k: peak_bytes(call)[1] for k, call in calls.items()}
    first = next(iter(problems))
    for name, (_, _, x) in problems.items():
        row = [name, *(f"{each[name] / each[first]:.1f}" for each in (seconds, peaks))]
        report("tenfold", ["A", "Relative time", "Relative memory"], row)
        assert_array_equal(answers[name].support, np.flatnonzero(x))


def test_path(race, report):
    A, b, _ = gaussian_problem(1000, 10000, 40, seed=0)
    sizes = range(3, 61, 3)
    answers, seconds = race(
        {
            "recovery_path": lambda: af.recovery_path(A, b, sizes),
            "separate solves": lambda: [af.recover(A, b, size) for size in sizes],
        },
        rounds=2,
    )
    ratios = [p.fun / s.fun for p, s in zip(*answers.values(), strict=True)]
    times, shown = beside(seconds, "separate solves", "recovery_path"), f"{max(ratios):.3f}"
    report(*MODELS, ["A path of 20 sizes, 1000 × 10000", *times, f"Worst ratio of fits: {shown}"])
    assert (np.diff([r.fun for r in answers["recovery_path"]]) <= 0).all()


@pytest.mark.parametrize("chunks", [(500, 20000), (4000, 2500)], ids=["rows", "columns"])
def test_bytes_on_a_cluster(report, chunks):
    def traffic():
        return psutil.net_io_counters(pernic=True)["lo"].bytes_sent

    where = {"host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, **where) as cluster, Client(cluster):
        A = da.random.default_rng(0).standard_normal((4000, 20000), chunks=chunks).persist()
        b, matrix = A[:, ::400].sum(axis=1).compute(), as_matrix(A)
        b += 0.5 * np.random.default_rng(1).standard_normal(len(b))
        af.recover(A, b, 50)  # while its tasks are new to Dask, it may move a block to balance them
        marks = [traffic()]
        matrix.correlate(b[None], np.zeros(20000))
        marks.append(traffic())
        r = af.recover(A, b, 50)
        marks.append(traffic())
    row = [
        "{} × {}".format(*chunks),
        *(f"{size / 1e6:.1f} MB" for size in np.diff(marks)),
        r.passes,
    ]
    report("traffic", ["Chunks", "One pass", "A solve with 50 nonzeros", "Passes"], row)
    assert_array_equal(r.support, np.arange(0, 20000, 400))
