"""A working set for any task: its slots hold units, whose columns need not be dense."""

from functools import cached_property

import numpy as np

from album_fast._core.types import Floats, Indices
from album_fast._linalg import ridge_solvers
from album_fast._linalg.blocks import product
from album_fast._linalg.cholesky import ShiftedCholesky
from album_fast._linalg.columns import DenseColumns
from album_fast._linalg.shifted import ShiftedSolver, WideSolver
from album_fast._linalg.space import Space
from album_fast._recovery.objective import Objective
from album_fast._recovery.task import Task
from album_fast._recovery.units import ranges

_GRAM_ORDER = 2500
_EQUALITY_WEIGHT = 10.0  # for ALBUM, which only proposes a support


class GeneralSet:
    """The objective's columns are those of the slots in order, then those that must be in.

    Attributes
    ----------
    units : the unit in each slot
    objective : on all those columns
    owners : the slot of each column that has one
    """

    def __init__(self, task: Task, units: Indices) -> None:
        self.task, self.system = task, task.system
        self._load(units)

    def __len__(self) -> int:
        return len(self.units)

    @property
    def is_whole(self) -> bool:
        """Whether it holds every unit that can be chosen."""
        return len(self) == len(self.task.units.optional)

    def replace(self, slots: Indices, units: Indices) -> None:
        """Put other units in these slots. Any that are left over get new slots."""
        all_units = np.concatenate([self.units, units[len(slots) :]])
        all_units[slots] = units[: len(slots)]
        self._load(all_units)

    def positions(self, slots: Indices) -> Indices:
        """Those of these slots' columns, then of the columns that must be in."""
        own = (
            slots if self.task.units.are_columns else ranges(self._starts[slots], self.sizes[slots])
        )
        return np.concatenate([own, np.arange(len(self.owners), len(self.columns))])

    def totals(self, values: Floats) -> Floats:
        """A value for each column, added up in each slot, along the last axis."""
        own = values[..., : len(self.owners)]
        if self.task.units.are_columns or not len(self):
            return own
        return np.add.reduceat(own, self._starts, axis=-1)

    def _load(self, units: Indices) -> None:
        task, (m, n) = self.task, self.system.shape
        self.units, self.sizes = units, task.units.sizes(units)
        self._starts = np.cumsum(self.sizes) - self.sizes
        self.owners = np.repeat(np.arange(len(units)), self.sizes)
        own = np.concatenate([task.units.members(units), task.units.forced_columns])
        W = self.system.columns(own, task.has_constant)
        self.columns = np.append(own, n) if task.has_constant else own
        self._gram = None
        if isinstance(W, DenseColumns) and len(own) <= min(_GRAM_ORDER, max(1.5 * m, 300)):
            self._gram = W.gram(W, None)
        self.objective = Objective(task, self.columns, W, None if task.loss else self._gram)
        self.space = Space.of(self.objective.zeros())
        for name in "shifted_solver", "Wtb":
            vars(self).pop(name, None)

    # What ALBUM works on: least squares with the ridge and the equalities, on flat real vectors.

    @cached_property
    def Wtb(self) -> Floats:
        """The linear term."""
        products, equalities = self.objective.W.adjoint(self.system.b), self.task.equalities
        if equalities is not None:
            products = products + _EQUALITY_WEIGHT * equalities.d @ self.objective.C
        return self.space.flat("Wtb", products)

    @cached_property
    def shifted_solver(self) -> ShiftedSolver:
        """Solves with the quadratic term plus shift·I."""
        objective, frame = self.objective, getattr(self.system.matrix, "frame", None)
        C = (
            np.zeros((0, len(self.columns)))
            if objective.C is None
            else _EQUALITY_WEIGHT**0.5 * objective.C
        )
        ridge = np.zeros(len(self.columns)) if objective.ridge is None else objective.ridge
        if isinstance(objective.W, DenseColumns) and min(objective.W.shape) <= _GRAM_ORDER:
            is_vector = self.space.is_flat and objective.ridge is None and not len(C)
            if is_vector:
                return (
                    WideSolver(objective.W.W) if self._gram is None else ShiftedCholesky(self._gram)
                )
            if self._gram is not None:
                return ridge_solvers.Square(self._gram + product(C.T, C), ridge, self.space)
            return ridge_solvers.Wide(np.vstack([objective.W.W, C]), ridge, self.space)
        if (
            frame
            and self.system.root is None
            and len(self.columns) == self.system.shape[1]
            and not len(C)
        ):
            return ridge_solvers.Frame(
                objective.W, frame * self.system.scales[0] ** 2, ridge[0], self.space
            )
        return ridge_solvers.Iterative(objective.W, C, ridge, self.space)
