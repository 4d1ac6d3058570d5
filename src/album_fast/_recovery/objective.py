"""A task's objective on some of the columns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from album_fast._core.types import Array, Floats, Indices
from album_fast._linalg.columns import Columns
from album_fast._linalg.vectors import rows_times, squared_sizes
from album_fast._recovery.penalty import PenaltyOn
from album_fast._recovery.task import Task


@dataclass
class State:
    """The objective at x. Values are doubled, so that for least squares they are sums of squares.

    `residual` and `curvature` are the loss's, by rows. `pull` is the equalities' multiplier, and
    `constraint` their part of `smooth`.
    """

    x: Array
    fitted: Array
    residual: Array
    curvature: Floats | None
    pull: Floats | None
    loss: float
    constraint: float
    smooth: float
    value: float


class Objective:
    """The smooth terms, and as one separable term the penalty and the bounds."""

    def __init__(self, task: Task, columns: Indices, W: Columns, gram: Array | None = None) -> None:
        self.task, self.columns, self.W, self.gram = task, columns, W, gram
        self.ridge = None if task.ridge is None else task.ridge[columns]
        self.C: Any = None if task.equalities is None else task.equalities.C[:, columns]
        self.lower = None if task.lower is None else task.lower[columns]
        self.upper: Any = None if task.upper is None else task.upper[columns]
        self.penalty: PenaltyOn | None
        self.pays: Any
        self.penalty, self.pays = task.penalty_on(columns) or (None, None)
        self.is_smooth = self.penalty is None and self.lower is None

    def take(self, positions: Indices) -> "Objective":
        """On fewer columns."""
        gram = None if self.gram is None else self.gram.T[positions][:, positions].T
        part = Objective(self.task, self.columns[positions], self.W.take(positions), gram)
        if gram is None and self.task.loss is None:
            part.squares = self.squares[positions]
        return part

    def zeros(self) -> Array:
        """An x of the right shape and type."""
        b = self.task.system.b
        return np.zeros((len(self.columns), *b.shape[1:]), b.dtype)

    def at(self, x: Array, fitted: Array | None = None) -> State:
        """`fitted` is ``W @ x``, if that is known."""
        if fitted is None:
            fitted = self.W.times(x) if x.any() else np.zeros_like(self.task.system.b)
        loss, residual, curvature = self.task.misfit(fitted)
        smooth, pull, constraint = loss, None, 0.0
        if self.ridge is not None:
            smooth += float((self.ridge * squared_sizes(x)).sum())
        if (equalities := self.task.equalities) is not None:
            error = self.C @ x - equalities.d
            pull = equalities.y + equalities.weight * error
            smooth += (constraint := float((equalities.y + pull) @ error))
        value = smooth if self.penalty is None else smooth + 2 * self.penalty(x[self.pays])
        return State(
            x,
            fitted,
            residual,
            curvature,
            pull,
            loss,
            constraint,
            smooth,
            value if value == value else np.inf,
        )

    def descent(self, state: State, x: Array | None = None) -> Array:
        """The smooth terms' negative gradient. `x` is the state's, laid out for these columns."""
        result = self.W.adjoint(state.residual)
        if self.ridge is not None:
            result = result - rows_times(self.ridge, state.x if x is None else x)
        return result if state.pull is None else result - state.pull @ self.C

    def hessian_rows(self, state: State, rows: "Objective", positions: Indices) -> Array:
        """The Hessian's rows for the objective that was taken at these positions."""
        if self.gram is None:
            H = rows.W.gram(self.W, state.curvature)
        else:
            H = self.gram.T[positions].conj()
        if self.ridge is not None:
            H[np.arange(len(positions)), positions] += self.ridge[positions]
        if self.task.equalities is not None and rows.C is not None:
            H += self.task.equalities.weight * rows.C.T @ self.C
        return H

    def hessian_diagonal(self, state: State) -> Floats:
        """Estimated, for an operator."""
        diagonal = self.squares if state.curvature is None else self.W.squares(state.curvature)
        if self.ridge is not None:
            diagonal = diagonal + self.ridge
        if self.task.equalities is not None and self.C is not None:
            diagonal = diagonal + self.task.equalities.weight * np.square(self.C).sum(axis=0)
        return np.maximum(diagonal, 1e-200)

    def hessian_times(self, state: State, v: Array) -> Array:
        """Without forming it."""
        image = self.W.times(v)
        result = self.W.adjoint(image if state.curvature is None else state.curvature * image)
        if self.ridge is not None:
            result += rows_times(self.ridge, v)
        if self.task.equalities is not None and self.C is not None:
            result += self.task.equalities.weight * (self.C @ v) @ self.C
        return result

    @cached_property
    def squares(self) -> Floats:
        """The columns' squared lengths."""
        return self.W.squares(None) if self.gram is None else self.gram.diagonal().real

    def shrink(self, v: Array, step: Any) -> Array:
        """The prox of the penalty alone."""
        if self.penalty is None:
            return v
        result = v.copy()
        result[self.pays] = self.penalty.prox(
            v[self.pays], step[self.pays] if np.ndim(step) else step
        )
        return result

    def clip(self, x: Array) -> Array:
        """The nearest x within the bounds."""
        return x if self.lower is None else np.minimum(np.maximum(x, self.lower), self.upper)

    def possible_steps(self, step: float | Floats) -> Floats:
        """A step for each column, up to this one, that `shrink` can take exactly."""
        steps = np.full(len(self.columns), step)
        if self.penalty is not None:
            steps[self.pays] = self.penalty.possible_steps(steps[self.pays])
        return steps
