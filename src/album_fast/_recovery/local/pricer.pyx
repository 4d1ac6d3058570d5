"""What the move loop asks of a way to price moves."""

cimport numpy as cnp
from libc.string cimport memset

from album_fast._core cimport blas
from album_fast._core.buffers cimport copy, doubles, indices
from album_fast._core.clock cimport Clock
from album_fast._recovery.local.point cimport Point
from album_fast._recovery.local.working_set cimport WorkingSet

cnp.import_array()


cdef class Pricer:
    """Prices changes to a support on the objective's quadratic model at a point.

    `slots` lists the `chosen` ones, and `costs` is what dropping each would add to the value, by
    slot. `next_gain` is what the best addition would take off. `trust` says what the prices are
    worth. By position and for each right-hand side, `correlations` are the columns' products with
    the residual, and `descent` is the negative gradient of the smooth terms' Lagrangian.
    """

    def __init__(self, WorkingSet working not None, Clock clock not None, double tol):
        cdef Py_ssize_t entries = working.sides * working.size
        self.working, self.clock, self.tol, self.owner = working, clock, tol, []
        self.slots = indices(self.owner, 2 * working.slots)
        self.is_chosen = self.slots + working.slots
        self.correlations = doubles(self.owner, 3 * entries + working.size + working.slots)
        self.descent, self.spread = self.correlations + entries, self.correlations + 2 * entries
        self.diagonal = self.spread + entries
        self.costs = self.diagonal + working.size

    cdef int load(self, Point point) except -1 nogil:
        """Compute the prices at this point."""
        raise NotImplementedError

    cdef Py_ssize_t propose(self, Point point, Py_ssize_t sparsity, Py_ssize_t most_moves,
                            Point out) except -1 nogil:
        """Make moves on the model, write where they lead, and return how many there were.

        `out` may have too many slots. Afterwards the prices and `value` are those of the model at
        `out`, and `is_settled` says whether no move is left.
        """
        raise NotImplementedError

    cdef bint has_settled_at(self, Point point, double first_value) noexcept nogil:
        """Whether the prices after a proposal are those of its refit, and show no move."""
        return False

    cdef int shed(self, Point point, Py_ssize_t sparsity) except -1 nogil:
        """Drop the cheapest slots of a point that has too many: all the excess, or a part."""
        raise NotImplementedError

    cdef int list_moves(self, Point point, Py_ssize_t sparsity, bint all_of_them) except -1 nogil:
        """Rank the single moves that may help, or all of them. Returns false if it cannot."""
        return False

    cdef bint next_move(self, Move* move) noexcept nogil:
        """Take the best move that `list_moves` ranked. Return false if none is left."""
        return False

    cdef int make(self, Point point, Move move, bint refits_others, Point out) except -1 nogil:
        """Write to `out` a start for the refit after a move from `next_move`."""
        raise NotImplementedError

    cdef int take_gradient(self, Point point, double equality_weight) except -1 nogil:
        """Compute `correlations` and `descent` at a point, and take its slots as the chosen ones.

        The Lagrangian is augmented by `equality_weight` times the violation.
        """
        cdef Py_ssize_t e, i, j, r, p = self.working.size, sides = self.working.sides
        self.working.W.adjoint(NULL, p, point.residual, sides, self.correlations)
        copy(sides * p, self.correlations, self.descent)
        for r in range(sides if self.working.ridge else 0):
            for i in range(point.count):
                j = point.at[i]
                self.descent[r * p + j] -= self.working.ridge[j] * point.x[r * point.count + i]
        for e in range(self.working.equalities):
            blas.axpy(p, equality_weight * point.errors[e] if point.violation
                      else -point.multipliers[e], self.working.C + e * p, self.descent)
        memset(self.is_chosen, 0, self.working.slots * sizeof(Py_ssize_t))
        self.chosen, self.value = 0, point.value + equality_weight * point.violation
        for i in range(point.chosen):
            self.join(point.slots[i])
        return 0

    cdef void join(self, Py_ssize_t slot) noexcept nogil:
        self.slots[self.chosen], self.is_chosen[slot] = slot, True
        self.chosen += 1

    cdef void leave(self, Py_ssize_t slot) noexcept nogil:
        cdef Py_ssize_t i = 0
        while self.slots[i] != slot:
            i += 1
        self.chosen -= 1
        self.slots[i], self.is_chosen[slot] = self.slots[self.chosen], False
