"""Sparse Bayesian learning, for coherent columns.

Each slot's coefficients get a Gaussian prior with a variance of their own, and MacKay's updates
raise the evidence. All the candidates begin alike, so near neighbours share a spike until the data
prefer one of them. No exchange of single columns can imitate that.
"""

import numpy as np

cimport numpy as cnp

from album_fast._core cimport blas
from album_fast._core.buffers cimport clear, doubles, held_doubles, indices, zeros
from album_fast._core.clock cimport Clock
from album_fast._linalg cimport cholesky
from album_fast._recovery.local.working_set cimport WorkingSet

cnp.import_array()

cdef Py_ssize_t ITERATIONS = 20  # the survivors change little after 15
cdef double IRRELEVANT = 1e-2  # of a coefficient: a slot of which the data determine less is pruned
cdef double LEAST_RIDGE = 1e-12  # keeps the posterior's factor defined when there is no noise


cdef class Evidence:
    """The posterior on the `count` candidates that are left, which are `alive` among `total`.

    `at` has each candidate's position in the working set. `ridges` go by candidate, and are the
    noise's variance over the prior's. `determined` is the share of each coefficient that the data
    fix, and `mean` has each side in turn.
    """

    cdef WorkingSet working
    cdef list owner
    cdef Py_ssize_t total, count
    cdef Py_ssize_t* at
    cdef Py_ssize_t* alive
    cdef double* gram
    cdef double* root
    cdef double* targets
    cdef double* mean
    cdef double* ridges
    cdef double* determined
    cdef double squares, rows

    def __init__(self, WorkingSet working not None, const Py_ssize_t[:] slots, double loss):
        cdef Py_ssize_t i, j, n = working.forced, sides = working.sides
        self.working, self.owner, self.rows = working, [], working.task.system.shape[0]
        self.at, self.alive = indices(self.owner, working.size), indices(self.owner, working.size)
        for j in range(n):
            self.at[j] = j
        for i in range(slots.shape[0]):
            for j in range(working.starts[slots[i]], working.starts[slots[i] + 1]):
                self.at[n] = j
                n += 1
        self.total = self.count = n
        self.gram, self.root = doubles(self.owner, n * n), doubles(self.owner, n * n)
        self.targets, self.mean = doubles(self.owner, sides * n), zeros(self.owner, sides * n)
        self.ridges, self.determined = doubles(self.owner, n), doubles(self.owner, n)
        cdef const double* b = held_doubles(self.owner, working.held.b)
        with nogil:
            working.gram.among(self.at, n, self.gram)
            working.W.adjoint(self.at, n, b, sides, self.targets)
        self.squares = blas.dot(sides * working.W.rows, b, b)
        for j in range(n):  # the candidates share b equally, and the noise is the best fit's
            self.alive[j] = j
            self.ridges[j] = loss / self.rows * n / self.squares if j >= working.forced else 0
            self.gram[j * n + j] += working.ridge[self.at[j]] if working.ridge else 0

    cdef double infer(self) noexcept nogil:
        """Set `mean` and `determined`. Returns the noise's variance, summed over the sides."""
        cdef Py_ssize_t i, j, r, n = self.count
        cdef double* mean
        cdef double loss = self.squares, freedom = self.rows
        for j in range(n):
            self.ridges[self.alive[j]] = max(self.ridges[self.alive[j]], LEAST_RIDGE)
            for i in range(j + 1):
                self.root[j * n + i] = self.gram[self.alive[j] * self.total + self.alive[i]]
            self.root[j * n + j] += self.ridges[self.alive[j]]
        cholesky.factor(n, self.root, 0, 1)
        for r in range(self.working.sides):
            mean = self.mean + r * self.total
            for j in range(n):
                mean[j] = self.targets[r * self.total + self.alive[j]]
            cholesky.solve(n, self.root, mean)
            for j in range(n):
                loss -= mean[j] * (self.targets[r * self.total + self.alive[j]]
                                   + self.ridges[self.alive[j]] * mean[j])
        # determined = 1 - ridges * diag(inv(root.T @ root))
        cholesky.invert(n, self.root)
        clear(n, self.determined)
        for j in range(n):
            for i in range(j + 1):
                self.determined[i] += self.root[j * n + i]**2
        for j in range(n):
            self.determined[j] = max(1 - self.ridges[self.alive[j]] * self.determined[j], 0)
            freedom -= self.determined[j]
        return max(loss, 0) / max(freedom, 1)

    cdef void learn(self, double noise) noexcept nogil:
        """Take MacKay's step on each slot's variance, and prune."""
        cdef Py_ssize_t j, r, slot, first = self.working.forced, stop, kept = first
        cdef double squares, determined
        while first < self.count:
            slot, stop = self.working.slot_of[self.at[self.alive[first]]], first
            squares = determined = 0
            while stop < self.count and self.working.slot_of[self.at[self.alive[stop]]] == slot:
                for r in range(self.working.sides):
                    squares += self.mean[r * self.total + stop]**2
                determined += self.determined[stop]
                stop += 1
            for j in range(first, stop if determined > IRRELEVANT and squares > 0 else first):
                self.alive[kept] = self.alive[j]
                self.ridges[self.alive[kept]] = noise * determined / squares
                kept += 1
            first = stop
        self.count = kept


def relevant_mean(WorkingSet working not None, slots, double loss, budget):
    """The posterior mean, by side and position, given candidate slots and the best fit's loss."""
    cdef Evidence evidence = Evidence(working, slots, loss)
    cdef Clock clock = Clock(budget)
    cdef Py_ssize_t j, r, _
    with nogil:
        for _ in range(ITERATIONS):
            evidence.learn(evidence.infer())
            if not clock.allows_work():
                break
        evidence.infer()
    x = np.zeros((working.sides, working.size))
    cdef double[:, ::1] view = x
    for r in range(working.sides):
        for j in range(evidence.count):
            view[r, evidence.at[evidence.alive[j]]] = evidence.mean[r * evidence.total + j]
    return x
