"""Proofs beside R's leaps, OKRidge and L0BnB, and the default search beside the proofs.

A peer that is not installed is left out. docs/proof.md says how to install them.
"""

from unittest import mock

import numpy as np
import provers
import pytest
from datasets import regression_table
from publishing import OURS, duration, speedup

import album_fast as af
from album_fast._bench.synthetic import gaussian_problem
from album_fast._recovery import tuning

HEADER = ["Problem", "Time", "Beside"]
PATIENCE = 30  # seconds, after which a peer is stopped
OPTIMAL = 1 + 1e-9


def beside_a_prover(title, theirs, ours):
    seconds, over = min(theirs, PATIENCE), "over " * (theirs > PATIENCE)
    return f"{title} {over}{duration(seconds)}: {over}{speedup(seconds, ours)}"


@pytest.mark.parametrize(("name", "largest"), [("ozone44", 12), ("diabetes64", 9)])
def test_beside_leaps(race, report, name, largest):
    A, b = regression_table(f"{name}.csv")
    sizes = range(1, largest + 1)
    answers, seconds = race(
        {OURS: lambda: af.recovery_path(A, b, sizes, intercept=True, prove=True)}
    )
    assert {result.verified for result in answers[OURS]} == {"global"}
    beside = "leaps is not installed"
    if provers.has_leaps():
        theirs, optima, _ = provers.leaps(A, b, largest, PATIENCE)
        assert optima is None or [2 * r.fun for r in answers[OURS]] == pytest.approx(optima, 1e-9)
        beside = beside_a_prover("leaps", theirs, seconds[OURS])
    report("proof", HEADER, [f"{name}, sizes 1 to {largest}", duration(seconds[OURS]), beside])


def test_with_a_ridge(race, report, tmp_path):
    A, b, x = gaussian_problem(1000, 10_000, 10, seed=0, sizes="equal", noise=10**-0.5)
    answers, seconds = race({OURS: lambda: af.recover(A, b, 10, ridge=100, prove=True)})
    assert answers[OURS].verified == "global"
    beside = []
    for name, title in {"okridge": "OKRidge", "l0bnb": "L0BnB"}.items():
        theirs, support = provers.with_a_ridge(name, tmp_path, A, b, x, 100, PATIENCE) or (0, None)
        assert support in (None, answers[OURS].support.tolist())
        if theirs:
            beside.append(beside_a_prover(title, theirs, seconds[OURS]))
    row = ["1000 × 10000, 10 nonzeros, ridge 100", duration(seconds[OURS]), "; ".join(beside)]
    report("proof", HEADER, row)


@pytest.mark.parametrize(
    ("name", "largest", "ridge"),
    [
        ("diabetes.csv", 9, 0),
        ("ozone44.csv", 20, 0),
        ("diabetes64.csv", 15, 0),
        ("riboflavin.csv.gz", 5, 0.5),
        ("colon.csv.gz", 5, 0.5),
        ("leukemia.csv.gz", 5, 0.5),
        ("trim32.csv", 5, 0.5),
    ],
)
def test_how_often_the_search_is_optimal(report, name, largest, ridge):
    A, b = regression_table(name)
    A, sizes = A / np.linalg.norm(A - A.mean(axis=0), axis=0), range(1, largest + 1)
    options = {"intercept": True, "ridge": ridge}
    proofs = af.recovery_path(A, b, sizes, prove=True, max_time=60, **options)
    optima = {size: r.fun for size, r in zip(sizes, proofs, strict=True) if r.verified == "global"}

    def record():
        ratios = np.array([af.recover(A, b, s, **options).fun / fun for s, fun in optima.items()])
        assert ratios.min() * OPTIMAL >= 1
        missed = f", at worst {ratios.max() - 1:.1%} above" * bool(ratios.max() > OPTIMAL)
        return f"{np.sum(ratios <= OPTIMAL)} of {len(optima)}{missed}"

    with mock.patch.multiple(tuning, UNASKED_WORK=0, ALWAYS_PROVEN=0):
        alone = record()
    table = "{}, {} × {}".format(name.partition(".")[0], *A.shape)
    header = ["Table", "Ridge", "Sizes", "Optimal by default", "By the search alone"]
    report("optimal", header, [table, ridge, f"1 to {largest}", record(), alone])
