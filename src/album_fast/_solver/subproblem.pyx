"""The subproblem that a primal map minimises over x, and a line search on it."""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from album_fast._core cimport blas
from album_fast._core.buffers cimport empty, entries
from album_fast._linalg.backtracking cimport parabola_share, safeguarded
from album_fast._solver.iterate cimport Iterate

from album_fast._linalg.lengths import distance, length

cnp.import_array()

cdef enum:
    MAX_TRIALS = 40  # each at least halves the step, which is then near rounding

cdef double ARMIJO = 1e-4, WOLFE = 0.9  # the usual constants for quasi-Newton steps
cdef double EXTENSION = 4  # of a step after which the slope is still steep
cdef double GAP_GROWTH = 2  # a step that widens F(x) − u by more may be running away
cdef double NOISE_ULPS = 16  # roundings to allow for in the terms of a value
cdef double CLOSE_VALUES = 1e-10  # a relative rise that the caller's own rounding may explain
cdef double TINY_STEP = 1e-9  # relative to x: curvature then changes a value less than rounding
cdef double UNEXPLAINED = 10  # times what the slope promised: a rise that is not a wrong gradient
cdef double SCATTER_MARGIN = 4  # one sample of the rounding error says little of the largest


cdef class Trial:
    """The subproblem at one x.

    `u` is the u that goes with x, `multiplier` is y + ρ(F(x) − u), and `gap` and `step` are the
    norms of F(x) − u and x − xᵏ. `noise` is the rounding error in `value`. Once differentiated,
    `free_gradient` is `gradient` projected for the bounds, and `residual` is its norm.
    """


cdef class Subproblem:
    """L(x, u, y) + μ/2 ‖x − xᵏ‖², minimised over u if `joint`, and else at the iterate's u.

    With ρ too small it may have no minimum. A trial that gains by opening a gap of more than
    `widest_gap` ends the search and sets `escaped`.

    A value that is the small difference of large terms has more rounding error than its size
    suggests. `scatter` is how much more the searches have seen, if `allow_scatter` was called.
    """

    def __init__(self, model, Iterate point not None, double mu, bint joint,
                 double widest_gap=INFINITY):
        self.model, self.centre, self.y, self.rho, self.mu = model, point.x, point.y, point.rho, mu
        self.m, self.n, self.widest_gap = len(point.y), len(point.x), widest_gap
        self.is_joint, self.fixed_u, self.fixed_h = joint, point.u, point.h
        if joint and model.h.box is not None:
            self.box_lower, self.box_upper = model.h.box

    def allow_scatter(self, double seen, double most):
        """Start from the `scatter` that earlier searches have `seen`, and cap it at `most`."""
        self.scatter, self.most_scatter = min(seen, most), most

    cdef int prox_in_place(self, cnp.ndarray v) except -1:
        # v = h.prox(v, 1 / rho). Constraints are a box, and worth sparing the calls of Python.
        cdef Py_ssize_t i
        if self.box_lower is None:
            self.model.h.prox(v, 1 / self.rho, v)
            return 0
        cdef double* u = entries(v, self.m)
        cdef const double* lower = entries(self.box_lower, self.m)
        cdef const double* upper = entries(self.box_upper, self.m)
        for i in range(self.m):
            u[i] = min(max(u[i], lower[i]), upper[i])
        return 0

    cpdef Trial coupled(self, cnp.ndarray Fx):
        """Return a trial with only the terms in F: h(u) + <y, Fx - u> + ρ/2 ‖Fx - u‖²."""
        cdef Py_ssize_t i, m = self.m
        cdef Trial trial = Trial.__new__(Trial)
        cdef const double* F = entries(Fx, m)
        cdef const double* y = entries(self.y, m)
        cdef double* u
        if self.is_joint:
            trial.u = empty(m)
            u = entries(trial.u, m)
            for i in range(m):
                u[i] = F[i] + y[i] / self.rho
            if not isfinite(blas.dot(m, u, u)):
                trial.value = trial.gap = INFINITY
                return trial
            self.prox_in_place(trial.u)
            trial.h = self.model.h(trial.u) if self.box_lower is None else 0
        else:
            trial.u, trial.h = self.fixed_u, self.fixed_h
            u = entries(trial.u, m)

        trial.multiplier = empty(m)
        cdef double* multiplier = entries(trial.multiplier, m)
        cdef double gap, coupling = 0, gap_squared = 0, size = 0
        for i in range(m):
            gap = F[i] - u[i]
            multiplier[i] = y[i] + self.rho * gap
            coupling += y[i] * gap
            gap_squared += gap * gap
            size += fabs(multiplier[i] * F[i])
        trial.value = trial.h + coupling + self.rho / 2 * gap_squared
        trial.gap, trial.noise = sqrt(gap_squared), size + fabs(trial.h) + fabs(trial.value)
        return trial

    cpdef Trial at(self, sample):
        """Return the trial at a sample. Its value is inf outside the functions' domain."""
        cdef Py_ssize_t i
        cdef Trial trial = self.coupled(sample.Fx)
        trial.sample, trial.x = sample, sample.x
        cdef const double* x = entries(trial.x, self.n)
        cdef const double* centre = entries(self.centre, self.n)
        cdef double f0 = sample.f0, step_squared = 0
        for i in range(self.n):
            step_squared += (x[i] - centre[i]) * (x[i] - centre[i])
        trial.step = sqrt(step_squared)
        trial.value += f0 + self.mu / 2 * step_squared
        trial.noise = (
            NOISE_ULPS * <double>self.model.precision * (trial.noise + fabs(f0)) + self.scatter
        )
        if not isfinite(trial.value):
            trial.value = INFINITY
        return trial

    cpdef bint differentiate(self, Trial trial) except -1:
        """gradient = ∇f0 + Jᵀ multiplier + μ (x - xᵏ). Returns whether it is finite."""
        cdef Py_ssize_t i, n = self.n
        if trial.gradient is not None:
            return isfinite(trial.residual)
        sample = self.model.differentiate(trial.sample)
        cdef cnp.ndarray pulled = sample.J.transposed(trial.multiplier)
        trial.gradient = empty(n)
        cdef double* gradient = entries(trial.gradient, n)
        cdef const double* own = entries(sample.gradient, n)
        cdef const double* pull = entries(pulled, n)
        cdef const double* x = entries(trial.x, n)
        cdef const double* centre = entries(self.centre, n)
        for i in range(n):
            gradient[i] = own[i] + pull[i] + self.mu * (x[i] - centre[i])
        trial.free_gradient = self.model.projected_gradient(trial.x, trial.gradient)
        cdef const double* free = entries(trial.free_gradient, n)
        trial.residual = sqrt(blas.dot(n, free, free))
        if not isfinite(blas.dot(n, gradient, gradient)):
            trial.residual = INFINITY
        return isfinite(trial.residual)

    cpdef Trial along(self, Trial here, cnp.ndarray direction, double t, cnp.ndarray bend=None):
        """Return the trial at x + t·direction + t²·bend, clipped. None if that is x itself."""
        cdef Py_ssize_t i, n = self.n
        cdef cnp.ndarray point = empty(n)
        cdef const double* x = entries(here.x, n)
        cdef const double* d = entries(direction, n)
        cdef double* new = entries(point, n)
        for i in range(n):
            new[i] = x[i] + t * d[i]
        if bend is not None:
            blas.axpy(n, t * t, entries(bend, n), new)
        if not isfinite(blas.dot(n, new, new)):
            return None
        point = self.model.clip(point)
        new = entries(point, n)
        for i in range(n):
            if new[i] != x[i]:
                return self.at(self.model.sample(point))
        return None

    cpdef Trial search(self, Trial here, cnp.ndarray direction, cnp.ndarray bend=None,
                       Trial first=None):
        """Search along the path of `along` for a lower, differentiated trial, or return None.

        `first` is the trial at t = 1, if it has been evaluated.
        """
        cdef Trial there, best = None
        cdef double t = 1, rise, promised, slope, share
        cdef bint may_extend = bend is None
        for _ in range(MAX_TRIALS):
            there = self.along(here, direction, t, bend) if first is None else first
            first = None
            if there is None:
                break
            rise, promised = there.value - here.value, self.slope_towards(here, here, there)
            if rise < 0 and there.gap > self.widest_gap:
                self.escaped = best is None
                break
            if best is not None and there.value >= best.value:
                break

            share = 0.5
            if promised < 0 and rise <= ARMIJO * promised - here.noise:
                if self.differentiate(there):
                    best, may_extend = there, may_extend and there.gap <= GAP_GROWTH * here.gap
                    if not may_extend or self.slope_towards(there, here, there) >= WOLFE * promised:
                        break
                    t *= EXTENSION
                    continue
            elif promised < 0 and rise <= here.noise + CLOSE_VALUES * fabs(here.value):
                # The values are too close to tell apart, so the slopes must decide.
                if self.differentiate(there):
                    slope = self.slope_towards(there, here, there)
                    if slope <= -WOLFE * promised:
                        return there
                    share = promised / (promised - slope)
            elif best is None and self.finds_scatter(here, there, promised):
                t = 1
                continue
            elif promised < 0:
                share = parabola_share(promised, rise)
            if best is not None:
                break
            t, may_extend = t * safeguarded(share), False
        return best

    cdef bint finds_scatter(self, Trial here, Trial there, double promised) except -1:
        # Whether only rounding can explain the rise. If so, `here` and later trials allow for it.
        cdef double rise = there.value - here.value
        if not (-UNEXPLAINED * promised < rise < self.most_scatter and self.scatter < rise):
            return False
        if distance(there.x, here.x) > TINY_STEP * length(here.x):
            return False
        cdef double scatter = min(SCATTER_MARGIN * rise, self.most_scatter)
        here.noise, self.scatter = here.noise + scatter - self.scatter, scatter
        return True

    cdef double slope_towards(self, Trial at, Trial start, Trial end) except? -1:
        # at.gradient @ (end.x - start.x)
        cdef Py_ssize_t i
        cdef const double* gradient = entries(at.gradient, self.n)
        cdef const double* x = entries(start.x, self.n)
        cdef const double* new = entries(end.x, self.n)
        cdef double slope = 0
        for i in range(self.n):
            slope += gradient[i] * (new[i] - x[i])
        return slope
