"""What test_sizes.py leaves out of the operators: awkward input, other p, and a call's cost."""

import timeit
from functools import partial

import numpy as np
from numpy.testing import assert_allclose
from peers import low_rank, lp_by_newton
from publishing import duration, speedup

from album_fast import prox

N = 10**7
COPY = "`np.copyto`"


def data(n=N):
    return 2 * np.random.default_rng(0).standard_normal(n)


def by_argpartition(v, count, out):
    kept = np.argpartition(abs(v), -count)[-count:]
    out[:] = 0
    out[kept] = v[kept]
    return out


def test_largest_entries(race, report):
    v, out, h = data(), np.empty(N), prox.SparsitySet(N // 100)
    inputs = {"random": v, "sorted": np.sort(v), "constant": np.ones(N), "heavily tied": v.round()}
    for w in inputs.values():
        assert_allclose(np.sort(abs(h.prox(w))), np.sort(abs(by_argpartition(w, h.s, out))))
    contenders = {
        f"SparsitySet, {name}": partial(h.prox, w, 1.0, out) for name, w in inputs.items()
    }
    contenders["`np.argpartition`, random"] = partial(by_argpartition, v, h.s, out)
    _, seconds = race(contenders | {COPY: partial(np.copyto, out, v)})
    rows = [[name, duration(t), f"{t / seconds[COPY]:.2f}"] for name, t in seconds.items()]
    report("largest", ["Call", "Time", "Copies"], *rows)


def test_lp(race, report):
    v, out, powers = data(), np.empty(N), {"1/2": 1 / 2, "2/3": 2 / 3, "0.3": 0.3, "0.9": 0.9}
    contenders = {}
    for name, p in powers.items():
        assert_allclose(prox.Lp(p).prox(v), lp_by_newton(v, p), rtol=1e-14)
        contenders[name] = partial(prox.Lp(p).prox, v, 1.0, out)
        contenders[name, "NumPy"] = partial(lp_by_newton, v, p)
    _, t = race({str(name): call for name, call in contenders.items()}, rounds=5)
    pairs = {p: (t[p], t[str((p, "NumPy"))]) for p in powers}
    rows = [[p, duration(ours), speedup(theirs, ours)] for p, (ours, theirs) in pairs.items()]
    report("lp", ["p", "Time", "Beside NumPy"], *rows)


def test_short_calls(report):
    v, out = data(100), np.empty(100)
    operators = [
        *(prox.L0(), prox.L1(), prox.L1(abs(v)), prox.Box(-1, 1), prox.MCP(), prox.SCAD()),
        *(prox.Huber(), prox.LogSum(), prox.Lp(0.5), prox.Lp(0.3)),
    ]
    calls = {repr(h): partial(h.prox, v, 1.0, out) for h in operators}
    calls["np.add(v, v, out)"] = partial(np.add, v, v, out)
    for h in operators:
        assert_allclose(h.prox(v, 1.0, out), h.prox(list(v)))
    best = dict.fromkeys(calls, np.inf)
    for _ in range(30):
        for name, call in calls.items():
            best[name] = min(best[name], timeit.timeit(call, number=1000) * 1e3)
    report("short calls", ["Call", "µs"], *([f"`{n}`", f"{t:.2f}"] for n, t in best.items()))


def test_low_rank(race, report):
    random = np.random.default_rng(0)
    A = random.standard_normal((2000, 10)) @ random.standard_normal((10, 2000))
    A += 5 * random.standard_normal(A.shape)  # the 11th singular value is a quarter of the 10th
    ours = {"RankSet(10)": partial(prox.RankSet(10).prox, A)}
    answers, seconds = race(ours | low_rank(A, 10), rounds=3)
    for answer in answers.values():
        assert_allclose(answer, answers["NumPy SVD"], atol=1e-11)
    report("rank", ["Method", "Time"], *([name, duration(t)] for name, t in seconds.items()))
