"""Three ways to limit the length of the next step: a trust region, damping and a line search."""

from libc.math cimport INFINITY, isfinite, sqrt

from album_fast._linalg.backtracking cimport parabola_share, safeguarded
from album_fast._nls.step cimport Step

cdef double LEAST_DAMPING = 1e-15  # keeps normal equations solvable when they are singular

# The search for the damping that fits a radius. A closer fit would not repay its solves.
cdef double SHORTEST_FIT = 0.85, LONGEST_FIT = 1.1  # a step's length over the radius
cdef double DEEPEST_TRIAL = 1e-6  # of the bracket's top: stands in for a lower end of 0
cdef Py_ssize_t MOST_TRIALS = 40  # enough to bisect the exponents of all doubles several times

# The usual limits on the ratio, beyond which a trust region shrinks or grows
cdef double POOR_RATIO = 0.25, GOOD_RATIO = 0.75

cdef double FIRST_DAMPING = 1e-4  # for columns of unit norm, so the first step is nearly undamped
cdef double EXACT_MODEL = 1e-3  # a ratio this near 1 shows that the residuals are about linear
cdef double USUAL_FALL = 1.0 / 3, EXACT_FALL = 0.01  # the least factors on the damping after a step

# Gauss-Newton damps only a singular system.
cdef double COSTLY_DAMPING = 1e3 * LEAST_DAMPING  # tried first where a failed solve is expensive
cdef double SINGULAR_RISE = 100  # of the damping, after a failed solve


cdef class Control:
    """Proposes a step, and is then told whether the solver accepted it.

    `ratio` is the actual decrease in the cost over the predicted one, or NaN for an invalid step.
    """

    cdef void start(self, double radius) noexcept nogil:
        pass

    cdef int propose(self, Step step) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef void accept(self, Step step, double ratio) noexcept nogil:
        pass

    cdef void reject(self, Step step, double ratio) noexcept nogil:
        pass


cdef class TrustRegion(Control):
    """Levenberg-Marquardt that seeks the least damping for which ‖Dp‖ is within a radius."""

    cdef double radius, damping

    cdef void start(self, double radius) noexcept nogil:
        self.radius, self.damping = radius, 0

    cdef int propose(self, Step step) except -1 nogil:
        cdef Py_ssize_t j
        cdef double low = 0, high = 0, length = step.solve(0)
        if length <= LONGEST_FIT * self.radius:
            return step.finish(0)
        for j in range(step.n):
            high += 0 if step.active[j] else (step.g[j] / step.D[j]) * (step.g[j] / step.D[j])
        high = sqrt(high) / self.radius
        for j in range(MOST_TRIALS):
            if j or not low < self.damping < high:
                self.damping = sqrt(max(low, DEEPEST_TRIAL * high)) * sqrt(high)
            length = step.solve(self.damping)
            if SHORTEST_FIT * self.radius <= length <= LONGEST_FIT * self.radius:
                break
            # damping · length rises with the damping, which tightens the bracket for free.
            if length < self.radius:
                high = self.damping * length / self.radius
            else:
                low = self.damping * (length / self.radius if isfinite(length) else 1)
        return step.finish(self.damping)

    cdef void accept(self, Step step, double ratio) noexcept nogil:
        if ratio < POOR_RATIO:
            self.radius = min(self.radius, step.length) / 2
        elif ratio > GOOD_RATIO:
            self.radius = max(self.radius, 2 * step.length)

    cdef void reject(self, Step step, double ratio) noexcept nogil:
        # Shrink faster if the cost rose by more than it was predicted to fall.
        self.radius = min(self.radius, step.length) * (0.5 if ratio > -1 else 0.25)


cdef class Damping(Control):
    """Levenberg-Marquardt with one solve for each step: the ratio sets the damping directly."""

    cdef double damping, factor

    cdef void start(self, double radius) noexcept nogil:
        self.damping, self.factor = FIRST_DAMPING, 2

    cdef int propose(self, Step step) except -1 nogil:
        step.solve(self.damping)
        return step.finish(self.damping)

    cdef void accept(self, Step step, double ratio) noexcept nogil:
        cdef double excess = 2 * ratio - 1
        cdef double least = EXACT_FALL if abs(ratio - 1) < EXACT_MODEL else USUAL_FALL
        self.damping = max(self.damping * max(least, 1 - excess * excess * excess), LEAST_DAMPING)
        self.factor = 2

    cdef void reject(self, Step step, double ratio) noexcept nogil:
        self.damping *= self.factor
        self.factor *= 2


cdef class LineSearch(Control):
    """Gauss-Newton: the undamped step, shortened until the cost falls."""

    cdef double shrink

    cdef void start(self, double radius) noexcept nogil:
        self.shrink = 1

    cdef int propose(self, Step step) except -1 nogil:
        cdef Py_ssize_t j
        cdef double damping = 0 if step.model.solves_cheaply else COSTLY_DAMPING
        if self.shrink < 1 and step.length < INFINITY:
            for j in range(step.n):
                step.p[j] *= self.shrink
            step.is_free = False
            return step.measure()
        while step.solve(damping) == INFINITY and damping < 1:
            damping = SINGULAR_RISE * damping + LEAST_DAMPING
        return step.finish(damping)

    cdef void accept(self, Step step, double ratio) noexcept nogil:
        self.shrink = 1

    cdef void reject(self, Step step, double ratio) noexcept nogil:
        self.shrink = safeguarded(parabola_share(step.slope, -ratio * step.gain))
