"""The columns that the search looks at between two passes over the matrix."""

import numpy as np

cimport numpy as cnp

from album_fast._core.buffers cimport held_doubles, held_indices, indices
from album_fast._recovery.local.gram cimport Gram

from album_fast._recovery.local.fit import Guess
from album_fast._recovery.local.holding import hold, hold_factor

cnp.import_array()

cdef Py_ssize_t ROW_COST = 12  # a row of a Gram matrix costs so many times more alone than with all


cdef class WorkingSet:
    """A task's objective on the columns of some units.

    A *position* is a column's place here, and a *slot* is a unit's. The first `forced` positions
    hold the columns that must be in. Slot k has those from ``starts[k]`` to ``starts[k + 1]``.
    `ridge`, `lower` and `upper` go by position, and are null if the task has none.

    Given a `previous` working set, which must not be used again, the units that stay come first.
    They keep their columns and their part of the Gram matrix. `by_factor` takes the columns of
    the task's Gram factor in place of the true ones.

    Attributes
    ----------
    units, columns : the task's number for each slot, and for each position
    is_whole : whether it holds every unit that can be chosen
    """

    def __init__(self, task, units, WorkingSet previous=None, bint by_factor=False):
        self.task, self.owner, self.loss = task, [], task.loss
        kept = None
        if previous is not None:
            stays = task.units.mask(units)[previous.units]
            arriving = units[~task.units.mask(previous.units)[units]]
            units = np.concatenate([previous.units[stays], arriving])
            stays = np.repeat(stays, task.units.sizes(previous.units))
            kept = np.flatnonzero(np.concatenate([np.ones(previous.forced, bool), stays]))
        self.units, self.slots = units, len(units)
        self.is_whole = self.slots == len(task.units.optional)
        self.columns = np.concatenate([task.forced_columns, task.units.members(units)])
        self.size, self.forced = len(self.columns), len(task.forced_columns)
        self.sides = self.loss.sides
        self._number_slots()

        if by_factor:
            self.held = hold_factor(task, self.columns)
        else:
            self.held = hold(task, self.columns, None if previous is None else previous.held, kept)
        self.W, self.loss = self.held.W, self.held.loss
        self.gram = Gram(self.W)
        self._add_terms()
        if previous is not None and previous.gram.is_complete and self.suits_complete_gram():
            if self.loss is previous.loss and self.loss.is_quadratic:
                self.gram.inherit(previous.gram, held_indices(self.owner, kept), len(kept))

    def __len__(self):
        return self.slots

    def suits_complete_gram(self):
        """Whether the whole Gram matrix costs less than products with the columns would."""
        return self.size <= min(self.W.most_factored, 1.5 * self.W.rows)

    def prepare_for(self, Py_ssize_t sparsity):
        """Form the Gram matrix at once, if a walk to this size would need much of it by rows."""
        if self.loss.is_quadratic and self.slots <= ROW_COST * sparsity + 32:
            if self.suits_complete_gram():
                with nogil:
                    self.gram.complete()

    def holds(self, units):
        """Whether all of these units are in the working set."""
        return self.is_whole or bool(self.task.units.mask(self.units)[units].all())

    def slots_of(self, units):
        """The slot of each of these units, which must all be in the working set."""
        if self.order is None:
            self.order = self.units.argsort(kind="stable")
        return self.order[self.units.searchsorted(units, sorter=self.order)]

    def guess_from(self, x):
        """The guess made of the nonzeros of x, which has an entry for each side and position."""
        cdef const double[:, :] values = x
        cdef Py_ssize_t j, r
        cdef cnp.npy_bool[::1] is_used = np.zeros(self.slots + 1, bool)  # the forced ones first
        cdef cnp.npy_bool[::1] is_taken = np.empty(self.size, bool)
        if values.shape[0] != self.sides or values.shape[1] != self.size:
            raise ValueError(f"expected {self.sides} vectors of {self.size} entries")
        is_used[0] = True
        for r in range(self.sides):
            for j in range(self.size):
                is_used[self.slot_of[j] + 1] |= values[r, j] != 0
        for j in range(self.size):
            is_taken[j] = is_used[self.slot_of[j] + 1]
        return Guess(self.units[is_used.base[1:]], x[:, is_taken.base])

    def _number_slots(self):
        cdef const Py_ssize_t* sizes = held_indices(self.owner, self.task.units.sizes(self.units))
        cdef Py_ssize_t* starts = indices(self.owner, self.slots + 1)
        cdef Py_ssize_t* slot_of = indices(self.owner, self.size)
        cdef Py_ssize_t j, k
        self.starts, self.slot_of, self.widest, starts[0] = starts, slot_of, 1, self.forced
        for j in range(self.forced):
            slot_of[j] = -1
        for k in range(self.slots):
            starts[k + 1], self.widest = starts[k] + sizes[k], max(self.widest, sizes[k])
            for j in range(starts[k], starts[k + 1]):
                slot_of[j] = k

    def _add_terms(self):
        task, columns = self.task, self.columns
        if task.ridge is not None:
            self.ridge = held_doubles(self.owner, task.ridge[columns])
        if task.lower is not None:
            self.lower = held_doubles(self.owner, task.lower[columns])
            self.upper = held_doubles(self.owner, task.upper[columns])
        if task.equalities is not None:
            C, targets = task.equalities[0][:, columns], task.equalities[1]
            if task.basis:
                C[:, :len(task.basis)] = C[:, :len(task.basis)] @ task.basis.change
            self.equalities, self.targets = len(targets), held_doubles(self.owner, targets)
            self.C = held_doubles(self.owner, C)
        if task.penalty is not None:
            self.penalty, self.has_penalty = task.penalty_on(columns), True
