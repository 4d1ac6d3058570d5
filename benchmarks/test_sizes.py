"""Every workload of `album bench` at three sizes, beside its yardstick and a peer."""

from functools import partial

import abess
import numpy as np
import peers
import pyproximal
import pytest
import scipy.optimize
import skglm
import spgl1
from publishing import OURS, digits, duration, speedup
from scipy.sparse.linalg import svds
from sklearn.linear_model import orthogonal_mp

import album_fast as af
from album_fast._bench import CASES, SIZES
from album_fast._bench.case import relative_error

PYPROXIMAL = {
    "L0": lambda weight: pyproximal.L0((2 * weight) ** 0.5),  # it takes the threshold
    "L1": pyproximal.L1,
    "Box": pyproximal.Box,
    "SCAD": pyproximal.SCAD,
    "LogSum": lambda weight, scale: pyproximal.Log(weight * np.log(1 + 1 / scale), 1 / scale),
    "SparsitySet": pyproximal.L0Ball,
}


def as_result(call):
    return lambda: af.Result(x=call(), success=True)


def operator_peer(name, v, arguments):
    if name in PYPROXIMAL:
        return "pyproximal", partial(PYPROXIMAL[name](*arguments).prox, v, 1.0)
    if name == "MCP":
        return "NumPy", lambda: np.where(abs(v) > 3, v, 1.5 * (v - v.clip(-1, 1)))
    if name == "Huber":
        return "NumPy", lambda: v - (v / 2).clip(-1, 1)
    if name == "Lp":
        return "NumPy Newton", partial(peers.lp_by_newton, v, *arguments)
    return "the reference", partial(getattr(af.reference.prox, name)(*arguments).prox, v)


def recovery_peer(name, A, b, x, sparsity=None):
    if name == "recover, operator":
        return "SPGL1", lambda: spgl1.spg_bp(A, b, opt_tol=1e-5)[0]
    if name == "recover, logistic":
        return "abess", partial(peers.best_subset, A, b, sparsity, abess.LogisticRegression)
    if name == "recover, near the limit":
        return "abess", partial(peers.best_subset, A, b, sparsity)
    if name == "recover, size chosen":
        sizes = list(range(1, 3 * sparsity))
        model = abess.LinearRegression(support_size=sizes, fit_intercept=False, thread=0)
        return "abess", lambda: model.fit(A, b).coef_
    if name == "recovery_path":
        return "OMP", lambda: orthogonal_mp(A, b, n_nonzero_coefs=sparsity, return_path=True)[:, -1]
    if name == "recover, sparse":
        model = peers.sparse_mcp(A, sparsity)
    elif name == "recover, MCP":
        model = skglm.MCPRegression(0.3, 3, p0=2 * sparsity, tol=1e-4, fit_intercept=False)
    else:
        return "skglm", peers.tuned_mcp(A, b.astype(A.dtype), x)
    return "skglm", lambda: model.fit(A, b).coef_


def proximal_gradient(problem, truth):
    """With the best step for this spectrum, and just the iterations that reach 1e-6."""

    class Smooth(pyproximal.ProxOperator):
        __call__, grad = staticmethod(problem.f0), staticmethod(problem.grad)

    def run(count):
        solver = pyproximal.optimization.primal.ProximalGradient
        return solver(Smooth(), pyproximal.L1(0.1), 0 * truth, tau=0.6, niter=count)

    needed = next(k for k in range(10, 1000, 5) if relative_error(run(k), truth) < 1e-6)
    return partial(run, needed)


def cyclic_projections(sets, x0, error):
    x = x0
    for _ in range(1000):
        for each in sets:
            x = each.prox(x)
        if error(x) <= 1e-8:
            break
    return x


def peer(name, inputs):
    """Its name, and a call whose answer has the form of ours."""
    if name.startswith("prox"):
        return operator_peer(name.removeprefix("prox."), **inputs)
    if name.startswith("recover"):
        label, call = recovery_peer(name, **inputs)
        return label, as_result(call)
    if name.startswith("least_squares"):
        return "SciPy", partial(
            scipy.optimize.least_squares, *map(inputs.get, ("fun", "x0", "jac"))
        )
    if name.startswith("solve"):
        return "pyproximal", as_result(proximal_gradient(inputs["problem"], inputs["x"]))
    if name == "minimize":
        method = "SLSQP" if len(inputs["x"]) <= 100 else "trust-constr"
        return method, partial(
            scipy.optimize.minimize, **inputs["arguments"], method=method, tol=1e-10
        )
    if name == "feasibility":
        return "cyclic projections", as_result(partial(cyclic_projections, **inputs))
    if name == "estimate.spectral_norm":
        return "`svds`", lambda: svds(inputs["A"], 1, tol=0.01, return_singular_vectors=False)[0]
    if name == "estimate.regularity":
        return "`svdvals`", lambda: np.linalg.svdvals(inputs["A"])[-1]
    return "the reference", partial(af.reference.estimate.lipschitz, **inputs)


def is_right(case, answer):
    if isinstance(answer, float):
        return answer == pytest.approx(case.inputs["exact"](), rel=case.limit)
    if "sparsity" in case.inputs:  # a refit on the right support would cost little
        return np.array_equal(answer.x != 0, case.inputs["x"] != 0)
    return case.error(answer) <= max(case.limit, 1e-4)  # the peers' tolerances are looser


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("name", CASES)
def test_workload(race, report, name, size):
    case = CASES[name](size)
    label, theirs = peer(name, case.inputs)
    unit, yardstick = case.yardstick
    answers, seconds = race({OURS: case.run, label: theirs, unit: yardstick}, rounds=3)
    assert case.error(answers[OURS]) <= case.limit

    verdict = speedup(seconds[label], seconds[OURS])
    verdict += "" if is_right(case, answers[label]) else ", and it misses the answer"
    relative = f"{digits(float(f'{seconds[OURS] / seconds[unit]:.2g}'))} × {unit}"
    family = name.partition(".")[0] if "." in name else "recover" if "recover" in name else "solve"
    report(
        f"sizes of {'solve' if family == 'estimate' else family}",
        ["Call", "Size", "Time", "Yardstick", "Peer", "Beside it"],
        [name * (size == SIZES[0]), case.size, duration(seconds[OURS]), relative, label, verdict],
    )
