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
from album_fast._linalg.calls import HEADER, MISSING

FREQUENCIES = np.linspace(0.05, 0.5, 46)  # of the counted allele
POOL_BYTES = 1 << 22  # of calls at each frequency, from which variants are cut
BLOCK = 4000  # variants written at once


def pool(random, frequency, missing):
    """Packed calls in Hardy-Weinberg proportions."""
    rare, common = frequency, 1 - frequency
    chances = (1 - missing) * np.array([rare * rare, 0, 2 * rare * common, common * common])
    chances[MISSING] = missing
    of_bytes = np.kron(np.kron(chances, chances), np.kron(chances, chances))
    return random.choice(256, POOL_BYTES, p=of_bytes).astype(np.uint8)


def simulated(folder, samples, variants, size, missing):
    """The file, a trait that `size` variants explain half of, and those variants.

    Each variant is a random stretch of a pool. Two that overlap do so at different samples, and
    are therefore independent.
    """
    random, width, path = np.random.default_rng(0), (samples + 3) // 4, folder / "study.bed"
    pools = np.array([pool(random, frequency, missing) for frequency in FREQUENCIES])
    stretches = np.lib.stride_tricks.sliding_window_view(pools, width, axis=1)
    places = random.choice(stretches.shape[0] * stretches.shape[1], variants, replace=False)
    with path.open("wb") as file:
        file.write(HEADER)
        for first in range(0, variants, BLOCK):
            file.write(stretches[np.divmod(places[first : first + BLOCK], stretches.shape[1])])
    path.with_suffix(".bim").write_text("".join(f"1 rs{j} 0 {j} A G\n" for j in range(variants)))
    path.with_suffix(".fam").write_text("".join(f"f s{i} 0 0 0 -9\n" for i in range(samples)))
    support = np.sort(random.choice(variants, size, replace=False))
    columns = np.asarray(af.read_plink(path)[:, support])
    signal = columns @ (random.choice([-1, 1], size) / columns.std(axis=0))
    return path, signal + signal.std() * random.standard_normal(samples), support


@pytest.mark.parametrize("missing", [0, 0.01])
def test_beside_wider_types(race, report, tmp_path, missing):
    path, b, support = simulated(tmp_path, 5000, 40_000, 20, missing)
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
        assert_array_equal(answers[kind].support, support)
        assert per_entry < 0.25


def growth(call):
    """The call's result, and how far it raised the memory in use, apart from mapped files."""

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
    path, b, support = simulated(tmp_path, 10_000, 1_000_000, 10, missing)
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
    assert_array_equal(r.support, support)
    assert held + used < 3e9
