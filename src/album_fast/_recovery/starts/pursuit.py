"""Hard thresholding pursuit, which chooses the first working set when the support is large.

Each working set costs a Gram matrix. A round of this costs only a pass and a few products, and a
few rounds find most of what would otherwise take several working sets.
"""

import numpy as np

from album_fast._core import kernels
from album_fast._core.budget import Budget
from album_fast._core.types import Floats, Indices
from album_fast._linalg.blocks import empty_block, squared_norm
from album_fast._linalg.matrices import DenseMatrix
from album_fast._recovery import screening, tuning
from album_fast._recovery.model.task import Task

_GRAM_PASSES = 3  # the size squared over the columns, from which a Gram matrix dwarfs a pass
_HELD = 1.25  # columns for each nonzero: wrong ones then do not keep right ones out
_SPARE = 0.5  # in the working set, for each nonzero: few are missing by then
_DESCENTS = 3  # of conjugate gradients in a round
_MOST_ROUNDS = 20  # correlated columns took about fifteen, and others eight
_STALLED = 0.95  # of the last round's sum of squares


def is_worth_trying(task: Task, size: int) -> bool:
    """Whether this is least squares on a large array, with many nonzeros and enough rows."""
    system, (rows, cols) = task.system, task.system.shape
    is_plain = task.likelihood is None and task.penalty is None and task.units.are_columns
    is_large = isinstance(system.matrix, DenseMatrix) and rows * cols > tuning.SMALL_MATRIX
    has_room = 3 * size <= min(rows, len(task.units.optional))
    return (
        is_plain and is_large and has_room and len(system.b) == 1 and size**2 >= _GRAM_PASSES * cols
    )


def candidates(task: Task, size: int, budget: Budget) -> Indices:
    """The columns that the pursuit ends on, and those best correlated with its residual."""
    system, (rows, cols) = task.system, task.system.shape
    W, x, descent = empty_block(rows, int(_HELD * size)), np.zeros(cols), system.b_correlations[0]
    before = np.inf
    for _ in range(_MOST_ROUNDS):
        held = screening.largest((x + descent) * task.units.is_optional, W.shape[1])
        system.gather_into(W, held)
        values, residual = _roughly_fitted(W, system.b[0], x[held])
        x, descent = np.zeros(cols), system.estimate(residual[None])[0][0]
        x[held] = values
        if (left := squared_norm(residual)) > _STALLED * before or not budget.allows_work():
            break
        before = left
    return screening.choose(task, descent, size, held[task.units.is_optional[held]], _SPARE)


def _roughly_fitted(W: Floats, b: Floats, x: Floats) -> tuple[Floats, Floats]:
    """A few steps of conjugate gradients on ‖Wx − b‖², and the residual after them."""
    residual, direction, last = b - kernels.correlate(W.T, x), np.zeros(len(x)), np.inf
    for _ in range(_DESCENTS):
        descent = kernels.correlate(W, residual)
        size = squared_norm(descent)
        direction = descent + size / last * direction
        image = kernels.correlate(W.T, direction)
        if not (curvature := squared_norm(image)):
            break
        x, residual, last = (
            x + size / curvature * direction,
            residual - size / curvature * image,
            size,
        )
    return x, residual
