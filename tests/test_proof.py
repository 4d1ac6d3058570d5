"""Branch and bound against exhaustive search. A bound that is wrong once is a failure."""

import signal
import subprocess
import sys
import tracemalloc
from itertools import count

import numpy as np
import pytest
import scipy.sparse
from datasets import regression_table
from scipy.sparse.linalg import aslinearoperator
from subset_problems import KINDS, objective, optimum, subset_problem

import album_fast as af
from album_fast._bench.synthetic import gaussian_problem
from album_fast._core.budget import Budget
from album_fast._recovery import tuning
from album_fast._recovery.prove.prover import Prover

# The residual sums of squares that R's leaps finds by exhaustive search, with an intercept.
LEAPS = {
    "ozone44.csv": {5: 5185.579188, 12: 4657.752041},
    "diabetes64.csv": {5: 1287878.7278, 9: 1190349.6328},
}


def check(result, A, b, size, options, is_proven=True):
    least = optimum(A, b, size, **options)
    rounding = 1e-8 * least + 1e-12 * np.sqrt(least * (b @ b)) + 1e-22 * (b @ b)
    assert result.sparsity <= size
    assert result.fun == pytest.approx(objective(A, b, result, **options), abs=100 * rounding)
    assert 0 <= result.lower_bound <= least + rounding
    assert result.gap * result.fun == pytest.approx(result.fun - result.lower_bound, abs=rounding)
    if is_proven or result.verified == "global":
        assert (result.success, result.verified, result.gap) == (True, "global", 0)
        assert result.fun <= least + rounding


@pytest.fixture
def without_a_start(monkeypatch):
    """The tree must find the optimum itself, since the search's answer is kept from it."""
    begin = Prover.__init__

    def begin_with_nothing(self, task, certificates, progress):
        for certificate in certificates.values():
            certificate.columns = task.forced_columns
        begin(self, task, certificates, progress)

    monkeypatch.setattr(Prover, "__init__", begin_with_nothing)


@pytest.fixture
def cut_short(monkeypatch):
    """Make turns tiny, and return a function that sets after how many looks the time runs out."""
    monkeypatch.setattr(tuning, "WORK_BEFORE_THREADS", 300)
    monkeypatch.setattr(tuning, "WORK_IN_A_TURN", 300)
    run = Prover.run

    def after(looks):
        def run_briefly(self):
            counter = count()

            def allows_work(budget):
                budget.spent = af.Status.MAX_TIME if next(counter) >= looks else None
                return budget.spent is None

            with monkeypatch.context() as patch:
                patch.setattr(Budget, "allows_work", allows_work)
                run(self)

        monkeypatch.setattr(Prover, "run", run_briefly)

    return after


@pytest.fixture(params=["relaxations", "passes"])
def by_the_ridge(request, monkeypatch):
    """Let small problems take the routes of wide ones."""
    monkeypatch.setattr(tuning, "FEW_COLUMNS", 0)
    monkeypatch.setattr(tuning, "WEAK_RIDGE", 0)
    if request.param == "passes":
        monkeypatch.setattr(tuning, "TREE_ENTRIES", 0)
        monkeypatch.setattr(tuning, "FEWEST_NEWCOMERS", 1)


@pytest.mark.parametrize("kind", KINDS)
def test_small_problems_are_proven_by_default(kind):
    for seed in range(110):
        A, b, options = subset_problem(kind, seed)
        size = 2 + seed % 5
        check(af.recover(A, b, size, **options), A, b, size, options)


@pytest.mark.usefixtures("without_a_start")
@pytest.mark.parametrize("kind", KINDS)
def test_one_tree_finds_every_size(kind):
    for seed in range(100, 130):
        A, b, options = subset_problem(kind, seed)
        sizes = [[2, 3, 4, 5, 6], [6, 2, 4], [3, 7, 3]][seed % 3]
        results = af.recovery_path(A, b, sizes, prove=True, **options)
        for size, result in zip(sizes, results, strict=True):
            check(result, A, b, size, options)


@pytest.mark.usefixtures("without_a_start")
@pytest.mark.parametrize("kind", KINDS)
def test_a_bound_holds_when_the_search_is_cut_short(kind, cut_short):
    statuses = set()
    for seed in range(200, 230):
        A, b, options = subset_problem(kind, seed)
        cut_short(seed % 10 * 3)
        results = af.recovery_path(A, b, [3, 5], prove=True, **options)
        for size, result in zip([3, 5], results, strict=True):
            check(result, A, b, size, options, is_proven=result.success)
            statuses.add(result.status)
    assert statuses == {af.Status.CONVERGED, af.Status.MAX_TIME}


@pytest.mark.usefixtures("without_a_start", "by_the_ridge")
@pytest.mark.parametrize("kind", KINDS)
def test_the_bounds_of_a_ridge(kind, cut_short):
    for seed in range(300, 312):
        A, b, options = subset_problem(kind, seed)
        size, options["ridge"] = 2 + seed % 3, [1e-6, 0.1, 3, 50][seed % 4]
        cut_short(np.inf if seed < 306 else seed % 6 * 4)
        result = af.recover(A, b, size, prove=True, **options)
        check(result, A, b, size, options, is_proven=seed < 306)


@pytest.mark.usefixtures("without_a_start")
@pytest.mark.parametrize("kind", ["independent", "correlated", "repeated", "dummies", "wide"])
def test_more_columns(kind):
    for seed, (cols, size) in enumerate([(24, 4), (26, 3), (40, 3), (90, 2), (90, 2)]):
        A, b, options = subset_problem(kind, seed, cols)
        options |= {"ridge": 20.0} if seed == 4 else {}
        check(af.recover(A, b, size, prove=True, **options), A, b, size, options)


@pytest.mark.usefixtures("without_a_start")
def test_a_full_frontier_loses_no_node(monkeypatch, cut_short, set_threads):
    monkeypatch.setattr(tuning, "FRONTIER_BYTES", 600)
    cut_short(np.inf)
    for threads in (1, 2, 5):
        set_threads(threads)
        A, b, options = subset_problem("correlated", threads, cols=15)
        check(af.recover(A, b, 6, prove=True, **options), A, b, 6, options)


@pytest.mark.parametrize("form", [scipy.sparse.csr_array, aslinearoperator, np.float32])
def test_other_kinds_of_matrix(form):
    A, b, _ = gaussian_problem(260, 300, 2, seed=0, noise=2, correlation=0.9)
    A, options = A.astype(np.float32).astype(float), {"ridge": 100.0, "intercept": True}
    dense = af.recover(A, b, 3, prove=True, **options)
    result = af.recover(form(A), b, 3, prove=True, **options)
    assert (dense.verified, result.verified) == ("global", "global")
    assert result.fun == pytest.approx(dense.fun, rel=1e-9)


@pytest.mark.parametrize("name", LEAPS)
def test_the_optima_of_real_tables(name):
    A, b = regression_table(name)
    results = af.recovery_path(A, b, range(1, max(LEAPS[name]) + 1), intercept=True, prove=True)
    assert {result.verified for result in results} == {"global"}
    for size, rss in LEAPS[name].items():
        assert 2 * results[size - 1].fun == pytest.approx(rss, rel=1e-9)


def test_the_criterion_follows_the_proven_fits(monkeypatch):
    improved = 0
    for seed in range(20):
        A, b, _ = gaussian_problem(40, 18, 9, seed, noise=0.5, correlation=0.95)
        proven = af.recovery_path(A, b, range(1, 10))
        with monkeypatch.context() as patch:
            patch.setattr(tuning, "FEW_COLUMNS", 0)
            searched = af.recovery_path(A, b, range(1, 10))
        for new, old in zip(proven, searched, strict=True):
            change = (40 - new.sparsity) * np.log(new.fun / old.fun)
            assert new.ebic - old.ebic == pytest.approx(change, abs=1e-6)
            improved += change < -1e-3
    assert improved


@pytest.mark.parametrize("rows", [21, 200, 50_000])
@pytest.mark.parametrize("size", [3, 10, 17, None])
def test_twenty_columns_need_no_asking(rows, size):
    A, b, _ = gaussian_problem(rows, 20, 8, seed=rows, noise=1, correlation=0.9)
    result = af.recover(A, b, size, intercept=True)
    assert (result.verified, result.gap, result.lower_bound) == ("global", 0, result.fun)


@pytest.mark.usefixtures("without_a_start")
@pytest.mark.parametrize("scale", [1e-170, 1e170])
def test_an_objective_out_of_range_proves_nothing_by_itself(scale):
    A, b, _ = gaussian_problem(30, 18, 6, seed=0, noise=2, correlation=0.9)
    result = af.recover(A, scale * b, 6, prove=True)
    assert result.verified == "global"
    assert np.sum((A @ (result.x / scale) - b) ** 2) / 2 == pytest.approx(optimum(A, b, 6))
    wide, b, _ = gaussian_problem(50, 500, 8, seed=0)
    assert af.recover(wide, scale * b, 8, prove=True).gap == 1


def test_a_wide_matrix_with_a_ridge():
    A, b, x = gaussian_problem(400, 4000, 6, seed=0, sizes="equal", noise=0.3)
    result = af.recover(A, b, 6, ridge=60, prove=True)
    assert (result.verified, result.gap) == ("global", 0)
    assert result.support.tolist() == np.flatnonzero(x).tolist()


def test_a_wide_matrix_without_one_names_the_ridge():
    A, b, x = gaussian_problem(50, 500, 8, seed=0)
    result = af.recover(A, b, 8, prove=True)
    assert "ridge" in result.message
    assert (result.success, result.lower_bound, result.gap) == (True, 0, 1)
    assert result.verified != "global"
    assert af.recover(A, A @ x, 8, prove=True).verified == "global"


def test_columns_too_near_to_fit_are_not_passed_over():
    random = np.random.default_rng(0)
    A, b = random.standard_normal((30, 8)), random.standard_normal(30)
    A[:, 1] = A[:, 0] + 1e-11 * b
    result = af.recover(A, b, 2, prove=True)
    assert result.lower_bound <= 1e-6 * (b @ b)
    assert result.fun <= 1e-6 * (b @ b) or (result.verified != "global" and result.gap > 0.99)


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"loss": "huber"}, "loss='huber'"),
        ({"bounds": (0, None)}, "bounds"),
        ({"groups": [0, 0, 1]}, "groups"),
        ({"equalities": (np.ones(3), 1)}, "equalities"),
        ({"sparsity": None, "penalty": af.prox.L1(1)}, "penalty"),
        ({"b": np.ones(3) * 1j}, "complex data"),
        ({"b": np.ones((3, 2))}, "several right-hand sides"),
    ],
)
def test_other_models_are_refused_by_name(options, name):
    with pytest.raises(ValueError, match=f"prove cannot be combined with {name}"):
        af.recover(**{"A": np.eye(3), "b": np.ones(3), "sparsity": 1, "prove": True} | options)


def test_a_long_proof_shows_progress_in_bounded_memory(capsys):
    A, b, _ = gaussian_problem(200, 150, 30, seed=0, noise=3, correlation=0.8)
    tracemalloc.start()
    result = af.recover(A, b, 30, prove=True, max_time=1.5, verbose=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result.status, result.success) == (af.Status.MAX_TIME, False)
    assert np.linalg.lstsq(A, b)[1][0] / 2 * (1 - 1e-8) <= result.lower_bound < result.fun
    assert " open, gap " in capsys.readouterr().err
    assert peak < 2 * tuning.FRONTIER_BYTES


def test_ctrl_c_ends_a_proof_with_its_best_fit():
    code = """
import album_fast as af
from album_fast._bench.synthetic import gaussian_problem
A, b, _ = gaussian_problem(200, 150, 30, seed=0, noise=3, correlation=0.8)
r = af.recover(A, b, 30, prove=True, verbose=1, max_time=60)
print(r.status.name, r.sparsity, 0 < r.lower_bound < r.fun)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], text=True, **pipes) as process:
        next(line for line in process.stderr if line.startswith("proof"))
        process.send_signal(signal.SIGINT)
        assert process.communicate()[0] == "STOPPED 30 True\n"
