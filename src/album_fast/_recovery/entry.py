"""What the public functions share: from their arguments to a task, and from a result to theirs."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Literal

import numpy as np

from album_fast._core import checks
from album_fast._core.budget import Budget, stopping_on_interrupt
from album_fast._core.request import Request
from album_fast._core.result import Result
from album_fast._core.types import MatrixLike
from album_fast._linalg.matrices import as_matrix
from album_fast._recovery import shapes
from album_fast._recovery.model.task import Task
from album_fast._solver.progress import Callback, Progress

LossName = Literal["squared", "logistic", "poisson", "huber", "gamma", "cox", "multinomial"]


@contextmanager
def begun(
    A: MatrixLike,
    b: object,
    *,
    max_iter: int | None,
    max_time: float | None,
    callback: Callback | None,
    verbose: int,
    **options: object,
) -> Iterator[tuple[Task, Progress]]:
    """Check the arguments and read A once. `options` are those of `recover` that `Request` has.

    Within the context NumPy is silent. A proof may take any time, so Ctrl-C ends it with what it
    has.
    """
    arguments = options | {"A": A, "b": b}
    if dims := shapes.model_shape(A, b):
        arguments = shapes.flattened(arguments, dims)
    is_proof = checks.flag("prove", options.get("prove", False))
    with np.errstate(all="ignore"), stopping_on_interrupt() if is_proof else nullcontext():
        progress = Progress(Budget(max_iter, max_time), callback, verbose)  # it sees the Ctrl-C
        matrix = as_matrix(A)
        yield Task(matrix, Request.of(arguments, matrix.shape, matrix.is_complex)), progress


def presented(result: Result, A: object, b: object) -> Result:
    """The result with x in an operator's own shape, and a global minimum as its own lower bound."""
    if result.verified == "global":
        result.update(lower_bound=result.fun, gap=0.0)
    return shapes.shaped(result, shapes.model_shape(A, b))
