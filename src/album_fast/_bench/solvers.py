"""Least squares, the general solver and the estimators, on problems built around their answers."""

from functools import cache, partial
from typing import Any

import numpy as np
import scipy.sparse
from scipy.optimize import NonlinearConstraint

import album_fast as af

from .case import Calls, Case, if_solved, relative_error, workload

_FITS = (50, 4), (2000, 60), (20_000, 60)


def _gaussian(*shape: int, seed: int = 0) -> Any:
    return np.random.default_rng(seed).standard_normal(shape)


def _distance_from(truth: Any) -> Any:
    return if_solved(lambda result: relative_error(result.x, truth))


def _fit(A: Any, scaled: Any, method: str) -> Case:
    """``tanh(A @ x) = b``. `scaled` multiplies A's rows."""
    calls, truth = Calls(), _gaussian(A.shape[1], seed=1)
    b, x0 = np.tanh(A @ truth), 0 * truth
    fun = calls.watch(lambda x: np.tanh(A @ x) - b)
    jac = calls.watch(lambda x: scaled(1 - np.tanh(A @ x) ** 2))

    def run() -> Any:
        return af.least_squares(fun, x0, jac, method=method)

    size, error = f"{A.shape[0]} × {A.shape[1]}", _distance_from(truth)
    return Case.calling(calls, size, run, error, 1e-6, fun=fun, jac=jac, x0=x0, x=truth)


@workload("least_squares, Gauss-Newton", *_FITS, method="gauss-newton")
@workload("least_squares", *_FITS, method="lm")
def _dense_fit(shape: tuple[int, int], method: str) -> Case:
    A = _gaussian(*shape) / shape[1] ** 0.5
    return _fit(A, lambda d: d[:, None] * A, method)


@workload("least_squares, sparse", 50, 2000, 20_000)
def _banded_fit(n: int) -> Case:
    band: Any = scipy.sparse.diags_array([0.1, 0.4, 0.1], offsets=[-1, 0, 1], shape=(n, n))
    A: Any = scipy.sparse.vstack([band, band @ band], format="csr")
    return _fit(A, lambda d: scipy.sparse.diags_array(d) @ A, "lm")


@workload("solve, album3", 100, 500, 1580, method="album3")
@workload("solve, adm", 100, 500, 1580, method="adm")
@workload("solve, album2", 100, 500, 1580, method="album2")
@workload("solve, album1", 100, 500, 1580, method="album1")
def _quadratic_with_l1(n: int, method: str) -> Case:
    """The linear term is chosen to make a given sparse x the minimiser."""
    calls, root = Calls(), _gaussian(2 * n, n)
    H, truth = root.T @ root / (2 * n), _gaussian(n, seed=1) * (np.arange(n) % 10 == 0)
    c = H @ truth + np.where(truth, np.sign(truth), np.tanh(_gaussian(n, seed=2)) / 2) / 10
    value, gradient = calls.watch(lambda x: x @ (H @ x / 2 - c)), calls.watch(lambda x: H @ x - c)
    problem = af.Problem(value, gradient, af.prox.L1(0.1))

    def run() -> Any:
        return af.solve(problem, 0 * c, method)

    inputs = {"problem": problem, "x": truth}
    return Case.calling(calls, str(n), run, _distance_from(truth), 1e-5, **inputs)


@workload("minimize", 10, 100, 1000)
def _nearest_point_in_discs(n: int) -> Case:
    """Each pair of variables must lie in the unit disc."""
    calls, c = Calls(), _gaussian(n)
    truth = c / np.maximum(np.hypot(c[::2], c[1::2]), 1).repeat(2)
    pattern = np.arange(n), np.arange(0, n + 1, 2)
    radii = calls.watch(lambda x: x[::2] ** 2 + x[1::2] ** 2)
    rows = calls.watch(lambda x: scipy.sparse.csr_array((2 * x, *pattern)))
    arguments: dict[str, Any] = {
        "fun": calls.watch(lambda x: np.sum((x - c) ** 2)),
        "jac": calls.watch(lambda x: 2 * (x - c)),
        "x0": 0 * c,
        "constraints": NonlinearConstraint(radii, -np.inf, 1, rows),
    }
    error, inputs = _distance_from(truth), {"arguments": arguments, "x": truth}
    return Case.calling(calls, str(n), lambda: af.minimize(**arguments), error, 1e-5, **inputs)


@workload("feasibility", 100, 5000, 50_000)
def _sphere_and_box(n: int) -> Case:
    sets, x0 = [af.prox.Sphere(0.6 * n**0.5), af.prox.Box(0, 1)], _gaussian(n)

    def error(x: Any) -> float:
        return max(relative_error(each.prox(x), x) for each in sets)

    return Case(
        str(n),
        lambda: af.feasibility(sets, x0),
        if_solved(lambda result: error(result.x)),
        1e-7,
        ("a projection on each", lambda: [each.prox(x0) for each in sets]),
        {"sets": sets, "x0": x0, "error": error},
    )


def _singular_value(A: Any, estimate: Any, which: int) -> Case:
    """The true value must lie within the bounds. The error is their width."""
    exact = cache(lambda: np.linalg.eigvalsh(A @ A.T)[which] ** 0.5)

    def error(bound: Any) -> float:
        holds = bound.lower <= exact() * (1 + 1e-12) and exact() * (1 - 1e-12) <= bound.upper
        return float(bound.upper / bound.lower - 1) if holds else np.inf

    size, yardstick = f"{A.shape[0]} × {A.shape[1]}", ("a read", lambda: A @ A[0])
    return Case(size, lambda: estimate(A), error, 0.01, yardstick, {"A": A, "exact": exact})


@workload("estimate.spectral_norm", (50, 200), (500, 4000), (1000, 20_000))
def _norm(shape: tuple[int, int]) -> Case:
    return _singular_value(_gaussian(*shape), af.estimate.spectral_norm, -1)


@workload("estimate.regularity", (20, 50), (200, 1000), (500, 4000))
def _regularity(shape: tuple[int, int]) -> Case:
    return _singular_value(_gaussian(*shape), af.estimate.regularity, 0)


@workload("estimate.lipschitz", 10, 100, 1000)
def _lipschitz(n: int) -> Case:
    """The gradient of ‖x‖⁴/4 has the constant 3 on the unit ball."""
    calls = Calls()
    gradient = calls.watch(lambda x: (x @ x) * x)
    inputs: dict[str, Any] = {"fn": gradient, "centre": np.zeros(n), "radius": 1.0}
    run = partial(af.estimate.lipschitz, **inputs)
    return Case.calling(calls, str(n), run, lambda bound: abs(bound.value / 3 - 1), 0.1, **inputs)
