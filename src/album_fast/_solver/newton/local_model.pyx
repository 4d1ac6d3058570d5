"""A model of the subproblem that keeps h exact and linearises F, and its minimisation.

That calls none of the caller's functions, so a large ρ costs few evaluations, and a step is much
like one of sequential quadratic programming.
"""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, NAN, copysign, fabs, sqrt

from album_fast._core cimport blas
from album_fast._core.buffers cimport empty, entries, from_array
from album_fast._solver.subproblem cimport Subproblem, Trial

cnp.import_array()

cdef enum:
    MAX_RELEASES = 4  # solves to find which variables stay on their bounds
    MAX_SLOPES = 60  # in one search along a line: bisection alone would then be at rounding
    BENT_TRIALS = 4  # lengths tried, each a quarter of the last, on a path that bounds bend

cdef double GAIN_LEFT = 1e-6  # the share of the model's gain that an exact solver may leave
cdef double GAIN_LEFT_IF_COSTLY = 1e-3  # the share for an iterative solver, which is no more exact
cdef double GRADIENT_LEFT = 1e-9  # a share of the first gradient that counts as 0
cdef double ENOUGH_GAIN = 0.25  # of what the slope promises: half of what a quadratic would gain
cdef double ROUNDING = 1e-15  # of the terms in the model's value
cdef double PROX_PROBE = 1e-9  # the relative step for the slope of the prox
cdef double LEAST_PROBE = 1e-100  # keeps that step from being 0 at the origin
cdef double SLOPE_ERROR = 1e-6  # in that slope: within it of 1, a row is inactive
cdef double ROOT_RTOL = 1e-12  # a search along a line ends when its step is this certain


cdef class Point:
    """The model at the step d. There F is `z`, and the quadratic part's gradient is `smooth`."""

    cdef cnp.ndarray d, z, smooth
    cdef Trial terms
    cdef double value


cdef class LocalModel:
    """g·d + ½ dᵀ(B + diag(shift))d + the subproblem's terms in F at ``Fx + J @ d``, within bounds.

    `gain` is how far the last minimisation lowered it.
    """

    cdef Subproblem problem
    cdef object curvature, J
    cdef cnp.ndarray g, shift, lower, upper, Fx
    cdef Py_ssize_t m, n
    cdef readonly double gain

    def __init__(self, Subproblem problem not None, Trial here not None, curvature,
                 cnp.ndarray damping not None):
        self.problem, self.curvature, self.J = problem, curvature, here.sample.J
        self.m, self.n = problem.m, problem.n
        cdef Py_ssize_t i, n = self.n
        self.g, self.shift, self.lower, self.upper = empty(n), empty(n), empty(n), empty(n)
        cdef double* g = entries(self.g, n)
        cdef double* shift = entries(self.shift, n)
        cdef double* lower = entries(self.lower, n)
        cdef double* upper = entries(self.upper, n)
        cdef const double* x = entries(here.x, n)
        cdef const double* centre = entries(problem.centre, n)
        cdef bint is_bounded = problem.model.lower is not None
        from_array(n, here.sample.gradient, g)
        from_array(n, damping, shift)
        from_array(n, problem.model.lower if is_bounded else -INFINITY, lower)
        from_array(n, problem.model.upper if is_bounded else INFINITY, upper)
        for i in range(n):
            g[i] += problem.mu * (x[i] - centre[i])
            shift[i] += problem.mu
            lower[i] -= x[i]
            upper[i] -= x[i]

    def minimise(self, cnp.ndarray Fx not None, cnp.ndarray d not None, int most_solves):
        """Minimise by semismooth Newton steps from d. Returns the step and its multiplier.

        None if the model overflows, or is not convex somewhere on the way.
        """
        self.Fx, self.gain = Fx, 0
        cdef Point moved, here = self.evaluate(d)
        cdef cnp.ndarray gradient, p
        cdef cnp.npy_intp n = self.n
        cdef cnp.ndarray free = cnp.PyArray_EMPTY(1, &n, cnp.NPY_BOOL, False)
        cdef double size, promised, target, enough = 0
        cdef double share = GAIN_LEFT if self.curvature.solves_exactly else GAIN_LEFT_IF_COSTLY
        if not here.value < INFINITY:
            return None
        for _ in range(most_solves):
            gradient = here.smooth + self.J.transposed(here.terms.multiplier)
            size = self.mark_free(here.d, gradient, <char*>cnp.PyArray_DATA(free))
            enough = enough or GRADIENT_LEFT * size
            if size <= enough:
                break
            p = self.direction(here, gradient, free)
            if p is None:
                return None
            promised = -self.dot(gradient, p)
            if not promised > share * self.gain:
                break
            target = here.value - ENOUGH_GAIN * promised + here.terms.noise * ROUNDING
            moved = self.move(here, p, target)
            if not moved.value < INFINITY:
                break
            self.gain += max(here.value - moved.value, 0) or promised / 2
            here = moved
        return here.d, here.terms.multiplier

    cdef double dot(self, cnp.ndarray a, cnp.ndarray b) except? -1:
        return blas.dot(self.n, entries(a, self.n), entries(b, self.n))

    cdef cnp.ndarray times(self, cnp.ndarray d):
        # (B + diag(shift)) @ d
        cdef Py_ssize_t i
        cdef cnp.ndarray result = self.curvature.times(d)
        cdef double* image = entries(result, self.n)
        cdef const double* shift = entries(self.shift, self.n)
        cdef const double* v = entries(d, self.n)
        for i in range(self.n):
            image[i] += shift[i] * v[i]
        return result

    cdef Point evaluate(self, cnp.ndarray d):
        cdef Point point = Point.__new__(Point)
        point.d, point.z, point.smooth = d, self.Fx + self.J.times(d), self.times(d)
        point.terms = self.problem.coupled(point.z)
        point.value = self.dot(d, self.g) + self.dot(d, point.smooth) / 2 + point.terms.value
        blas.axpy(self.n, 1, entries(self.g, self.n), entries(point.smooth, self.n))
        return point

    cdef double mark_free(self, cnp.ndarray step, cnp.ndarray gradient, char* free) except? -1:
        # Mark the variables that no bound holds, and return the gradient's length on them.
        cdef Py_ssize_t i
        cdef const double* d = entries(step, self.n)
        cdef const double* g = entries(gradient, self.n)
        cdef const double* lower = entries(self.lower, self.n)
        cdef const double* upper = entries(self.upper, self.n)
        cdef double squares = 0
        for i in range(self.n):
            free[i] = not (d[i] <= lower[i] and g[i] >= 0 or d[i] >= upper[i] and g[i] <= 0)
            squares += g[i] * g[i] if free[i] else 0
        return sqrt(squares)

    cdef cnp.ndarray stiffness(self, Point here):
        # ρ(1 − the slope of the prox), from a difference away from the nearest kink
        cdef Py_ssize_t i, m = self.m
        cdef double rho = self.problem.rho, v, slope
        if not self.problem.is_joint:
            return np.full(m, rho)
        cdef cnp.ndarray result = empty(m), steps = empty(m)
        cdef double* out = entries(result, m)
        cdef double* step = entries(steps, m)
        cdef const double* z = entries(here.z, m)
        cdef const double* u = entries(here.terms.u, m)
        cdef const double* y = entries(self.problem.y, m)
        for i in range(m):
            v = z[i] + y[i] / rho
            out[i] = v + copysign(PROX_PROBE * (fabs(v) + fabs(u[i])) + LEAST_PROBE, v - u[i])
            step[i] = out[i] - v
        self.problem.prox_in_place(result)
        for i in range(m):
            slope = (out[i] - u[i]) / step[i]
            out[i] = 0 if slope > 1 - SLOPE_ERROR else rho * (1 - max(slope, 0))
        return result

    cdef cnp.ndarray direction(self, Point here, cnp.ndarray gradient, cnp.ndarray mask):
        # The Newton direction, less any variable that it would take through the bound it is on.
        cdef Py_ssize_t i
        cdef cnp.ndarray result, w = self.stiffness(here), rhs = -gradient
        cdef const double* d = entries(here.d, self.n)
        cdef const double* lower = entries(self.lower, self.n)
        cdef const double* upper = entries(self.upper, self.n)
        cdef char* free = <char*>cnp.PyArray_DATA(mask)
        cdef double* p
        cdef bint is_blocked
        for _ in range(MAX_RELEASES):
            result = self.curvature.solve(self.shift, self.J.matrix, w, mask, rhs)
            if result is None:
                break
            p, is_blocked = entries(result, self.n), False
            for i in range(self.n):
                if d[i] <= lower[i] and p[i] < 0 or d[i] >= upper[i] and p[i] > 0:
                    p[i], free[i], is_blocked = 0, False, True
            if not is_blocked:
                break
        return result

    cdef Point move(self, Point here, cnp.ndarray p, double enough):
        # The whole step if it gains enough. Otherwise the best along it, bent by the bounds.
        cdef Point other, best = self.along(here, p, 1)
        if best.value <= enough:
            return best
        cdef double t = self.least_on_line(here, p), nearest = min(t, self.room(here, p))
        best = self.along(here, p, nearest)
        for _ in range(BENT_TRIALS):
            if t <= nearest:
                break
            other, t = self.along(here, p, t), t / 4
            best = other if other.value < best.value else best
        return best

    cdef double room(self, Point here, cnp.ndarray direction) except? -1:
        # The length of step that reaches the first bound.
        cdef Py_ssize_t i
        cdef const double* d = entries(here.d, self.n)
        cdef const double* p = entries(direction, self.n)
        cdef const double* lower = entries(self.lower, self.n)
        cdef const double* upper = entries(self.upper, self.n)
        cdef double least = INFINITY
        for i in range(self.n):
            if p[i]:
                least = min(least, ((upper[i] if p[i] > 0 else lower[i]) - d[i]) / p[i])
        return least

    cdef Point along(self, Point here, cnp.ndarray direction, double t):
        # The model at clip(d + t * p). A variable that reaches a bound lands on it exactly.
        cdef Py_ssize_t i
        cdef cnp.ndarray result = empty(self.n)
        cdef double* new = entries(result, self.n)
        cdef const double* d = entries(here.d, self.n)
        cdef const double* p = entries(direction, self.n)
        cdef const double* lower = entries(self.lower, self.n)
        cdef const double* upper = entries(self.upper, self.n)
        cdef double side
        for i in range(self.n):
            side = upper[i] if p[i] > 0 else lower[i]
            new[i] = side if p[i] and (side - d[i]) / p[i] <= t else d[i] + t * p[i]
        return self.evaluate(result)

    cdef double least_on_line(self, Point here, cnp.ndarray p) except? -1:
        # Where in (0, 1) the model's slope along p is 0, or else 1. The slope is piecewise linear,
        # so a secant through two points of the root's own piece is exact. Bisection finds them.
        cdef cnp.ndarray Jp = self.J.times(p)
        cdef double linear = self.dot(here.smooth, p), quadratic = self.dot(p, self.times(p))
        cdef double low = 0, high = 1, last = 0, t = 1, proposed
        cdef double last_slope = linear + self.coupled_slope(here, Jp, 0)
        cdef double slope = linear + quadratic + self.coupled_slope(here, Jp, 1)
        if not last_slope < 0 < slope:
            return 1
        for _ in range(MAX_SLOPES):
            proposed = t - slope * (t - last) / (slope - last_slope)
            if slope == 0 or fabs(proposed - t) <= ROOT_RTOL * t and slope * last_slope > 0:
                return proposed if low < proposed < high else t
            last, last_slope = t, slope
            t = proposed if low < proposed < high else (low + high) / 2
            slope = linear + t * quadratic + self.coupled_slope(here, Jp, t)
            low, high = (t, high) if slope < 0 else (low, t)
            if high - low <= ROOT_RTOL * high:
                break
        return high

    cdef double coupled_slope(self, Point here, cnp.ndarray Jp, double t) except? -1:
        # The derivative in t of the terms in F, at z + t * Jp.
        cdef cnp.ndarray z = here.z.copy()
        blas.axpy(self.m, t, entries(Jp, self.m), entries(z, self.m))
        cdef Trial terms = self.problem.coupled(z)
        if terms.multiplier is None:
            return NAN
        return blas.dot(self.m, entries(terms.multiplier, self.m), entries(Jp, self.m))
