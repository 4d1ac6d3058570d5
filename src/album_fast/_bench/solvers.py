"""Least squares, the general solver and the estimators, on problems built around their answers."""

from collections.abc import Callable
from functools import cache
from typing import Literal

import numpy as np
import scipy.sparse
from scipy.optimize import NonlinearConstraint

import album_fast as af

from .case import Calls, Case, distance_from, relative_error, workload
from .synthetic import Floats

_FITS = (50, 4), (2000, 60), (20_000, 60)
_Matrix = Floats | scipy.sparse.csr_array
_FitMethod = Literal["lm", "gauss-newton"]


def _gaussian(*shape: int, seed: int = 0) -> Floats:
    return np.random.default_rng(seed).standard_normal(shape)


def _fit(A: _Matrix, scale_rows: Callable[[Floats], _Matrix], method: _FitMethod) -> Case:
    """Solve ``tanh(A @ x) = b``. ``scale_rows(d)`` must return ``diag(d) @ A``."""
    calls, truth = Calls(), _gaussian(A.shape[1], seed=1)
    b, x0 = np.tanh(A @ truth), 0 * truth
    fun = calls.watch(lambda x: np.tanh(A @ x) - b)
    jac = calls.watch(lambda x: scale_rows(1 - np.tanh(A @ x) ** 2))

    def run() -> af.Result:
        return af.least_squares(fun, x0, jac, method=method)

    size, error = f"{A.shape[0]} × {A.shape[1]}", distance_from(truth)
    return Case(size, run, error, 1e-6, calls, fun=fun, jac=jac, x0=x0, x=truth)


@workload("least_squares, Gauss-Newton", *_FITS, method="gauss-newton")
@workload("least_squares", *_FITS, method="lm")
def _dense_fit(shape: tuple[int, int], method: _FitMethod) -> Case:
    A = _gaussian(*shape) / shape[1] ** 0.5
    return _fit(A, lambda d: d[:, None] * A, method)


@workload("least_squares, sparse", 50, 2000, 20_000)
def _banded_fit(n: int) -> Case:
    band = scipy.sparse.diags_array([0.1, 0.4, 0.1], offsets=[-1, 0, 1], shape=(n, n))
    A = scipy.sparse.csr_array(scipy.sparse.vstack([band, scipy.sparse.csr_array(band @ band)]))
    return _fit(A, lambda d: (scipy.sparse.diags_array(d) @ A).tocsr(), "lm")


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

    def run() -> af.Result:
        return af.solve(problem, 0 * c, method)

    return Case(str(n), run, distance_from(truth), 1e-5, calls, problem=problem, x=truth)


@workload("minimize", 10, 100, 1000)
def _nearest_point_in_discs(n: int) -> Case:
    """Each pair of variables must lie in the unit disc."""
    calls, c = Calls(), _gaussian(n)
    truth = c / np.maximum(np.hypot(c[::2], c[1::2]), 1).repeat(2)
    pattern = np.arange(n), np.arange(0, n + 1, 2)
    radii = calls.watch(lambda x: x[::2] ** 2 + x[1::2] ** 2)
    rows = calls.watch(lambda x: scipy.sparse.csr_array((2 * x, *pattern)))
    fun, jac = calls.watch(lambda x: np.sum((x - c) ** 2)), calls.watch(lambda x: 2 * (x - c))
    discs = NonlinearConstraint(radii, -np.inf, 1, rows)

    def run() -> af.Result:
        return af.minimize(fun, 0 * c, jac=jac, constraints=discs)

    return Case(str(n), run, distance_from(truth), 1e-5, calls, fun=fun, jac=jac, discs=discs, c=c)


@workload("feasibility", 100, 5000, 50_000)
def _sphere_and_box(n: int) -> Case:
    sets, x0 = [af.prox.Sphere(0.6 * n**0.5), af.prox.Box(0, 1)], _gaussian(n)

    def error(x: Floats) -> float:
        return max(relative_error(each.prox(x), x) for each in sets)

    return Case(
        str(n),
        lambda: af.feasibility(sets, x0),
        lambda result: error(result.x) if result.success else np.inf,
        1e-7,
        ("a projection on each", lambda: [each.prox(x0) for each in sets]),
        sets=sets,
        x0=x0,
        error_of=error,
    )


def _singular_value(A: Floats, estimate: Callable[[Floats], af.estimate.Bound], which: int) -> Case:
    """The true value must lie within the bounds. The error is their width."""
    exact = cache(lambda: np.linalg.eigvalsh(A @ A.T)[which] ** 0.5)

    def error(bound: af.estimate.Bound) -> float:
        holds = bound.lower <= exact() * (1 + 1e-12) and exact() * (1 - 1e-12) <= bound.upper
        return float(bound.upper / bound.lower - 1) if holds else np.inf

    size, yardstick = f"{A.shape[0]} × {A.shape[1]}", ("a read", lambda: A @ A[0])
    return Case(size, lambda: estimate(A), error, 0.01, yardstick, A=A, exact=exact)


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
    return Case(
        str(n),
        lambda: af.estimate.lipschitz(gradient, centre=np.zeros(n), radius=1.0),
        lambda bound: abs(bound.value / 3 - 1),
        0.1,
        calls,
    )
