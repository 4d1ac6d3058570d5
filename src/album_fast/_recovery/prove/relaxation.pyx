"""The perspective relaxation of ridge regression on few columns, and the bound from its dual.

Each free column takes a share z in [0, 1] of the room, and pays ridge·x²/z. For any vector v, no
subset has a value below ``(b @ v)**2 / (v @ v + scores)``, where a column's score is
``(column @ v)**2 / ridge``, summed over the fixed columns and the best free ones that fit in the
room. The best v is the relaxation's residual, but the bound is true however rough that is.
"""

cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport copysign, fabs, sqrt
from libc.stdint cimport int8_t

from album_fast._core cimport blas
from album_fast._core.buffers cimport copy, from_array, held_doubles, to_array, zeros
from album_fast._recovery.prove.tree cimport FIXED, FREE, OUT, sum_of_largest

cnp.import_array()

cdef Py_ssize_t SWEEPS_BETWEEN_BOUNDS = 2  # a bound costs about as much as a sweep
cdef Py_ssize_t MOST_SWEEPS = 200  # where a pass over the whole matrix follows
cdef double SETTLED = 0.1  # of the gap to the incumbent: the most that more sweeps could close
# What a sweep and a bound cost for each column, in multiplications, beside their calls of BLAS.
cdef Py_ssize_t SWEEP_WORK = 20, BOUND_WORK = 40


cdef class Relaxation:
    """Coordinate descent on `x`. The `gram` matrix is that of the columns and then b.

    A column `is_whole` if its share is 1. The others divide `places` among them in proportion to
    √ridge·|x|, whose sum is `shared`. After a bound, `overlap` is its numerator and `spread` its
    denominator, and `last_in` is the lowest score that it counted of a free column.
    """

    def __init__(self, gram, ridge, Py_ssize_t rows):
        cdef Py_ssize_t j, n = len(ridge)
        if gram.shape != (n + 1, n + 1):
            raise ValueError(f"expected the Gram matrix of {n} columns and b")
        self.count, self.owner = n, []
        self.gram, self.ridge = held_doubles(self.owner, gram.T), held_doubles(self.owner, ridge)
        self.targets = self.gram + n * (n + 1)
        self.total, self.rounding = self.targets[n], (rows + n) * DBL_EPSILON
        self.x = zeros(self.owner, 6 * n + 1)
        self.correlations, self.scores, self.ranked = self.x + n, self.x + 2 * n, self.x + 3 * n
        self.roots, self.is_whole = self.x + 4 * n, <char*>(self.x + 5 * n)
        for j in range(n):
            self.roots[j] = sqrt(self.ridge[j])
            self.rounding = max(self.rounding, (rows + n) * DBL_EPSILON * self.gram[j * (n + 2)])

    def minimise(self, start, const int8_t[::1] roles, Py_ssize_t room, double limit):
        """Return x, once its bound has reached the limit or is seen to fall short of it."""
        if roles.shape[0] != self.count:
            raise ValueError(f"expected a role for each of {self.count} columns")
        from_array(self.count, start, self.x)
        with nogil:
            self.solve(&roles[0], room, limit, MOST_SWEEPS)
        return to_array(self.count, self.x)

    cdef double solve(self, const int8_t* roles, Py_ssize_t room, double limit,
                      Py_ssize_t sweeps) noexcept nogil:
        """Run up to `sweeps` sweeps from the last x, and return the bound at the new x."""
        cdef Py_ssize_t j, _
        cdef double primal
        self.work = 0
        for j in range(self.count):
            self.x[j] = 0 if roles[j] == OUT else self.x[j]
        cdef double bound = self.bound(roles, room)
        while bound < limit and sweeps > 0:
            primal = self.divide_room(roles, room) + self.total
            for j in range(self.count):
                primal -= self.x[j] * (self.targets[j] + self.correlations[j])
            if primal - bound <= SETTLED * (limit - bound):
                break
            for _ in range(SWEEPS_BETWEEN_BOUNDS):
                self.sweep(roles)
                self.divide_room(roles, room)
            sweeps -= SWEEPS_BETWEEN_BOUNDS
            bound = self.bound(roles, room)
        return bound

    cdef void sweep(self, const int8_t* roles) noexcept nogil:
        """Minimise over each coefficient in turn, with the others' `is_whole` as it stands."""
        cdef Py_ssize_t j, n = self.count
        cdef const double* row
        cdef double pull, new, part
        for j in range(n):
            if roles[j] == OUT:
                continue
            row = self.gram + j * (n + 1)
            pull = self.correlations[j] + row[j] * self.x[j]
            if roles[j] == FIXED:
                new = pull / (row[j] + self.ridge[j])
            elif self.x[j] or fabs(pull) * self.places > self.roots[j] * self.shared:
                if self.is_whole[j]:
                    self.places += 1
                else:
                    self.shared = max(self.shared - self.roots[j] * fabs(self.x[j]), 0)
                part = (max(fabs(pull) * self.places - self.roots[j] * self.shared, 0)
                        / (row[j] * self.places + self.ridge[j]))
                self.is_whole[j] = self.roots[j] * part * (self.places - 1) > self.shared
                if self.is_whole[j]:
                    new = pull / (row[j] + self.ridge[j])
                    self.places -= 1
                else:
                    new = copysign(part, pull)
                    self.shared += self.roots[j] * part
            else:
                continue
            if new != self.x[j]:
                blas.axpy(n, self.x[j] - new, row, self.correlations)
                self.x[j] = new
                self.work += n
        self.work += SWEEP_WORK * n

    cdef double divide_room(self, const int8_t* roles, Py_ssize_t room) noexcept nogil:
        """Find the best shares for x, and return the ridge term that they give."""
        cdef Py_ssize_t j, before = room + 1
        cdef double size, paid = 0, level
        self.places, self.shared = room, 0
        for j in range(self.count):
            self.is_whole[j], size = False, self.roots[j] * fabs(self.x[j])
            if roles[j] == FREE:
                self.shared += size
            else:
                paid += size * size
        while self.places < before:
            before, level, self.shared = self.places, self.shared / self.places, 0
            for j in range(self.count):
                if self.x[j] and roles[j] == FREE and not self.is_whole[j]:
                    size = self.roots[j] * fabs(self.x[j])
                    if size > level and self.places > 1:
                        self.is_whole[j], paid = True, paid + size * size
                        self.places -= 1
                    else:
                        self.shared += size
        return paid + self.shared * self.shared / self.places

    cdef double bound(self, const int8_t* roles, Py_ssize_t room) noexcept nogil:
        """Return the dual bound from the residual at x, less any possible rounding error."""
        cdef Py_ssize_t j, n = self.count, free = 0
        cdef double size = 1, overlap = self.total, explained = 0
        copy(n, self.targets, self.correlations)
        for j in range(n):
            if self.x[j]:
                blas.axpy(n, -self.x[j], self.gram + j * (n + 1), self.correlations)
                size += fabs(self.x[j])
                overlap -= self.x[j] * self.targets[j]
                self.work += n
        cdef double error = self.rounding * size
        self.spread = 0
        for j in range(n):
            explained += self.x[j] * self.correlations[j]
            self.scores[j] = (fabs(self.correlations[j]) + error)**2 / self.ridge[j]
            self.spread += self.scores[j] if roles[j] == FIXED else 0
            self.ranked[free] = self.scores[j]
            free += roles[j] == FREE
        self.spread += sum_of_largest(self.ranked, free, room)
        self.last_in = self.ranked[room - 1] if free >= room else 0
        self.spread += overlap - explained + 2 * error * size  # v @ v
        self.overlap = max(overlap - error, 0)**2
        self.work += BOUND_WORK * n
        return self.overlap / self.spread
