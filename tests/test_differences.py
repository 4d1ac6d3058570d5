"""Solves without derivatives, where the usual step is too short or too long."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen

import album_fast as af

SOLVERS = [af.minimize, lambda fun, x0: af.solve(af.Problem(fun), x0)]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("constant", [1, -50, 1e3])
def test_a_constant_makes_no_difference(constant, solver):
    r = solver(lambda x: rosen(x) + constant, [-1.2, 1])
    assert r.success
    assert r.nfev < 600
    assert_allclose(r.x, 1, atol=5e-5)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("constant", [1e3, 1e6, 1e8, 1e10, 1e12, 1e14, 1e18])
def test_success_means_a_small_true_gradient(constant, solver):
    r = solver(lambda x: np.exp(x[0]) - 2 * x[0] + constant, [0.0])
    assert r.success or constant > 1e6
    assert not r.success or abs(np.exp(r.x[0]) - 2) < 1e-4


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("centre", "width"), [(1e6, 1), (-1e8, 10), (1, 1e-6), (1e3, 1e-2)])
def test_a_narrow_dip_far_from_zero(centre, width, solver):
    r = solver(lambda x: -np.exp(-(((x[0] - centre) / width) ** 2)), [centre + width / 2])
    assert r.success
    assert abs(r.x[0] - centre) < 1e-3 * width


def test_central_differences_of_a_narrow_peak_in_least_squares():
    t = 1e7 + np.linspace(-3, 3, 41)

    def peak(x):
        return x[0] * np.exp(-((t - x[1]) ** 2))

    r = af.least_squares(lambda x: peak(x) - peak([2, 1e7]), [1, 1e7 + 0.5], "3-point")
    assert r.success
    assert_allclose(r.x - [0, 1e7], [2, 0], atol=1e-2)
    assert_allclose(r.jac[:, 1], 2 * (t - r.x[1]) * peak(r.x), atol=1e-3)


@pytest.mark.parametrize("jac", ["2-point", "3-point", lambda x: [[2 * x[0] - 2, 6 * x[1] - 12]]])
def test_least_squares_where_the_jacobian_vanishes(jac):
    r = af.least_squares(lambda x: (x[0] - 1) ** 2 + 3 * (x[1] - 2) ** 2 + 0.5, [0.0, 0], jac)
    assert r.success
    assert_allclose(r.x, [1, 2], atol=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_a_line_through_single_precision_residuals(seed):
    t = np.linspace(0, 1, 100, dtype=np.float32)
    y = np.random.default_rng(seed).random(100, dtype=np.float32)
    exact = np.linalg.lstsq(np.c_[np.ones(100), t], y.astype(float))[0]
    r = af.least_squares(lambda p: (p[0] + p[1] * t).astype(np.float32) - y, [-1.0, -1])
    assert_allclose(r.x, exact, atol=5e-5)
