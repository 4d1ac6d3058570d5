"""Peers that prove a subset best. Each runs in a process of its own, and times only its solve.

As a script, this runs one of the Python peers on a saved problem.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from functools import cache
from importlib.util import find_spec

import numpy as np
from racing import SelfTimed

GAP = 1e-4  # at which the peers with a ridge stop. Ours goes on to 0
LEAPS = [
    "given <- commandArgs(TRUE); table <- as.matrix(read.csv(given[1])); size <- strtoi(given[2])",
    "search <- function() leaps::regsubsets(table[, -1], table[, 1], nvmax=size, really.big=TRUE)",
    "invisible(leaps::regsubsets(table[, 2:4], table[, 1]))",  # a warm-up, which loads the package
    "start <- Sys.time(); fits <- search(); seconds <- difftime(Sys.time(), start, units='secs')",
    "found <- summary(fits); members <- which(found$which[size, -1]) - 1",
    "cat(seconds, format(found$rss, digits=15), members)",
]


@cache
def has_leaps():
    command = ["Rscript", "-e", "library(leaps)"]
    return shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode


def leaps(A, b, largest, patience=None):
    """Return the seconds, the least residual sum of squares at each size, and the last support.

    Past `patience`, the seconds are inf and the rest is None.
    """
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        names = ",".join(f"c{j}" for j in range(1 + A.shape[1]))
        np.savetxt(file.name, np.column_stack([b, A]), delimiter=",", header=names, comments="")
        command = ["Rscript", "-e", "; ".join(LEAPS), file.name, str(largest)]
        try:
            seconds, *values = map(
                float, subprocess.check_output(command, timeout=patience).split()
            )
        except subprocess.TimeoutExpired:
            return np.inf, None, None
    return seconds, values[:largest], np.array(values[largest:], int)


def best_by_leaps(A, b, size):
    """Return a contender whose answer is a mask of the best subset."""

    def solve():
        seconds, _, support = leaps(A, b, size)
        return np.isin(np.arange(A.shape[1]), support), seconds

    return SelfTimed(solve)


def okridge(A, b, x, ridge):
    from okridge.tree import BNBTree

    size, gap = np.count_nonzero(x), GAP * np.sum((b - A @ x) ** 2) / (b @ b)  # it leaves out ‖b‖²
    return max(BNBTree(A, b, lambda2=ridge).solve(size, gap_tol=gap), key=np.size)


def l0bnb(A, b, x, ridge):
    """L0BnB takes a price for each nonzero and a box. Both are set from the true x."""
    np.Inf = np.inf  # noqa: NPY201
    from l0bnb import BNBTree

    length, largest = np.sqrt(len(A)), abs(x).max()
    tree, box = BNBTree(np.asfortranarray(A / length), b), 1.5 * largest * length
    price = ridge * largest**2 / 2  # where its relaxation is tightest
    return tree.solve(price, ridge / 2 / len(A), box, gap_tol=GAP, warm_start=x * length).beta


def with_a_ridge(name, folder, A, b, x, ridge, patience):
    """Return the seconds (inf past `patience`) and the support, or None if the peer is absent."""
    if find_spec(name) is None:
        return None
    np.savez(folder / "problem.npz", A=A, b=b, x=x, ridge=ridge)
    command = [sys.executable, __file__, name, folder / "problem.npz"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        while process.stdout.readline() not in ("compiled\n", ""):
            pass
        try:
            return json.loads(process.communicate(timeout=patience)[0].splitlines()[-1])
        except subprocess.TimeoutExpired:
            process.kill()
            return np.inf, None


if __name__ == "__main__":
    peer, problem = {"okridge": okridge, "l0bnb": l0bnb}[sys.argv[1]], dict(np.load(sys.argv[2]))
    A, b, x, ridge = problem["A"], problem["b"], problem["x"], float(problem["ridge"])
    some = np.union1d(np.flatnonzero(x), np.arange(200))
    peer(np.asfortranarray(A[:, some]), b, x[some], ridge)  # lets Numba compile
    print("compiled", flush=True)
    start = time.perf_counter()
    support = np.flatnonzero(peer(A, b, x, ridge)).tolist()
    print(json.dumps([time.perf_counter() - start, support]))
