"""Coefficients on some slots of a working set, with the objective there."""

cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from album_fast._core.buffers cimport clear, copy, doubles, zeros
from album_fast._core.scratch cimport Scratch
from album_fast._recovery.local.working_set cimport WorkingSet

cnp.import_array()

cdef double FEASIBLE = 1e-9  # of an equality's terms: far above rounding, and below any `tol` used
cdef double MOST_NOISE = 1e-12  # so that huge coefficients cannot pass off a poor fit as exact
cdef double LEAST_TERMS = 1e-6  # for an equality with 0 on its right, at a point near 0


cdef class Point:
    """`chosen` slots, and the `count` positions `at` of the forced columns and then of theirs.

    x has `count` entries for each right-hand side in turn. Values are doubled: `smooth` is the
    loss and the ridge, and `value` has the penalty too. `noise` is the change in value that
    rounding alone explains at an exact fit.

    `errors` are ``targets - C @ x``, and `infeasibility` is the largest one relative to its terms.
    `violation` is their sum of squares, or 0 if they are only rounding. A refit sets `multipliers`,
    and says whether it left the point `is_rough`: well short of the minimum.
    """

    def __init__(self, WorkingSet working not None):
        cdef Py_ssize_t entries = working.sides * working.W.rows
        self.working, self.owner, self.room = working, [], Scratch()
        self.fitted, self.residual = doubles(self.owner, entries), doubles(self.owner, entries)
        if not working.loss.is_quadratic:
            self.curvature = doubles(self.owner, working.loss.curvature_size)
        self.errors = zeros(self.owner, 2 * working.equalities)
        self.multipliers = self.errors + working.equalities

    cdef int reserve(self, Py_ssize_t chosen, Py_ssize_t count) except -1 nogil:
        self.x = self.room.doubles(chosen + (self.working.sides + 1) * count)
        self.at = <Py_ssize_t*>(self.x + self.working.sides * count)
        self.slots, self.chosen, self.count = self.at + count, chosen, count
        return 0

    cdef int place(self, const Py_ssize_t* slots, Py_ssize_t chosen,
                   const double* spread) except -1 nogil:
        """Take these slots, and x from a vector over all positions, or 0. Nothing is evaluated."""
        cdef const Py_ssize_t* starts = self.working.starts
        cdef Py_ssize_t i, j, r, count = self.working.forced
        for i in range(chosen):
            count += starts[slots[i] + 1] - starts[slots[i]]
        self.reserve(chosen, count)
        count = self.working.forced
        for j in range(count):
            self.at[j] = j
        for i in range(chosen):
            self.slots[i] = slots[i]
            for j in range(starts[slots[i]], starts[slots[i] + 1]):
                self.at[count] = j
                count += 1
        for r in range(self.working.sides):
            for i in range(count):
                self.x[r * count + i] = spread[r * self.working.size + self.at[i]] if spread else 0
        clear(self.working.equalities, self.multipliers)
        return 0

    cdef void spread(self, double* out) noexcept nogil:
        """Write x as a vector over all positions."""
        cdef Py_ssize_t i, r, p = self.working.size
        clear(self.working.sides * p, out)
        for r in range(self.working.sides):
            for i in range(self.count):
                out[r * p + self.at[i]] = self.x[r * self.count + i]

    cdef int assign(self, Point other) except -1 nogil:
        cdef Py_ssize_t entries = self.working.sides * self.working.W.rows
        self.reserve(other.chosen, other.count)
        memcpy(self.slots, other.slots, other.chosen * sizeof(Py_ssize_t))
        memcpy(self.at, other.at, other.count * sizeof(Py_ssize_t))
        copy(self.working.sides * other.count, other.x, self.x)
        copy(entries, other.fitted, self.fitted)
        copy(entries, other.residual, self.residual)
        if self.curvature:
            copy(self.working.loss.curvature_size, other.curvature, self.curvature)
        copy(2 * self.working.equalities, other.errors, self.errors)
        self.loss, self.smooth, self.value = other.loss, other.smooth, other.value
        self.violation, self.infeasibility = other.violation, other.infeasibility
        self.noise, self.is_rough = other.noise, other.is_rough
        return 0

    cdef int evaluate(self, bint has_fitted) except -1 nogil:
        """Compute the value, the residual and the errors at x. `fitted` may be up to date."""
        cdef Py_ssize_t i, r, n = self.count, sides = self.working.sides
        cdef double x, shrinkage = 0, total = 0
        if not has_fitted:
            self.working.W.times(self.at, n, self.x, sides, self.fitted)
        self.loss = self.working.loss.evaluate(self.fitted, self.residual, self.curvature)
        for r in range(sides):
            for i in range(n):
                x = self.x[r * n + i]
                total += fabs(x)
                if self.working.ridge:
                    shrinkage += self.working.ridge[self.at[i]] * x * x
        self.value = self.smooth = self.loss + shrinkage
        if self.working.has_penalty:
            self.value += 2 * self.working.penalty.value(self.at, n, self.x)
        if self.value != self.value:
            self.value = INFINITY
        self.noise = min(16 * DBL_EPSILON**2 * (1 + total * total), MOST_NOISE)
        self.noise += self.working.loss.negligible
        self.measure_errors()
        return 0

    cdef void measure_errors(self) noexcept nogil:
        cdef Py_ssize_t e, i
        cdef double term, terms, error, squares = 0
        self.infeasibility = 0
        for e in range(self.working.equalities):
            error = self.working.targets[e]
            terms = fabs(error) + LEAST_TERMS
            for i in range(self.count):
                term = self.working.C[e * self.working.size + self.at[i]] * self.x[i]
                error, terms = error - term, terms + fabs(term)
            self.errors[e], squares = error, squares + error * error
            self.infeasibility = max(self.infeasibility, fabs(error) / terms)
        self.violation = squares if self.infeasibility > FEASIBLE else 0

    cdef void tidy(self) noexcept nogil:
        """Leave out the slots whose coefficients are all 0."""
        cdef Py_ssize_t i, k, r, width, n = self.count, sides = self.working.sides
        cdef Py_ssize_t first = self.working.forced, chosen = 0, count = first
        cdef bint is_used
        for k in range(self.chosen):
            width = self.working.starts[self.slots[k] + 1] - self.working.starts[self.slots[k]]
            is_used = False
            for r in range(sides):
                for i in range(width):
                    is_used |= self.x[r * n + first + i] != 0
            if is_used:
                for i in range(width):
                    self.at[count + i] = self.at[first + i]
                    for r in range(sides):
                        self.x[r * n + count + i] = self.x[r * n + first + i]
                self.slots[chosen] = self.slots[k]
                chosen, count = chosen + 1, count + width
            first += width
        for r in range(1, sides):
            for i in range(count):
                self.x[r * count + i] = self.x[r * n + i]
        self.chosen, self.count = chosen, count

    cdef bint is_exact(self) noexcept nogil:
        """Whether the fit is exact, up to rounding."""
        return self.value <= self.noise and not (self.working.has_penalty or self.violation)
