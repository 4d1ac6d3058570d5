"""What an option costs, beside the plain problem."""

from functools import partial

import numpy as np
from publishing import duration

import album_fast as af
from album_fast._bench.synthetic import gaussian_problem


def test_large(race, report):
    A, b, x = gaussian_problem(2000, 20000, 100, seed=0)
    solve, support = partial(af.recover, A, b), set(np.flatnonzero(x))
    calls = {
        "plain": partial(solve, 100),
        "with a ridge": partial(solve, 100, ridge=1.0),
        "with bounds": partial(solve, 100, bounds=(-1.8, 1.8)),
        "Huber's loss": partial(solve, 100, loss="huber"),
        "asked for 200 nonzeros": partial(solve, 200),
    }
    answers, seconds = race(calls | {"read": lambda: A.T @ b}, rounds=11)
    for name in calls:
        r = answers[name]
        assert r.success
        assert support <= set(r.support)
        row = [name, duration(seconds[name]), f"{seconds[name] / seconds['read']:.1f}", r.passes]
        report("large options", ["2000 × 20000, 100 nonzeros", "Time", "Reads", "Passes"], row)


def test_small(race, report):
    cases = [gaussian_problem(200, 500, 10, seed) for seed in range(10)]
    options = {
        "plain": lambda x: {},
        "with a ridge": lambda x: {"ridge": 1.0},
        "with an included column": lambda x: {"include": np.flatnonzero(x)[:1]},
        "with bounds": lambda x: {"bounds": (-1.8, 1.8)},
        "in groups of two": lambda x: {"groups": np.arange(500) // 2},
        "with an equality": lambda x: {"equalities": (np.ones(500), x.sum())},
    }

    def solve_all(given):
        return [af.recover(A, b, 10, **each) for (A, b, _), each in zip(cases, given, strict=True)]

    calls = {name: partial(solve_all, [f(x) for *_, x in cases]) for name, f in options.items()}
    answers, seconds = race(calls, rounds=11)
    for name, results in answers.items():
        assert all(r.x[x != 0].all() for r, (*_, x) in zip(results, cases, strict=True))
        row = [
            name,
            duration(seconds[name] / len(cases)),
            f"{seconds[name] / seconds['plain']:.1f}",
        ]
        report("small options", ["200 × 500, 10 nonzeros", "Time", "Of the plain time"], row)
