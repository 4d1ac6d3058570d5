"""A damped step from x that stays within the bounds."""

cimport numpy as cnp
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, isfinite, sqrt
from libc.string cimport memcpy

from album_fast._core cimport blas
from album_fast._core.buffers cimport copy, doubles, from_array
from album_fast._nls.model cimport Model

cnp.import_array()

# Solves that may be spent on fixing variables at their bounds. The step is then clipped.
cdef Py_ssize_t MOST_CHEAP_SOLVES = 20, MOST_COSTLY_SOLVES = 3


cdef class Step:
    """A proposed step `p`, which `solve` computes and `finish` brings within the bounds.

    `finish` also sets its `length` ‖Dp‖, its `slope` gᵀp, the `gain` or decrease in the cost that
    the model predicts, and `is_free`: whether neither damping nor a new bound has limited the step.
    """

    def __init__(self, Model model not None, lower, upper):
        cdef Py_ssize_t j, n = model.n
        self.model, self.n, self.owner = model, n, []
        self.g = doubles(self.owner, 8 * n)
        self.D, self.lower, self.upper = self.g + n, self.g + 2 * n, self.g + 3 * n
        self.p, self.cut_short = self.g + 4 * n, self.g + 5 * n
        self.active, self.fixed = <char*>(self.g + 6 * n), <char*>(self.g + 7 * n)
        from_array(n, lower, self.lower)
        from_array(n, upper, self.upper)
        for j in range(n):
            self.bounded |= isfinite(self.lower[j]) or isfinite(self.upper[j])

    cdef void start_at(self, const double* x) noexcept nogil:
        # A variable is active if it is at a bound that the gradient presses it against.
        cdef Py_ssize_t j
        self.x = x
        for j in range(self.n):
            self.active[j] = (
                x[j] <= self.lower[j] and self.g[j] >= 0 or x[j] >= self.upper[j] and self.g[j] <= 0
            )

    cdef double scaled_norm(self, const double* v) noexcept nogil:
        cdef Py_ssize_t j
        cdef double total = 0
        for j in range(self.n):
            total += (self.D[j] * v[j]) * (self.D[j] * v[j])
        return sqrt(total)

    cdef double solve(self, double damping) except -1 nogil:
        # Compute p, ignoring inactive bounds. Return ‖Dp‖, or inf if the solve failed.
        cdef Py_ssize_t j
        for j in range(self.n):
            self.p[j] = 0
        cdef bint solved = self.model.solve(damping, self.D, self.active, self.g, self.p)
        self.length = self.scaled_norm(self.p)
        if not (solved and isfinite(self.length)):
            self.length = INFINITY
        return self.length

    cdef int finish(self, double damping) except -1 nogil:
        cdef bint blocked = self.length < INFINITY and self.bounded and self.respect_bounds(damping)
        if self.length == INFINITY:
            self.gain, self.is_free = -1, False
            return 0
        self.measure()
        self.is_free = not blocked and damping * self.length * self.length <= -self.slope / 2
        return 0

    cdef int measure(self) except -1 nogil:
        self.length, self.slope = self.scaled_norm(self.p), blas.dot(self.n, self.g, self.p)
        self.gain = -self.slope - self.model.curvature(self.p) / 2
        return 0

    cdef bint respect_bounds(self, double damping) except -1 nogil:
        # Bring x + p within the bounds, and return whether p had to be changed.
        cdef Py_ssize_t j
        cdef double gain, share = self.feasible_share()
        if share == 1:
            return False
        # First fix the variables that are on a bound and would cross it, so that x can move.
        memcpy(self.fixed, self.active, self.n)
        while share == 0:
            if not self.solve_with_bounds_fixed(damping, True):
                self.length = INFINITY
                return True
            share = self.feasible_share()
        for j in range(self.n):
            self.cut_short[j] = share * self.p[j]
        # Then put crossing variables on their bounds and solve again. Keep the better step.
        for _ in range(MOST_CHEAP_SOLVES if self.model.solves_cheaply else MOST_COSTLY_SOLVES):
            if self.feasible_share() == 1 or not self.solve_with_bounds_fixed(damping, False):
                break
        for j in range(self.n):
            self.p[j] = self.clipped(j)
        self.measure()
        gain = -blas.dot(self.n, self.g, self.cut_short) - self.model.curvature(self.cut_short) / 2
        if not self.gain >= gain:
            copy(self.n, self.cut_short, self.p)
        return True

    cdef double clipped(self, Py_ssize_t j) noexcept nogil:
        return min(max(self.p[j], self.lower[j] - self.x[j]), self.upper[j] - self.x[j])

    cdef double feasible_share(self) noexcept nogil:
        # The largest t ≤ 1 for which x + t · p is within the bounds
        cdef Py_ssize_t j
        cdef double share = 1
        for j in range(self.n):
            if self.clipped(j) == 0 != self.p[j]:
                return 0
            if self.clipped(j) != self.p[j]:
                share = min(share, max(self.clipped(j) / self.p[j], DBL_MIN))
        return share

    cdef bint solve_with_bounds_fixed(self, double damping, bint only_touching) except -1 nogil:
        # Fix the variables that cross a bound, or only those already on one, and solve for the rest
        cdef Py_ssize_t j
        for j in range(self.n):
            if self.clipped(j) != self.p[j] and (self.clipped(j) == 0 or not only_touching):
                self.fixed[j] = True
            self.p[j] = self.clipped(j) if self.fixed[j] else 0
        return self.model.solve(damping, self.D, self.fixed, self.g, self.p)

    cdef void take(self, double* trial) noexcept nogil:
        # trial = clip(x + p), landing exactly on a bound that the step was aimed at
        cdef Py_ssize_t j
        for j in range(self.n):
            if self.p[j] <= self.lower[j] - self.x[j]:
                trial[j] = self.lower[j]
            elif self.p[j] >= self.upper[j] - self.x[j]:
                trial[j] = self.upper[j]
            else:
                trial[j] = min(max(self.x[j] + self.p[j], self.lower[j]), self.upper[j])
