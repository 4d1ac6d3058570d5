"""Depth-first branch and bound over subsets of columns. A subclass supplies the bound."""

import numpy as np

cimport numpy as cnp
from libc.math cimport sqrt
from libc.stdint cimport int8_t
from libc.string cimport memcpy

from album_fast._core.buffers cimport clear, copy, doubles, held_doubles, indices, to_indices
from album_fast._core.clock cimport Clock
from album_fast._recovery.prove.householder cimport Reduction
from album_fast._recovery.prove.incumbents cimport Incumbents

from album_fast._recovery.prove.node import Node

cnp.import_array()

cdef double BETWEEN_LOOKS = 1e6  # multiplications, beside which reading the clock costs nothing


cdef class Tree:
    """One thread's stack of nodes. `data` holds the columns, and then b.

    The current node gives each column one of the `roles`, and `support` begins with its `fixed`
    columns. The child that fixes a column is searched before the one that leaves it out, so the
    stack holds at most one node for each number of fixed columns.
    """

    def __init__(self, data, ridge, double dependent, Incumbents incumbents not None, budget):
        self.incumbents, self.clock, self.owner = incumbents, Clock(budget), []
        self.fitter = Reduction(None, dependent)
        self.rows, self.count = data.shape[0], data.shape[1] - 1
        self.data = held_doubles(self.owner, data.T)
        if ridge is not None:
            self.ridge = held_doubles(self.owner, ridge)
        cdef Py_ssize_t capacity = incumbents.most + 2
        self.roles = <int8_t*>doubles(self.owner, (capacity + 1) * self.count // 8 + 1)
        self.stacked_roles = self.roles + self.count
        self.stacked_bounds = doubles(self.owner, capacity)
        self.support = indices(self.owner, self.count + 1)

    def offer(self, const Py_ssize_t[:] support):
        """Fit a subset, and make it an incumbent if it is good enough."""
        cdef Py_ssize_t i
        for i in range(support.shape[0]):
            self.support[i] = support[i]
        self.incumbents.record(self.fit(support.shape[0]), np.array(support))

    def explore(self, node, double work):
        """Search a node for about `work` multiplications. Return its unsearched parts."""
        cdef int8_t[::1] roles = node.roles
        cdef Py_ssize_t j
        if roles.shape[0] != self.count:
            raise ValueError(f"expected a role for each of {self.count} columns")
        memcpy(self.roles, &roles[0], self.count)
        self.depth, self.work_left, self.next_look = 0, work, work
        self.push(node.bound)
        with nogil:
            while self.depth and self.may_go_on():
                self.depth -= 1
                memcpy(self.roles, self.stacked_roles + self.depth * self.count, self.count)
                self.fixed = 0
                for j in range(self.count):
                    self.support[self.fixed] = j
                    self.fixed += self.roles[j] == FIXED
                if self.stacked_bounds[self.depth] < self.incumbents.limits[self.fixed]:
                    self.visited += 1
                    self.expand(self.stacked_bounds[self.depth])
        left = []
        for j in range(self.depth):
            left.append(Node(self.stacked_bounds[j], np.empty(self.count, np.int8)))
            roles = left[j].roles
            memcpy(&roles[0], self.stacked_roles + j * self.count, self.count)
        return left

    cdef int expand(self, double bound) except -1 nogil:
        """Prune or solve the current node, or push child nodes that cover the rest of it."""
        raise NotImplementedError

    cdef int push(self, double bound) except -1 nogil:
        """Put a node with the present roles on the stack."""
        if self.depth > self.incumbents.most + 1:
            raise AssertionError("the stack of nodes is full")
        memcpy(self.stacked_roles + self.depth * self.count, self.roles, self.count)
        self.stacked_bounds[self.depth] = bound
        self.depth += 1
        return 0

    cdef int branch(self, Py_ssize_t column, double bound) except -1 nogil:
        """Push the node without a free column, and then the node with it."""
        self.roles[column] = OUT
        self.push(bound)
        self.roles[column] = FIXED
        return self.push(bound)

    cdef double fit(self, Py_ssize_t size) except -1 nogil:
        """Return the objective of the best fit on the first `size` columns of `support`, by QR."""
        cdef Py_ssize_t i, rows = self.rows, extra = size if self.ridge else 0
        self.fitter.start(rows + extra, size)
        for i in range(size + 1):
            copy(rows, self.data + (self.support[i] if i < size else self.count) * rows,
                 self.fitter.column(i))
            clear(extra, self.fitter.column(i) + rows)
            if i < extra:
                self.fitter.column(i)[rows + i] = sqrt(self.ridge[self.support[i]])
        self.fitter.reduce(0, size)
        self.work_left -= self.fitter.work
        return self.fitter.remainder(self.fitter.b, self.fitter.b)

    cdef int consider(self, Py_ssize_t size) except -1 nogil:
        """Fit the first `size` columns of `support`, and record them if they beat the incumbent."""
        cdef double value = self.fit(size)
        if value < self.incumbents.limits[size]:
            with gil:
                self.incumbents.record(value, to_indices(size, self.support))
        return 0

    cdef int may_go_on(self) except -1 nogil:
        """Whether there is both work and time left."""
        if self.work_left <= self.next_look:
            self.next_look = self.work_left - BETWEEN_LOOKS
            if not self.clock.allows_work():
                self.work_left = 0
        return self.work_left > 0
