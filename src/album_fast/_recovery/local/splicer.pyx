"""Prices that need no Gram matrix, for operators and for supports too large to factor."""

cimport numpy as cnp
from libc.math cimport fabs
from libc.stdlib cimport qsort

from album_fast._core.buffers cimport clear, copy, doubles
from album_fast._core.clock cimport Clock
from album_fast._core.kernels cimport keep_largest_doubles
from album_fast._core.scratch cimport Scratch
from album_fast._recovery.local.point cimport Point
from album_fast._recovery.local.pricer cimport GUESSES, Pricer
from album_fast._recovery.local.working_set cimport WorkingSet

cnp.import_array()

cdef double EQUALITY_WEIGHT = 1  # like one more row: these prices cannot follow a stiff term
cdef double OPTIMISM = 2  # a gain grows by about this once the other columns are refitted
cdef Py_ssize_t FEWEST_ENTERING = 32  # under a penalty, where the support may double in a step


cdef class Splicer(Pricer):
    """Prices columns as if they were orthogonal: adds a batch, refits, and drops the weakest."""

    def __init__(self, WorkingSet working not None, Clock clock not None, double tol):
        Pricer.__init__(self, working, clock, tol)
        self.room, self.trust = Scratch(), GUESSES
        self.gains = doubles(self.owner, working.slots)
        self.entries = doubles(self.owner, working.size if working.has_penalty else 0)

    cdef int load(self, Point point) except -1 nogil:
        self.take_gradient(point, EQUALITY_WEIGHT)
        self.measure(point)
        return self.price_entries(point)

    cdef int measure(self, Point point) except -1 nogil:
        """Set the Hessian's diagonal, and the costs of leaving."""
        cdef Py_ssize_t i, j, r, n = point.count, p = self.working.size
        if point.curvature:
            self.working.W.squares(NULL, p, point.curvature, self.diagonal)
        else:
            copy(p, self.working.gram.diagonal(), self.diagonal)
        for j in range(p):
            self.diagonal[j] += self.working.ridge[j] if self.working.ridge else 1e-200
            self.diagonal[j] += EQUALITY_WEIGHT * self.working.coupling(j, j)
        for i in range(point.chosen):
            self.costs[point.slots[i]] = 0
        for r in range(self.working.sides):
            for i in range(self.working.forced, n):
                j = point.at[i]
                self.costs[self.working.slot_of[j]] += self.diagonal[j] * point.x[r * n + i]**2
        return 0

    cdef int price_entries(self, Point point) except -1 nogil:
        cdef Py_ssize_t j, k, r, p = self.working.size
        cdef double c, d, t
        cdef double* steps = self.spread
        if self.working.has_penalty:
            for j in range(p):
                steps[j] = 1 / max(self.diagonal[j], 1e-6)
            if not self.working.penalty.takes_any_step:
                self.working.penalty.prox(NULL, p, self.descent, steps, self.entries)
            for j in range(p):
                self.entries[j] = steps[j] * self.descent[j]
            self.working.penalty.prox(NULL, p, self.entries, steps, self.entries)
        clear(self.working.slots, self.gains)
        for r in range(self.working.sides):
            for j in range(self.working.forced, p):
                c, d = self.descent[r * p + j], self.diagonal[j]
                if self.working.has_penalty:
                    self.entries[j] = self.working.clip(j, self.entries[j])
                    c, d = self.entries[j] / steps[j], 1 / steps[j]
                t = self.working.clip(j, c / d)
                if fabs(t) * d > self.tol / 2:
                    self.gains[self.working.slot_of[j]] += t * (2 * c - d * t)
        self.next_gain = 0
        for k in range(self.working.slots):
            self.gains[k] *= not self.is_chosen[k]
            self.next_gain = max(self.next_gain, self.gains[k])
        return 0

    cdef Py_ssize_t count_promising(self, Py_ssize_t useful) except -1 nogil:
        """How many of the best gains beat as many of the least costs, pair by pair."""
        cdef Py_ssize_t i, k, count = 0, most = min(useful, self.chosen)
        cdef double* gains = self.room.doubles(self.working.slots + self.chosen)
        cdef double* costs = gains + self.working.slots
        keep_largest(self.gains, gains, self.working.slots, most)
        for k in range(self.working.slots):
            gains[count] = -gains[k]
            count += gains[count] != 0
        for i in range(self.chosen):
            costs[i] = self.costs[self.slots[i]]
        qsort(gains, count, sizeof(double), compare)
        qsort(costs, self.chosen, sizeof(double), compare)
        for i in range(count):
            if -OPTIMISM * gains[i] <= costs[i]:
                return i
        return count

    cdef Py_ssize_t propose(self, Point point, Py_ssize_t sparsity, Py_ssize_t most_moves,
                            Point out) except -1 nogil:
        cdef Py_ssize_t k, count = 0
        for k in range(self.working.slots):
            count += self.gains[k] > 0
        if self.working.has_penalty:
            count = min(count, max(FEWEST_ENTERING, self.chosen))
        elif self.chosen < sparsity:
            count = (min(count, sparsity - self.chosen) + 1) // 2
        else:
            count = self.count_promising(count)
        count = min(count, most_moves)
        if count == 0:
            return 0
        cdef double* best = self.room.doubles(self.working.slots)
        keep_largest(self.gains, best, self.working.slots, count)
        point.spread(self.spread)
        for k in range(self.working.slots):
            if best[k]:
                self.join(k)
                if self.working.has_penalty:
                    self.spread[self.working.starts[k]] = self.entries[self.working.starts[k]]
        out.place(self.slots, self.chosen, self.spread)
        return count

    cdef int shed(self, Point point, Py_ssize_t sparsity) except -1 nogil:
        cdef Py_ssize_t i, count = 0
        cdef double* worth = self.room.doubles(point.chosen)
        self.measure(point)
        for i in range(point.chosen):
            worth[i] = self.costs[point.slots[i]] + 1e-300
        keep_largest(worth, worth, point.chosen, sparsity)
        for i in range(point.chosen):
            self.slots[count] = point.slots[i]
            count += worth[i] != 0
        point.spread(self.spread)
        return point.place(self.slots, count, self.spread)


cdef int keep_largest(const double* v, double* out, Py_ssize_t n, Py_ssize_t count) except -1 nogil:
    if keep_largest_doubles(v, out, n, count):
        raise MemoryError
    return 0


cdef int compare(const void* first, const void* second) noexcept nogil:
    cdef double a = (<const double*>first)[0], b = (<const double*>second)[0]
    return (a > b) - (a < b)
