"""Memory that stays flat or runs out, sizes past 32 bits, threads, and Ctrl-C."""

import contextlib
import gc
import json
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import psutil
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import rosen, rosen_der

import album_fast as af
from album_fast._bench.synthetic import gaussian_problem, sparse_problem
from album_fast._linalg import blocks

A, b, _ = gaussian_problem(12, 5, 2, seed=0)
SOLVES = [
    lambda: af.recover(A, b, 2),
    lambda: af.recover(A, b, penalty=af.prox.L1(1)),
    lambda: af.recover(A * np.nan, b, 2),
    lambda: af.recover(A, b, 2, callback=lambda _: {}[0]),
    lambda: af.least_squares(lambda x: A @ x - b, np.ones(5)),
    lambda: af.least_squares(lambda x: x if x[0] == 1 else {}[0], np.ones(5)),
    lambda: af.solve(af.Problem(rosen, rosen_der, af.prox.L1(1)), np.zeros(2), max_iter=1),
    lambda: af.solve(af.Problem(rosen, lambda x: {}[0] if x.sum() > 0.01 else x - 1), np.zeros(2)),
    lambda: af.minimize(rosen, [0, 0], jac=rosen_der, options={"maxfev": 3}),
    lambda: af.prox.Simplex(1).prox(b, out=A),
]


@pytest.mark.parametrize("count", [1000, pytest.param(10**5, marks=pytest.mark.slow)])
def test_memory_stays_flat(count):
    def after(rounds):
        for solve in SOLVES * rounds:
            with contextlib.suppress(KeyError, ValueError):
                solve()
        gc.collect()
        getattr(sys, "_clear_internal_caches", sys._clear_type_cache)()
        return np.array([sys.getallocatedblocks(), psutil.Process().memory_info().rss])

    before = after(20)
    objects, resident = after(count // len(SOLVES)) - before
    assert objects < max(count // len(SOLVES) / 2, 50)  # less than one for each round
    assert resident < 4e6


@pytest.mark.slow
@pytest.mark.parametrize("order", "CF")
def test_more_than_two_billion_entries(order, tmp_path):
    m, n = 2000, 1_100_000
    A = np.lib.format.open_memmap(tmp_path / "A.npy", "w+", np.float32, (m, n), order == "F")
    columns, random = [3, n // 2, n - 1, 7, n - 2], np.random.default_rng(0)
    A[:, columns] = random.standard_normal((m, 5))
    A[-1] += random.random(n, np.float32) / 100
    b = A[:, columns[:3]] @ np.array([1.0, -2, 3])
    r = af.recover(A, b, 3)
    assert A.size > 2**31
    assert r.support.tolist() == columns[:3]
    assert_allclose(r.x[r.support], [1, -2, 3])
    entries = A.ravel("K")
    assert af.prox.L0(1)(entries) == np.count_nonzero(A[-1]) + 5 * (m - 1)
    (tmp_path / "A.npy").unlink()


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_a_failed_allocation_is_a_memory_error(run_python):
    code = """
import resource, numpy as np, psutil, scipy.sparse, album_fast as af
wide = scipy.sparse.csr_array(([1.0], [0], [0, 1]), (1, 10**7))
af.recover(np.eye(999), np.ones(999), 1)
room = psutil.Process().memory_info().vms + 600 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (room, room))
for call in (
    lambda: af.recover(wide, [1.0], 1),
    lambda: af.least_squares(lambda x: np.zeros(10**5), np.ones(10**5)),
    lambda: af.solve(af.Problem(np.sum, np.ones_like, af.prox.L1(2)), np.ones(5 * 10**6)),
):
    try:
        call()
    except MemoryError:
        print("refused")
print(af.recover(np.eye(3), [1, 2, 3], 1).support)
"""
    assert run_python("-c", code).stdout.split() == [*["refused"] * 3, "[2]"]


@pytest.mark.parametrize("problem", ["dense", "sparse", "logistic"])
def test_the_number_of_threads_changes_nothing(problem, set_threads):
    A, b, _ = (
        sparse_problem(3000, 40000, 20, 20, 0)
        if problem == "sparse"
        else gaussian_problem(300, 4000, 20, 0)
    )
    options = (
        {"b": b > 0, "sparsity": 5, "loss": "logistic"}
        if problem == "logistic"
        else {"b": b, "sparsity": 22}
    )
    answers = []
    for threads in 1, 2, 5:
        set_threads(threads)
        answers.append(af.recover(A.tocsr() if problem == "sparse" else A, **options).x)
    assert_array_equal(answers[0], answers[1])
    assert_array_equal(answers[0], answers[2])


def test_a_product_in_pieces(monkeypatch):
    monkeypatch.setattr(blocks, "_UNINTERRUPTED", 1)
    P = np.asfortranarray(np.random.default_rng(0).standard_normal((9, 170)))
    assert_allclose(blocks.cross(P, P), P.T @ P, atol=1e-13)
    assert_allclose(blocks.cross(P[:, :7], P), P[:, :7].T @ P, atol=1e-13)


def endless(name):
    A, b, _ = gaussian_problem(100, 400, 40, seed=0)
    drifting = af.Problem(np.sum, np.ones_like, af.prox.L1(0.5))
    return {
        "recover": lambda: af.recover(A, b, 30, effort=10**6),
        "logistic": lambda: af.recover(A, b > 0, 4, loss="logistic", effort=10**6),
        "path": lambda: af.recovery_path(A, b, [9, 30], effort=10**6),
        "solve": lambda: af.solve(
            drifting, b, "album3", rho=1, mu=9, adaptive=False, max_iter=None
        ),
        "minimize": lambda: af.minimize(rosen, np.full(50_000, -1.0), jac=rosen_der),
        "least_squares": lambda: af.least_squares(lambda x: time.sleep(0.01) or x**9, np.ones(30)),
    }[name]


@pytest.mark.parametrize(
    "name", ["recover", "logistic", "path", "solve", "minimize", "least_squares"]
)
def test_ctrl_c_stops_a_solve_and_the_library_still_works(name):
    call, timer = endless(name), threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGUSR1))
    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        timer.start()
        with pytest.raises(KeyboardInterrupt):
            call()
    finally:
        timer.cancel()
        signal.signal(signal.SIGUSR1, before)
    assert af.recover(A, b, 2).success


def test_the_command_line_saves_an_interrupted_result(tmp_path):
    A, b, _ = gaussian_problem(100, 400, 40, seed=0)
    np.savez(tmp_path / "system.npz", A=A, b=b)
    options = "recover system.npz --sparsity 30 --effort 1000000 --verbose --output r.json"
    command = [sys.executable, "-m", "album_fast", *options.split()]
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            process.stderr.readline()
            process.send_signal(signal.SIGINT)
            assert "interrupted" in process.communicate(timeout=60)[0]
        finally:
            process.kill()
    saved = json.loads((tmp_path / "r.json").read_text())
    assert (process.returncode, saved["status"], len(saved["coefficients"])) == (
        1,
        "interrupted",
        30,
    )


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_progress_shows_on_a_terminal(tmp_path):
    np.savez(tmp_path / "system.npz", A=A, b=b)
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "album_fast", "recover", "system.npz"]
    subprocess.run(
        command,
        cwd=tmp_path,
        stderr=theirs,
        stdout=subprocess.DEVNULL,
        check=True,
        env=os.environ | {"TERM": "xterm"},
    )
    shown = os.read(ours, 1 << 16)
    os.close(ours)
    os.close(theirs)
    assert b"searching" in shown
