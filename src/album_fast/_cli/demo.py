"""`album demo`."""

import time

import numpy as np
import typer

import album_fast as af
from album_fast._bench.synthetic import gaussian_problem
from album_fast._cli import output
from album_fast._cli.options import EXIT_NOT_SOLVED
from album_fast._core import kernels

_ROWS, _COLUMNS, _NONZEROS = 2000, 20000, 100


def run(seed: int) -> None:
    """Solve a random problem, and compare the answer with the truth."""
    A, b, truth = gaussian_problem(_ROWS, _COLUMNS, _NONZEROS, seed)
    start = time.perf_counter()
    result = af.recover(A, b, _NONZEROS)
    seconds = time.perf_counter() - start

    found = np.count_nonzero(truth[result.support])
    error = np.linalg.norm(result.x - truth) / np.linalg.norm(truth)
    facts = {
        "problem": f"{_ROWS} × {_COLUMNS} Gaussian, 10% noise, seed {seed}",
        "kernels": f"{kernels.current_isa()}, threads: {kernels.threads()}",
        "support": f"{found} of {_NONZEROS} true nonzeros found",
        "error": f"{error:.2%} of the true vector's length",
        "passes": f"{result.passes} reads of the matrix",
    }
    output.print_facts(facts | output.outcome(result, seconds))
    raise typer.Exit(0 if result.success else EXIT_NOT_SOLVED)
