"""Peers that prove a subset best. Each runs in a process of its own, and times only its solve.

As a script, this runs one of the Python peers on a saved problem.
"""

import json
import shutil
import subprocess
import sys
import time
from importlib.util import find_spec

import numpy as np

GAP = 1e-4  # at which the peers with a ridge stop. Ours goes on to 0
LEAPS = [
    "given <- commandArgs(TRUE); table <- as.matrix(read.csv(given[1])); size <- strtoi(given[2])",
    "search <- function() leaps::regsubsets(table[, -1], table[, 1], nvmax=size, really.big=TRUE)",
    "seconds <- system.time(fits <- search())[3]",
    "cat(seconds, format(summary(fits)$rss, digits=15))",
]


def has_leaps():
    command = ["Rscript", "-e", "library(leaps)"]
    return shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode


def leaps(path, largest):
    """Seconds, and the least residual sum of squares at each size, for a table with y first."""
    command = ["Rscript", "-e", "; ".join(LEAPS), path, str(largest)]
    seconds, *values = map(float, subprocess.check_output(command).split())
    return seconds, values


def okridge(A, b, x, ridge):
    from okridge.tree import BNBTree

    size, gap = np.count_nonzero(x), GAP * np.sum((b - A @ x) ** 2) / (b @ b)  # it leaves out ‖b‖²
    return max(BNBTree(A, b, lambda2=ridge).solve(size, gap_tol=gap), key=np.size)


def l0bnb(A, b, x, ridge):
    """It takes a price for each nonzero and a box, which are set with knowledge of the answer."""
    np.Inf = np.inf  # noqa: NPY201
    from l0bnb import BNBTree

    length, largest = np.sqrt(len(A)), abs(x).max()
    tree, box = BNBTree(np.asfortranarray(A / length), b), 1.5 * largest * length
    price = ridge * largest**2 / 2  # where its relaxation is tightest
    return tree.solve(price, ridge / 2 / len(A), box, gap_tol=GAP, warm_start=x * length).beta


def with_a_ridge(name, folder, A, b, x, ridge, patience):
    """Seconds and the support, or None if the peer is absent. Seconds are inf past `patience`."""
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
