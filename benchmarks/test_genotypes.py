"""Packed genotypes, beside the same matrix in wider types, and at the size of a large study."""

import threading
import time

import numpy as np
import psutil
import pytest
from measuring import peak_bytes
from numpy.testing import assert_array_equal
from publishing import duration, speedup

import album_fast as af
from album_fast._bench.plink_files import genotype_problem

BLOCK = 4000  # variants unpacked at once


@pytest.mark.parametrize("missing", [0, 0.01])
def test_beside_wider_types(race, report, tmp_path, missing):
    path, b, x = genotype_problem(tmp_path, 5000, 40_000, 20, seed=0, missing=missing)
    G = af.read_plink(path)
    singles = np.empty(G.shape, np.float32, order="F")
    for first in range(0, G.shape[1], BLOCK):
        singles[:, first : first + BLOCK] = G[:, first : first + BLOCK]
    matrices = {"packed": G, "float32": singles}
    if not missing:
        matrices["int8"] = singles.astype(np.int8)
    fits = {k: lambda M=M: af.recover(M, b, 20, intercept=True) for k, M in matrices.items()}
    answers, seconds = race(fits)
    for kind, fit in fits.items():
        per_entry = peak_bytes(fit)[1] / singles.size
        beside = "" if kind == "float32" else speedup(seconds["float32"], seconds[kind])
        report(
            "genotypes",
            ["Matrix", "Missing calls", "Time", "Beside float32", "Passes", "Allocated, an entry"],
            [
                kind,
                f"{missing:.0%}",
                duration(seconds[kind]),
                beside,
                answers[kind].passes,
                f"{per_entry:.3f} bytes",
            ],
        )
        assert_array_equal(answers[kind].support, np.flatnonzero(x))
        assert per_entry < 0.25


def growth(call):
    """Return the call's result, and the rise in memory in use, apart from mapped files."""

    def in_use():
        memory = psutil.Process().memory_info()
        return memory.rss - getattr(memory, "shared", 0)

    seen, is_over = [in_use()], threading.Event()

    def watch():
        while not is_over.wait(0.01):
            seen.append(in_use())

    threading.Thread(target=watch).start()
    try:
        return call(), max(seen) - seen[0]
    finally:
        is_over.set()


@pytest.mark.parametrize("missing", [0, 0.01])
def test_a_million_variants(report, tmp_path, missing):
    path, b, x = genotype_problem(tmp_path, 10_000, 1_000_000, 10, seed=0, missing=missing)
    try:
        start = time.perf_counter()
        G, held = growth(lambda: af.read_plink(path))
        middle = time.perf_counter()
        r, used = growth(lambda: af.recover(G, b, 10, intercept=True))
        times = duration(middle - start), duration(time.perf_counter() - middle)
    finally:
        path.unlink()
    report(
        "million",
        ["Missing calls", "`read_plink`", "`recover`", "Passes", "Memory beside the file"],
        [f"{missing:.0%}", *times, r.passes, f"{(held + used) / 1e6:.0f} MB"],
    )
    assert_array_equal(r.support, np.flatnonzero(x))
    assert held + used < 3e9
