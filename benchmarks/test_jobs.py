"""The jobs that people run, each beside several peers and on several seeds: the README's table."""

import os
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import peers
import pytest
from publishing import OURS, duration, speedup
from racing import Race
from skglm import MCPRegression
from sklearn.linear_model import LassoCV, orthogonal_mp_gram

import album_fast as af
from album_fast._bench.plink_files import genotype_problem
from album_fast._bench.synthetic import gaussian_problem, many_signals_problem

SEEDS, ROUNDS = range(3), 3
CORRELATION = 0.7  # of neighbouring columns
SIZE, NOTHING, TRUTH = "the size", "nothing", "its best penalty"
WRONG = "Wrong columns", ".1f"
SUMMARY = [
    "Job",
    "Time",
    "Fastest peer",
    "Beside it",
    "Ours, theirs",
    "We are told",
    "The peer is told",
]
DETAILS = ["Job", "Solver", "Told", "Time", "Beside it", "Answer"]


class Trial(NamedTuple):
    """A job on one seed."""

    solvers: dict[str, tuple[str, Callable]]  # what each is told, and its call. Ours is first
    score: Callable  # of an answer


def wrong_columns(x):
    return lambda found: np.sum((found != 0) != (x != 0))


def told_the_size(l0learn, A, b, x):
    """The peers for a job in which the size is known."""
    size = np.count_nonzero(x)
    return {
        "skglm MCP": (TRUTH, peers.tuned_mcp(A, b, x)),
        "L0Learn": (TRUTH, l0learn.load(A, b.astype(float)).tuned(x)),
        "OMP": (SIZE, partial(peers.omp, A, b, size)),
        "abess": (SIZE, partial(peers.best_subset, A, b, size)),
    }


def size_given(seed, l0learn, _):
    A, b, x = gaussian_problem(2000, 20_000, 100, seed, correlation=CORRELATION)
    ours = {OURS: (SIZE, lambda: af.recover(A, b, 100).x)}
    return Trial(ours | told_the_size(l0learn, A, b, x), wrong_columns(x))


def size_chosen(seed, l0learn, _):
    A, b, x = gaussian_problem(1000, 10_000, 30, seed, noise=0.4, correlation=CORRELATION)
    largest, threshold = 60, np.std(b - A @ x) * np.sqrt(2 * np.log(len(x)) / len(b))
    mcp = MCPRegression(threshold, 3, p0=largest, tol=1e-2, fit_intercept=False)
    solvers = {OURS: (NOTHING, lambda: af.recover(A, b).x)}
    solvers["skglm MCP"] = "the noise level", lambda: mcp.fit(A, b).coef_
    for name, call in peers.choosing_the_size(l0learn, A, b, largest).items():
        solvers[name] = f"at most {largest}", call
    return Trial(solvers, wrong_columns(x))


def path(seed, l0learn, _):
    """Each answer has a column for each fit, and is scored by the fit nearest the true support."""
    A, b, x = gaussian_problem(1000, 10_000, 30, seed, noise=0.4, correlation=CORRELATION)
    sizes = range(1, 61)
    calls = {
        OURS: lambda: np.column_stack([fit.x for fit in af.recovery_path(A, b, sizes)]),
        "OMP": partial(peers.omp_path, A, b, sizes[-1]),
        "L0Learn": l0learn.load(A, b).path(sizes[-1]),
        "glmnet": partial(peers.lasso_path, A, b, sizes[-1]),
    }
    solvers = {name: ("the largest size", call) for name, call in calls.items()}
    return Trial(solvers, lambda fits: min(map(wrong_columns(x), fits.T)))


def cross_validation(seed, l0learn, _):
    """The score is R² on 2000 further rows."""
    rows, b, _ = gaussian_problem(2500, 5000, 15, seed, noise=0.7, correlation=CORRELATION)
    (A, b), (new_rows, new_b) = (np.asfortranarray(rows[:500]), b[:500]), (rows[500:], b[500:])
    largest, lasso = 50, LassoCV(eps=1e-2, tol=1e-3, fit_intercept=False, n_jobs=os.cpu_count())
    solvers = {
        OURS: (NOTHING, lambda: af.recover_cv(A, b).x),
        "glmnet": (NOTHING, lambda: peers.lasso(A, b).coef_),
        "`LassoCV`": (NOTHING, lambda: lasso.fit(A, b).coef_),
        "L0Learn": (f"at most {largest}", l0learn.load(A, b).cross_validated(largest)),
        "abess": (f"at most {largest}", partial(peers.abess_up_to, A, b, largest, cv=5)),
    }
    return Trial(solvers, lambda x: 1 - np.mean((new_b - new_rows @ x) ** 2) / new_b.var())


def many_signals(seed, *_):
    A, B, _ = many_signals_problem(64, 256, 8, 10_000, seed)
    calls = {
        OURS: lambda: af.recover_many(A, B, 8).x,
        "SPAMS": partial(peers.batch_omp, A, B, 8),
        "OMP": lambda: orthogonal_mp_gram(A.T @ A, A.T @ B, n_nonzero_coefs=8),
    }
    solvers = {name: (SIZE, call) for name, call in calls.items()}
    return Trial(solvers, lambda X: np.linalg.norm(B - A @ X) / np.linalg.norm(B))


def genotypes(seed, l0learn, folder):
    """The peers cannot read packed calls. They get standardised floats, made before the timing."""
    (folder := folder / str(seed)).mkdir()
    file, b, x = genotype_problem(folder, 2000, 20_000, 10, seed)
    G = af.read_plink(file)
    A, spreads = peers.standardised(G, np.float32)
    ours = {OURS: (SIZE, lambda: af.recover(G, b, 10, intercept=True).x)}
    theirs = told_the_size(l0learn, A, np.float32(b - b.mean()), x * spreads)
    return Trial(ours | theirs, wrong_columns(x))


class Job(NamedTuple):
    title: str
    trial: Callable
    measure: str  # the name of the score
    digits: str
    is_good: Callable  # of our mean score


JOBS = [
    Job("Size given: 100 of 2000 × 20000", size_given, *WRONG, lambda wrong: wrong == 0),
    Job("Size chosen: 30 of 1000 × 10000", size_chosen, *WRONG, lambda wrong: wrong <= 1),
    Job("Every size to 60: 1000 × 10000", path, *WRONG, lambda wrong: wrong <= 1),
    Job("Five folds: 500 × 5000", cross_validation, "Test R²", ".3f", lambda r2: r2 > 0.6),
    Job("10000 signals: 8 of 64 × 256", many_signals, "Residual", ".2%", lambda r: r < 0.1),
    Job("Genotypes: 10 of 2000 × 20000", genotypes, *WRONG, lambda wrong: wrong == 0),
]


def run(trial):
    """Map each solver to its median seconds and its score."""
    race = Race({name: call for name, (_, call) in trial.solvers.items()})
    for _ in range(ROUNDS):
        race.time_peers()
        race.time_ours()
    return {name: (t, trial.score(race.answers[name])) for name, t in race.medians().items()}


@pytest.mark.parametrize("job", JOBS, ids=lambda job: job.trial.__name__)
def test_job(report, l0learn, tmp_path, job):
    outcomes = []
    for seed in SEEDS:
        trial = job.trial(seed, l0learn, tmp_path)
        outcomes.append(run(trial))
    told = {name: facts for name, (facts, _) in trial.solvers.items()}
    means = {name: np.mean([each[name] for each in outcomes], axis=0) for name in told}
    seconds = {name: mean[0] for name, mean in means.items()}
    scores = {name: format(mean[1], job.digits) for name, mean in means.items()}
    assert job.is_good(means[OURS][1])

    ranked = sorted(told.keys() - {OURS}, key=seconds.get)
    beside = {OURS: ""} | {name: speedup(seconds[name], seconds[OURS]) for name in ranked}
    for name, ratio in beside.items():
        row = [name, told[name], duration(seconds[name]), ratio, f"{job.measure}: {scores[name]}"]
        report("job peers", DETAILS, [job.title * (name == OURS), *row])
    peer = ranked[0]
    answers = f"{job.measure}: {scores[OURS]}, {scores[peer]}"
    row = [job.title, duration(seconds[OURS]), peer, beside[peer], answers]
    report("jobs", SUMMARY, [*row, told[OURS], told[peer]])
