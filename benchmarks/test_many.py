"""Many signals on one dictionary, beside SPAMS on as many threads."""

import numpy as np
import peers
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from publishing import OURS, duration, speedup
from skimage.data import camera

import album_fast as af
from album_fast._bench.synthetic import many_signals_problem

HEADER = ["Dictionary", "Nonzeros", "Signals", "Threads", "Time", "Beside `spams.omp`", "Residual"]


def planted(m, n, size, count):
    return many_signals_problem(m, n, size, count, seed=0)[:2]


def patches(m, n, size, count):
    """Centred patches of a photograph, and cosines at twice as many frequencies as pixels."""
    side, frequencies = round(m**0.5), round(n**0.5)
    waves = np.cos(np.pi * np.outer(np.arange(side) + 0.5, np.arange(frequencies)) / frequencies)
    windows = sliding_window_view(camera().astype(float), (side, side))
    corners = np.random.default_rng(0).integers(len(windows), size=(2, count))
    B = windows[*corners].reshape(count, m).T
    return np.kron(waves, waves), B - B.mean(axis=0)


@pytest.mark.parametrize("threads", sorted({1, af.get_num_threads()}))
@pytest.mark.parametrize("signals", [planted, patches])
@pytest.mark.parametrize("case", [(64, 256, 8, 20000), (256, 1024, 24, 3000)], ids=str)
def test_against_spams(race, report, request, case, signals, threads):
    (m, n, size, count), (A, B), before = case, signals(*case), af.get_num_threads()
    A, B = np.asfortranarray(A / np.linalg.norm(A, axis=0)), np.asfortranarray(B)
    request.addfinalizer(lambda: af.set_num_threads(before))
    af.set_num_threads(threads)
    answers, seconds = race(
        {
            OURS: lambda: af.recover_many(A, B, size).x,
            "SPAMS": lambda: peers.batch_omp(A, B, size, threads),
        },
        rounds=5,
    )
    ours, theirs = (np.square(B - A @ x).sum() for x in answers.values())
    times = duration(seconds[OURS]), speedup(seconds["SPAMS"], seconds[OURS])
    problem = f"{m} × {n}", size, f"{count}, {signals.__name__}", threads
    report("many", HEADER, [*problem, *times, f"{1 - ours / theirs:.1%} lower"])
    assert ours < theirs
