"""Branch and bound in which the fit on all of a node's columns bounds that on each subset."""

cimport numpy as cnp
from libc.math cimport fabs

from album_fast._core.buffers cimport copy, doubles
from album_fast._recovery.prove.descent cimport Descent
from album_fast._recovery.prove.householder cimport Reduction
from album_fast._recovery.prove.tree cimport FREE, OUT, Tree

cnp.import_array()

cdef double TRUSTED = 1e-3  # of a node's gap: a larger allowance for rounding would spoil pruning
cdef double INVOLVED = 1e-3  # of the largest share in a dependence: less may be rounding
cdef double SCREEN_ERROR = 1e-6  # of a value: more than rounding can hide of one column's gain


cdef class SubsetTree(Descent):
    """Factors each node by QR, which is safe whatever its columns are.

    A well-conditioned node goes to the quick descent. Any other is split on a column that takes
    part in its dependence, so that its descendants are soon well conditioned. The `factor` may be
    any matrix with the Gram matrix of the columns and b, ridge included.
    """

    cdef Reduction reduction
    cdef double* gains
    cdef double* shares

    def __init__(self, factor, double dependent, double curvature, incumbents, budget):
        Tree.__init__(self, factor, None, dependent, incumbents, budget)
        self.reduction, self.curvature = Reduction(self.clock, dependent), curvature
        self.gains = doubles(self.owner, 2 * self.count + 1)
        self.shares = self.gains + self.count

    cdef int expand(self, double bound) except -1 nogil:
        cdef Py_ssize_t place, fixed = self.fixed
        cdef Py_ssize_t top = self.incumbents.largest_open(bound, self.incumbents.most)
        self.load()
        if not self.reduction.reduce(0, fixed):
            return self.give_up(bound)
        cdef Py_ssize_t fixed_rank = self.reduction.rank
        cdef double value = self.reduction.remainder(self.reduction.b, self.reduction.b)
        if value < self.incumbents.limits[fixed]:
            self.consider(fixed)
        cdef Py_ssize_t stop = self.price_free_columns(), count = stop - fixed
        self.work_left -= self.reduction.work + 4 * self.rows * self.reduction.count
        if top <= fixed or not count:
            return 0
        if top == fixed + 1:
            for place in range(fixed, stop):
                self.support[fixed] = self.reduction.columns[place]
                if (value * (1 - SCREEN_ERROR) - self.gains[self.support[fixed]]
                        < self.incumbents.limits[top]):
                    self.consider(top)
            return 0
        if count >= self.rows - fixed_rank:  # together they may well fit b exactly
            for place in range(fixed, stop):
                self.shares[place] = 1
            return self.branch(self.best_involved(stop), bound)

        self.reduction.work = 0
        if not self.reduction.reduce(fixed, stop):
            return self.give_up(bound)
        self.work_left -= self.reduction.work
        bound = max(bound, self.reduction.remainder(self.reduction.b, self.reduction.b))
        top = self.incumbents.largest_open(bound, top)
        if top <= fixed:
            return 0
        if top == fixed + 1:
            return self.push(bound)
        if self.reduction.rank - fixed_rank < count:
            self.find_dependence(fixed_rank, stop)
            return self.branch(self.best_involved(stop), bound)

        self.prepare(self.reduction, fixed, count)
        cdef double gap = self.incumbents.limits[top] - bound
        if self.allowance <= TRUSTED * gap:
            return self.descend_from_root(top)
        place = self.costliest(&self.root.dropping, count)
        if self.root.dropping.numerators[place]**2 >= gap * self.root.dropping.pivots[place]:
            return self.branch(self.names[place], bound)  # the child without it will be pruned
        for place in range(count):
            self.shares[fixed + place] = self.root.dropping.pivots[place]
        return self.branch(self.best_involved(stop), bound)

    cdef int give_up(self, double bound) except -1 nogil:
        """Put the node back, since the budget is spent."""
        self.work_left = 0
        return self.push(bound)

    cdef int descend_from_root(self, Py_ssize_t top) except -1 nogil:
        """Run the descent, for at least as much work as its set-up took, so that it progresses."""
        cdef Py_ssize_t i, first = self.depth
        self.work_left = max(self.work_left, self.reduction.work)
        self.next_look = self.work_left
        self.descend(self.root, top)
        for i in range(first, self.depth):
            self.stacked_bounds[i] = max(self.stacked_bounds[i], self.root.bound)
        return 0

    cdef int load(self) except -1 nogil:
        """Copy the fixed columns, the free ones and b into the reduction."""
        cdef Py_ssize_t j, count = self.fixed
        for j in range(self.count):
            self.support[count] = j
            count += self.roles[j] == FREE
        self.support[count] = self.count
        self.reduction.start(self.rows, count)
        for j in range(count):
            self.reduction.columns[j] = self.support[j]
        for j in range(count + 1):
            copy(self.rows, self.data + self.support[j] * self.rows, self.reduction.column(j))
        return 0

    cdef Py_ssize_t price_free_columns(self) noexcept nogil:
        """Set each free column's `gains`, and rule out those in the span of the fixed ones.

        The columns that are ruled out move to the end. Returns the position at which they begin.
        """
        cdef Py_ssize_t place = self.fixed, stop = self.reduction.count
        cdef const double* column
        cdef double distance
        while place < stop:
            column = self.reduction.column(place)
            distance = self.reduction.remainder(column, column)
            if distance > self.reduction.floor:
                self.gains[self.reduction.columns[place]] = (
                    self.reduction.remainder(column, self.reduction.b)**2 / distance
                )
                place += 1
            else:
                stop -= 1
                self.roles[self.reduction.columns[place]] = OUT
                self.reduction.swap(place, stop)
        return stop

    cdef void find_dependence(self, Py_ssize_t fixed_rank, Py_ssize_t stop) noexcept nogil:
        """Set `shares` to the sizes of the coefficients in one null vector of the free columns."""
        cdef Py_ssize_t i, j, rank = self.reduction.rank - fixed_rank
        cdef double* shares = self.shares + self.fixed
        cdef const double* column
        copy(rank, self.reduction.column(self.fixed + rank) + fixed_rank, shares)
        for j in range(rank, stop - self.fixed):
            shares[j] = j == rank
        for j in range(rank - 1, -1, -1):  # back substitution
            column = self.reduction.column(self.fixed + j) + fixed_rank
            shares[j] /= column[j]
            for i in range(j):
                shares[i] -= shares[j] * column[i]
            shares[j] = fabs(shares[j])

    cdef Py_ssize_t best_involved(self, Py_ssize_t stop) noexcept nogil:
        """Return the free column that gains most, among those with a real share in a dependence."""
        cdef Py_ssize_t j, place, best = self.reduction.columns[self.fixed]
        cdef double largest = 0, highest = -1
        for place in range(self.fixed, stop):
            largest = max(largest, self.shares[place])
        for place in range(self.fixed, stop):
            j = self.reduction.columns[place]
            if self.shares[place] >= INVOLVED * largest and self.gains[j] > highest:
                best, highest = j, self.gains[j]
        return best
