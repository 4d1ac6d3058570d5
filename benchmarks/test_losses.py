"""The gamma, Cox and multinomial losses, beside abess at the same size."""

import os

import abess
import numpy as np
import pytest
from datasets import regression_table
from loss_problems import planted
from publishing import OURS, duration, speedup

import album_fast as af

HEADER = ["Loss", "Data", "Nonzeros", "Time", "Beside abess", "Our loss", "abess's, refitted"]
PEERS = {
    "gamma": abess.GammaRegression,
    "cox": abess.CoxPHSurvivalAnalysis,
    "multinomial": abess.MultinomialRegression,
}
SAME = 1e-9  # two fits on one support differ by no more, relatively


def inverse_linked(A, support):
    """A gamma response under abess's link. It cannot fit one whose mean is exponential."""
    rates = A[:, support].sum(axis=1)
    return np.random.default_rng(1).gamma(5, 1 / (rates - rates.min() + rates.std()))


def abess_support(loss, A, b, size):
    model = PEERS[loss](support_size=[size], thread=os.cpu_count()).fit(A, b)
    return np.flatnonzero(model.coef_.reshape(A.shape[1], -1).any(axis=1))


def compare(race, report, loss, name, A, b, size):
    """The columns that abess picks are refitted under our loss, since its gamma link differs."""
    options = {"loss": loss, "intercept": True}
    answers, seconds = race(
        {
            OURS: lambda: af.recover(A, b, size, **options),
            "abess": lambda: abess_support(loss, A, b, size),
        },
        rounds=3,
    )
    ours, theirs = answers[OURS], af.recover(A[:, answers["abess"]], b, size, **options)
    times = duration(seconds[OURS]), speedup(seconds["abess"], seconds[OURS])
    report("losses", HEADER, [loss, name, size, *times, f"{ours.fun:.6g}", f"{theirs.fun:.6g}"])
    assert ours.success
    assert ours.fun <= theirs.fun + SAME * abs(theirs.fun)


@pytest.mark.parametrize("size", [2, 5, 10])
def test_breast_cancer(race, report, size):
    table, times = regression_table("sorlie.csv.gz")
    b = np.column_stack([times, table[:, 0]])
    compare(race, report, "cox", "Sørlie, 115 × 549", np.ascontiguousarray(table[:, 1:]), b, size)


@pytest.mark.parametrize(
    ("m", "n", "size", "correlation"),
    [(200, 500, 5, 0), (500, 2000, 10, 0.8), (1000, 2500, 15, 0.5)],
)
@pytest.mark.parametrize("loss", PEERS)
def test_simulated(race, report, loss, m, n, size, correlation):
    A, b, support = planted(
        loss, m, n, size, strength=1.5 / size**0.5, correlation=correlation, classes=4
    )
    b = inverse_linked(A, support) if loss == "gamma" else b
    compare(race, report, loss, f"{m} × {n}, correlation {correlation}", A, b, size)
