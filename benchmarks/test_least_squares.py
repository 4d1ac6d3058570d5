"""Least squares beside SciPy's and Ceres."""

import gzip
import subprocess
import time
import timeit
from pathlib import Path

import numba
import numpy as np
import pytest
import scipy.optimize
from datasets import shared_file
from fitting_problems import NIST, digits, ladybug, nist
from scipy import LowLevelCallable
from threadpoolctl import threadpool_limits

import album_fast as af

LADYBUG_COST = 13353


def test_nist(report):
    tight = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15, "max_nfev": 10000}
    solvers = {
        "album_fast": (af.least_squares, {}),
        "album_fast, Gauss-Newton": (af.least_squares, {"method": "gauss-newton"}),
        "SciPy": (scipy.optimize.least_squares, {}),
        "SciPy, tolerances of 1e-15": (scipy.optimize.least_squares, tight),
    }
    cases = [(p, start) for p in map(nist, NIST) for start in p.starts]
    rows = [
        [
            name,
            sum(digits(solve(p.fun, x0, p.jac, **options).x, p.x) >= 6 for p, x0 in cases),
            sum(digits(solve(p.fun, x0, **options).x, p.x) >= 4 for p, x0 in cases),
        ]
        for name, (solve, options) in solvers.items()
    ]
    report("nist", ["Solver", "6 digits, exact Jacobian", "4 digits, no Jacobian"], *rows)
    assert rows[0][1] == 54
    assert rows[0][2] >= 52


def race_outside_functions(race, report, title, fun, jac, x0, solvers, rounds):
    outside = {name: [] for name in solvers}

    def contender(name, solve, options):
        def run():
            inside = []

            def timed(function):
                def call(x):
                    start = time.perf_counter()
                    value = function(x)
                    inside.append(time.perf_counter() - start)
                    return value

                return call

            start = time.perf_counter()
            result = solve(timed(fun), x0, timed(jac), **options)
            outside[name].append(time.perf_counter() - start - sum(inside))
            return result

        return run

    results, _ = race({name: contender(name, *solvers[name]) for name in solvers}, rounds)
    rows = [
        [name, f"{r.cost:.7g}", r.njev, f"{np.median(outside[name][-rounds:]):.2f}"]
        for name, r in results.items()
    ]
    report(title, ["Solver", "Cost", "Jacobians", "Seconds outside the functions"], *rows)
    return results


def test_dense(race, report):
    random = np.random.default_rng(0)
    A = random.standard_normal((20000, 200)) / np.sqrt(200)
    b = np.tanh(A @ random.standard_normal(200)) + 0.01 * random.standard_normal(20000)
    results = race_outside_functions(
        race,
        report,
        "dense fit",
        lambda x: np.tanh(A @ x) - b,
        lambda x: (1 - np.tanh(A @ x) ** 2)[:, None] * A,
        np.zeros(200),
        {
            "album_fast": (af.least_squares, {}),
            "SciPy trf": (scipy.optimize.least_squares, {}),
            "SciPy lm": (scipy.optimize.least_squares, {"method": "lm"}),
        },
        rounds=3,
    )
    assert results["album_fast"].cost <= results["SciPy trf"].cost * (1 + 1e-12)


def test_ladybug(race, report):
    p = ladybug()
    solvers = {
        "album_fast": (af.least_squares, {"ftol": 1e-4}),
        "SciPy trf": (scipy.optimize.least_squares, {"ftol": 1e-4, "x_scale": "jac"}),
    }
    with threadpool_limits(1):  # LSMR's products are too short for BLAS to share out
        results = race_outside_functions(race, report, "ladybug", p.fun, p.jac, p.x0, solvers, 1)
    assert results["album_fast"].cost <= 13410


def test_ladybug_beside_ceres(race, report, tmp_path):
    """Ceres's time includes its compiled functions. Ours are NumPy's, and are left out."""
    if not Path("/usr/include/ceres").exists():
        pytest.skip("it needs Debian's libceres-dev")
    source, program = Path(__file__).with_name("ceres_bundle.cc"), tmp_path / "ceres_bundle"
    flags = "-O3", "-DNDEBUG", "-std=c++17", "-I/usr/include/eigen3", "-lceres", "-lglog"
    subprocess.run(["c++", source, "-o", program, *flags], check=True)
    text = gzip.decompress(shared_file("bal/ladybug.txt.gz").read_bytes())
    command = [program, str(LADYBUG_COST)]
    runs = [subprocess.check_output(command, input=text).split() for _ in range(3)]
    cost, jacobians, seconds = np.median(np.array(runs, float), axis=0)

    p, ours = ladybug(), {"album_fast": (af.least_squares, {"ftol": 1e-4})}
    with threadpool_limits(1):  # as Ceres has
        results = race_outside_functions(race, report, "ceres", p.fun, p.jac, p.x0, ours, 3)
    row = ["Ceres, with its functions", f"{cost:.7g}", f"{jacobians:g}", f"{seconds:.2f}"]
    report("ceres", [], row)
    assert max(results["album_fast"].cost, cost) <= LADYBUG_COST


def test_small(report):
    t = np.linspace(0, 4, 50)
    y = 3 * np.exp(-2 * t) + np.exp(-0.3 * t) + 0.01 * np.random.default_rng(0).standard_normal(50)
    x0 = np.array([2.0, 1.5, 0.5, 0.1])

    def fun(x):
        return x[0] * np.exp(-x[1] * t) + x[2] * np.exp(-x[3] * t) - y

    def jac(x):
        fast, slow = np.exp(-x[1] * t), np.exp(-x[3] * t)
        return np.column_stack([fast, -x[0] * t * fast, slow, -x[2] * t * slow])

    signature = "intc(intc, CPointer(float64), intc, CPointer(float64), voidptr)"

    @numba.cfunc(signature)
    def compiled_fun(n, x, m, out, data):
        for i in range(m):
            out[i] = x[0] * np.exp(-x[1] * t[i]) + x[2] * np.exp(-x[3] * t[i]) - y[i]
        return 0

    @numba.cfunc(signature)
    def compiled_jac(n, x, m, out, data):
        for i in range(m):
            for j in 0, 2:
                out[n * i + j] = decay = np.exp(-x[j + 1] * t[i])
                out[n * i + j + 1] = -x[j] * t[i] * decay
        return 0

    f, J = LowLevelCallable(compiled_fun.ctypes), LowLevelCallable(compiled_jac.ctypes)
    calls = {
        "SciPy lm": lambda: scipy.optimize.least_squares(fun, x0, jac, method="lm"),
        "album_fast": lambda: af.least_squares(fun, x0, jac),
        "album_fast, compiled functions": lambda: af.least_squares(f, x0, J, n_residuals=50),
        "SciPy lm, no Jacobian": lambda: scipy.optimize.least_squares(fun, x0, method="lm"),
        "album_fast, no Jacobian": lambda: af.least_squares(fun, x0),
    }
    best = dict.fromkeys(calls, np.inf)
    for _ in range(30):
        for name, call in calls.items():
            best[name] = min(best[name], timeit.timeit(call, number=20) / 20)
    results = {name: call() for name, call in calls.items()}
    assert all(r.cost == pytest.approx(results["SciPy lm"].cost) for r in results.values())
    rows = [[name, results[name].nfev, f"{1e6 * t:.0f}"] for name, t in best.items()]
    report("small fit", ["Solver", "Evaluations", "µs"], *rows)
