"""The compiled loop against the recurrences written out in `af.reference`."""

from itertools import islice

import numpy as np
import pytest
from engine import whole_working_set
from numpy.testing import assert_allclose, assert_array_equal

import album_fast as af
from album_fast._bench.synthetic import gaussian_problem
from album_fast._core.budget import Budget
from album_fast._recovery.starts import album
from album_fast._solver.iterate import Iterate
from album_fast._solver.maps import exact_constants
from album_fast._solver.monitor import Monitor
from album_fast._solver.progress import Progress
from album_fast.reference._album import album2


@pytest.mark.parametrize("shape", [(40, 130), (60, 50), (700, 530)], ids=str)
def test_iterate_for_iterate(isa, shape):
    A, b, _ = gaussian_problem(*shape, 12, seed=1, noise=0.5)
    A, b = A / np.linalg.norm(A, axis=0), b / np.linalg.norm(b)
    working = whole_working_set(A, b)
    states = []
    progress = Progress(Budget(max_iter=60), states.append, verbose=0)
    schedule = album.Schedule(first_rho=0.02, growth=1.1, last_rho=np.inf, patience=99)
    album.propose(working, 12, schedule, progress)

    expected = list(islice(album2(A, b, 12, 0.02, 1.1), len(states)))
    assert states[-1].rho > 4 * states[0].rho  # so the monitor and refactoring both took part
    for name in "x", "u", "y", "rho":
        assert_allclose([s[name] for s in states], [s[name] for s in expected], atol=1e-8)
    for name, values in progress.history(without="stationarity").items():
        assert_allclose(values, [state[name] for state in expected], atol=1e-8)


@pytest.mark.parametrize(("fall", "rho"), [(0.26, 2.0), (0.24, 6.0), (np.nan, 6.0)])
def test_monitor_demands_a_quarter_of_a_times_the_step(fall, rho):
    point, monitor = Iterate([0.0], [0.0], rho=2.0), Monitor(growth=3.0)
    point.f0, point.h, point.step_squared = 5.0, 0.0, 1.0
    assert monitor.next_rho(point, *exact_constants(1.0)) == 2.0  # nothing to compare with yet
    assert monitor.lyapunov == 6.0
    point.f0 -= fall
    assert monitor.next_rho(point, *exact_constants(1.0)) == rho


def test_monitor_forgives_rounding_at_a_solution():
    point, monitor = Iterate([0.0], [0.0], rho=2.0), Monitor(growth=3.0)
    point.h = 0.0
    for point.f0 in 1.0, 1 + 4e-16, 1 + 8e-16:
        assert monitor.next_rho(point, *exact_constants(1.0)) == 2.0


@pytest.mark.parametrize("seed", range(5))
def test_recover_agrees_with_the_reference(isa, seed):
    A, b, _ = gaussian_problem(50, 120, 8, seed)
    fast = af.recover(A + 3, b + 5, 8, intercept=True)
    slow = af.reference.recover(A + 3, b + 5, 8, intercept=True)
    assert_array_equal(fast.support, slow.support)
    assert_allclose(fast.x, slow.x, rtol=1e-9)
    assert_allclose([fast.intercept, fast.fun], [slow.intercept, slow.fun], rtol=1e-9)
    assert_allclose(fast.history.lyapunov, slow.history.lyapunov[: fast.nit], atol=1e-9)
