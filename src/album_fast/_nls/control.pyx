"""Three ways to decide how long the next step may be. `ratio` is actual over predicted gain."""

from libc.math cimport INFINITY, isfinite, sqrt

from album_fast._linalg.backtracking cimport parabola_share, safeguarded
from album_fast._nls.step cimport Step

cdef double LEAST_DAMPING = 1e-15  # keeps normal equations solvable when they are singular


cdef class Control:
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
    """Levenberg-Marquardt with a radius: the least damping for which ‖Dp‖ fits in it."""

    cdef double radius, damping

    cdef void start(self, double radius) noexcept nogil:
        self.radius, self.damping = radius, 0

    cdef int propose(self, Step step) except -1 nogil:
        cdef Py_ssize_t j
        cdef double low = 0, high = 0, length = step.solve(0)
        if length <= 1.1 * self.radius:
            return step.finish(0)
        for j in range(step.n):
            high += 0 if step.active[j] else (step.g[j] / step.D[j]) * (step.g[j] / step.D[j])
        high = sqrt(high) / self.radius
        for j in range(40):
            if j or not low < self.damping < high:
                self.damping = sqrt(max(low, 1e-6 * high)) * sqrt(high)
            length = step.solve(self.damping)
            if 0.85 * self.radius <= length <= 1.1 * self.radius:
                break
            # damping · length rises with the damping, which tightens the bracket for free.
            if length < self.radius:
                high = self.damping * length / self.radius
            else:
                low = self.damping * (length / self.radius if isfinite(length) else 1)
        return step.finish(self.damping)

    cdef void accept(self, Step step, double ratio) noexcept nogil:
        if ratio < 0.25:
            self.radius = min(self.radius, step.length) / 2
        elif ratio > 0.75:
            self.radius = max(self.radius, 2 * step.length)

    cdef void reject(self, Step step, double ratio) noexcept nogil:
        self.radius = min(self.radius, step.length) * (0.5 if ratio > -1 else 0.25)


cdef class Damping(Control):
    """Levenberg-Marquardt with one solve for each step: the ratio sets the damping directly."""

    cdef double damping, factor

    cdef void start(self, double radius) noexcept nogil:
        self.damping, self.factor = 1e-4, 2

    cdef int propose(self, Step step) except -1 nogil:
        step.solve(self.damping)
        return step.finish(self.damping)

    cdef void accept(self, Step step, double ratio) noexcept nogil:
        cdef double excess = 2 * ratio - 1
        cdef double least = 0.01 if abs(ratio - 1) < 1e-3 else 1.0 / 3  # the model is near exact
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
        cdef double damping = 0 if step.model.solves_cheaply else 1e3 * LEAST_DAMPING
        if self.shrink < 1 and step.length < INFINITY:
            for j in range(step.n):
                step.p[j] *= self.shrink
            step.is_free = False
            return step.measure()
        while step.solve(damping) == INFINITY and damping < 1:
            damping = 100 * damping + LEAST_DAMPING
        return step.finish(damping)

    cdef void accept(self, Step step, double ratio) noexcept nogil:
        self.shrink = 1

    cdef void reject(self, Step step, double ratio) noexcept nogil:
        self.shrink = safeguarded(parabola_share(step.slope, -ratio * step.gain))
