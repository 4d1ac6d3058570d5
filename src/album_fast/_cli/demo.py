"""`album demo`."""

import time
from typing import Annotated

import numpy as np
import typer

import album_fast as af
from album_fast._bench.synthetic import gaussian_problem
from album_fast._cli import output
from album_fast._core import kernels

_ROWS, _COLUMNS, _NONZEROS = 2000, 20000, 100


def demo(seed: Annotated[int, typer.Option(min=0, help="Chooses the problem.")] = 0) -> None:
    """Hide 100 nonzeros among 20000, and recover them from 2000 noisy measurements.

    album demo --seed 1
    """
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
    raise typer.Exit(0 if result.success else output.EXIT_NOT_SOLVED)
