"""Without being told the size: the time of the criterion, paths and folds; predictions."""

import os
from functools import partial

import abess
import numpy as np
import peers
import pytest
import untimed
from datasets import regression_table, shared_file
from publishing import OURS, duration, speedup
from sklearn.linear_model import LassoCV, orthogonal_mp
from sklearn.model_selection import RepeatedKFold

import album_fast as af
from album_fast._bench.synthetic import gaussian_problem


@pytest.mark.parametrize("ratio", [100, 3, 1])
def test_wide(race, report, ratio):
    A, signal, x = gaussian_problem(2000, 20000, 100, seed=0, noise=0)
    errors = np.random.default_rng(1).standard_normal(2000) * signal.std()
    b = signal + errors / ratio**0.5
    calls = {
        "size": partial(af.recover, A, b),
        "path": partial(af.recovery_path, A, b, range(1, 151)),
        "folds": partial(af.recover_cv, A, b),
        "read": partial(np.matmul, A.T, b),
    }
    answers, seconds = race(calls, rounds=3)
    reads = {name: f"{seconds[name] / seconds['read']:.0f}" for name in calls}
    found = {
        name: f"{np.count_nonzero(x[answers[name].support])} of {answers[name].sparsity}"
        for name in ("size", "folds")
    }
    assert ratio < 100 or answers["size"].support.tolist() == np.flatnonzero(x).tolist()
    header = ["Signal to noise", "Size chosen", "True", "Every size to 150", "Five folds", "True"]
    row = [ratio, reads["size"], found["size"], reads["path"], reads["folds"], found["folds"]]
    report("wide choice", header, row)


def test_tall(race, report):
    A, b, x = gaussian_problem(200000, 200, 20, seed=0, noise=0.5)
    calls = {
        "Size chosen": partial(af.recover, A, b, intercept=True),
        "Every size to 40": partial(af.recovery_path, A, b, range(1, 41), intercept=True),
        "Five folds": partial(af.recover_cv, A, b, intercept=True),
        "`LassoCV`": partial(LassoCV(precompute=True).fit, A, b),
    }
    answers, seconds = race(calls | {"gram": lambda: A.T @ A}, rounds=5)
    for r in answers["Size chosen"], answers["Every size to 40"][19], answers["Five folds"]:
        assert r.x[x != 0].all()
    report("tall choice", list(calls), [f"{seconds[k] / seconds['gram']:.1f}" for k in calls])


SMALL_HEADER = ["Job", "Time", "Peer", "Beside it"]


def test_small(race, report):
    A, b, x = gaussian_problem(200, 500, 10, seed=0)
    model = abess.LinearRegression(fit_intercept=False, thread=os.cpu_count())
    calls = {
        "200 × 500, size chosen": partial(af.recover, A, b),
        "abess": partial(model.fit, A, b),
        "200 × 500, every size to 20": partial(af.recovery_path, A, b, range(1, 21)),
        "OMP": partial(orthogonal_mp, A, b, n_nonzero_coefs=20, return_path=True),
    }
    answers, seconds = race(calls)
    names = list(calls)
    assert answers[names[0]].support.tolist() == np.flatnonzero(x).tolist()
    for job, peer in zip(names[::2], names[1::2], strict=True):
        row = [job, duration(seconds[job]), peer, speedup(seconds[peer], seconds[job])]
        report("other choices", SMALL_HEADER, row)


def mice(trait):
    path = shared_file("genotypes/mouse.bed")
    b = np.genfromtxt(path.with_suffix(".fam"), usecols=5 + trait)
    return af.read_plink(path)[np.flatnonzero(~np.isnan(b))], b[~np.isnan(b)]


def test_mice(race, report):
    G, b = mice(0)
    A = np.asfortranarray(G, float)
    calls = {OURS: partial(af.recover_cv, G, b, intercept=True), "peer": partial(peers.lasso, A, b)}
    answers, seconds = race(calls, rounds=3)
    assert answers[OURS].cv.score.min() < 0.55 * b.var()
    row = [duration(seconds[OURS]), "glmnet", speedup(seconds["peer"], seconds[OURS])]
    report("other choices", SMALL_HEADER, ["Mouse genotypes, five folds", *row])


TABLES = ["riboflavin.csv.gz", "trim32.csv", "diabetes64.csv", "ozone44.csv", "nirsoil.csv.gz"]


@pytest.mark.parametrize("name", [*TABLES, 0])
def test_predictions(report, name):
    A, b = regression_table(name) if name in TABLES else mice(name)
    A = np.asarray(A, float)
    splits = RepeatedKFold(n_splits=5, n_repeats=4 if len(b) < 500 else 1, random_state=2026)
    tasks = ((A, b, *split, seed) for seed, split in enumerate(splits.split(A)))
    outcomes = np.array(untimed.on_every_core(untimed.held_out, tasks))
    errors, sizes = outcomes[:, :3].sum(axis=0), outcomes[:, 3:]
    shares = 1 - errors[:2] / errors[2]
    label = name.partition(".")[0] if name in TABLES else f"mice, trait {name + 1}"
    row = [
        label,
        *(f"{each:.3f}" for each in shares),
        *(f"{k:.0f}" for k in np.median(sizes, axis=0)),
    ]
    report("predictions", ["Table", OURS, "glmnet", "Our median size", "Its median size"], row)
    assert shares[0] > shares[1] - 0.06


@pytest.mark.parametrize("shape", [(500, 100, 5), (100, 1000, 10)], ids=str)
def test_the_simulation_of_hastie_tibshirani_and_tibshirani(report, shape):
    (m, n, k), ratios, row = shape, (0.25, 0.5, 1, 2, 3.5, 6), []
    for ratio in ratios:
        tasks = ((shape, ratio, seed) for seed in range(20))
        errors = np.sum(untimed.on_every_core(untimed.simulated_errors, tasks), axis=0)
        row.append(f"{errors[0] / errors[1:].min():.3f}")
    report("simulation", ["Signal to noise", *ratios], [f"{m} × {n}, {k} nonzeros", *row])
