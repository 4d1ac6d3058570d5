"""The iteration that Levenberg-Marquardt and Gauss-Newton share."""

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from cpython.time cimport monotonic
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from album_fast._core cimport blas
from album_fast._core.buffers cimport copy, doubles, from_array, to_array
from album_fast._nls.control cimport Control
from album_fast._nls.function cimport Function
from album_fast._nls.loss cimport Loss
from album_fast._nls.model cimport Model
from album_fast._nls.step cimport Step

from album_fast._core import checks

cnp.import_array()

cdef enum:  # SciPy's statuses, and STALLED
    RUNNING = -99
    STALLED = -3
    STOPPED = -2
    OUT_OF_BUDGET = 0
    GTOL = 1
    FTOL = 2
    XTOL = 3
    FTOL_AND_XTOL = 4

cdef enum:
    MAX_HISTORY = 1 << 20  # costs that are recorded, which take 8 MB
    MAX_REJECTIONS = 200  # in a row: each at least halves the radius or doubles the damping
    MAX_PROBES = 12  # lengths of step, which span 18 orders of magnitude
    EVALUATIONS_PER_VARIABLE = 100  # SciPy's default budget
    EXTRA_EVALUATIONS = 5000  # a small fit in a curved valley can need thousands

cdef double SIGNAL_INTERVAL = 0.05  # seconds between checks for Ctrl-C, which take the GIL

# Ratios of the actual decrease in the cost to the predicted one
cdef double ACCEPTED_RATIO = 1e-4  # almost any decrease is worth keeping
cdef double TRUSTED_RATIO = 0.25  # below it, a small decrease may only show a poor model

cdef double NEAR_ORIGIN = 1e-6  # ‖Dx‖ over the step that the residuals suggest: too small a radius
cdef double MOST_SCALE_LAG = 1e8  # D[j] over its column's norm: more would freeze the variable

# Multiples of a rounding error
cdef double INVISIBLE_GAIN = 1e-3  # a damped step that gains less cannot change the cost
cdef double SUM_ROUNDING = 16  # the error in a sum of squares
cdef double GRADIENT_ROUNDING = 100  # a smaller gradient may be the residuals' rounding alone
cdef double FIRST_PROBE = 1e3  # the shortest probe of a variable, which then has three digits
cdef double CLEAR_BEND = 10  # a second difference of the cost that has one digit

cdef double PROBE_GROWTH = 30  # each probe is so much longer that noise cannot mimic a parabola


cdef class Solver:
    """Minimises loss(fun(x)) + regulariser(x) within bounds. One solver serves many runs.

    The `model` computes damped Gauss-Newton steps, and the `control` limits their length.
    `x_scale` is None to scale by the Jacobian's columns. `eps` is the precision of the residuals.
    The writable attributes are the options of the next run.
    """

    def __init__(self, Function fun not None, Model model not None, Control control not None,
                 lower=-INFINITY, upper=INFINITY, Loss loss=None, x_scale=None,
                 double eps=DBL_EPSILON):
        cdef Py_ssize_t m = model.m, n = model.n
        if fun.shape != (m,) or fun.n != n or loss is not None and loss.m != m:
            raise ValueError("the function, the model and the loss differ in size")
        self.fun, self.model, self.control, self.loss, self.eps = fun, model, control, loss, eps
        self.m, self.n, self.owner, self.step = m, n, [], Step(model, lower, upper)
        self.here.x = doubles(self.owner, 3 * n + 4 * m)
        self.trial.x, self.start = self.here.x + n, self.here.x + 2 * n
        self.here.f = self.start + n
        self.trial.f, self.weights = self.here.f + m, self.here.f + 2 * m
        self.r = self.here.f + 3 * m
        self.scales_by_jacobian = x_scale is None
        if x_scale is not None:
            from_array(n, 1 / x_scale, self.step.D)
        self.ftol, self.xtol, self.gtol, self.max_time = 0, 1e-8, 1e-8, INFINITY
        self.max_nfev = self.max_iter = EVALUATIONS_PER_VARIABLE * n + EXTRA_EVALUATIONS

    def run(self, x0, f0=None, bint release_gil=False):
        """Start from x0, where the residuals are f0 if they are known, and return the status."""
        from_array(self.n, x0, self.here.x)
        if f0 is not None:
            from_array(self.m, f0, self.here.f)
        cdef Py_ssize_t size = min(self.max_nfev, self.max_iter, MAX_HISTORY) + 1
        if size > self.history_size:
            self.costs, self.history_size = doubles(self.owner, size), size
        cdef int status
        if not release_gil:
            return self.iterate(f0 is not None)
        cdef bint evaluated = f0 is not None
        with nogil:
            status = self.iterate(evaluated)
        return status

    cdef int run_in_place(self, double* x, double* cost) except -100 nogil:
        # Run from x, clipped to the bounds, without the GIL. Overwrite x and return the status.
        cdef Py_ssize_t j
        for j in range(self.n):
            self.here.x[j] = min(max(x[j], self.step.lower[j]), self.step.upper[j])
        cdef int status = self.iterate(False)
        copy(self.n, self.here.x, x)
        cost[0] = self.here.cost
        return status

    def state(self):
        """Return copies of x, the cost, the residuals, the gradient and the costs so far."""
        x, f = to_array(self.n, self.here.x), to_array(self.m, self.here.f)
        costs = to_array(min(self.nit, self.history_size), self.costs)
        return x, self.here.cost, f, to_array(self.n, self.step.g), costs

    def optimality(self):
        """Return the largest gradient entry that no bound holds, and SciPy's `active_mask`."""
        cdef Py_ssize_t j
        cdef cnp.npy_intp n = self.n
        cdef cnp.ndarray mask = cnp.PyArray_EMPTY(1, &n, cnp.NPY_INTP, False)
        cdef cnp.npy_intp* sides = <cnp.npy_intp*>cnp.PyArray_DATA(mask)
        cdef const double* x = self.here.x
        cdef double largest = 0
        for j in range(n):
            largest = max(largest, 0 if self.step.active[j] else fabs(self.step.g[j]))
            sides[j] = -1 if x[j] <= self.step.lower[j] else x[j] >= self.step.upper[j]
        return largest, mask

    cdef int iterate(self, bint evaluated) except -100 nogil:
        cdef int status, rejections = 0
        cdef double ratio, rise, noise, last_length = INFINITY
        self.begin(evaluated)
        if self.g_norm <= self.gtol * self.r_norm:
            return GTOL
        while self.within_budget():
            self.control.propose(self.step)
            if self.is_lost_in_rounding() or rejections == MAX_REJECTIONS:
                return self.verdict_when_stuck()
            ratio = self.try_step()

            # Near a solution, rounding hides the gain. Accept steps while they grow shorter.
            rise, noise = self.trial.cost - self.here.cost, self.cost_rounding()
            if self.step.is_free and self.step.gain <= noise and rise <= noise:
                if self.step.length >= last_length:
                    return self.verdict_when_stuck()
                ratio = 1
            if ratio > ACCEPTED_RATIO and self.move():
                self.control.accept(self.step, ratio)
                last_length, rejections = self.step.length, 0
                status = self.conclude(ratio)
                if status != RUNNING:
                    return status
            else:
                self.control.reject(self.step, ratio)
                rejections += 1
        return OUT_OF_BUDGET

    cdef int begin(self, bint evaluated) except -1 nogil:
        cdef Py_ssize_t j
        self.nfev, self.njev, self.nit = 1, 0, 0
        self.next_signal_check = monotonic()
        self.deadline = self.next_signal_check + self.max_time
        copy(self.n, self.here.x, self.start)
        if not evaluated:
            self.fun.evaluate(self.here.x, self.here.f)
        self.here.cost = self.cost_of(self.here)
        if not isfinite(self.here.cost) or self.here.cost == 0:
            with gil:
                f = to_array(self.m, self.here.f)
                checks.finite("fun(x0)", f)
                underflowed = self.regulariser is None and self.loss is None and f.any()
                if self.here.cost != 0 or underflowed:
                    raise ValueError("the cost at x0 is outside the range of float64")
        for j in range(self.n if self.scales_by_jacobian else 0):
            self.step.D[j] = 0
        if not self.linearise():
            with gil:
                raise ValueError("the Jacobian at x0 must be finite, with norms in range")
        self.control.start(self.first_radius())
        return 0

    cdef double first_radius(self) noexcept nogil:
        # ‖Dx‖, or if x is near 0, the shortest step along an axis that could cancel the residuals
        cdef Py_ssize_t j
        cdef double least = INFINITY
        cdef double change = max(self.r_norm, self.g_norm)  # a regulariser can make g_norm larger
        for j in range(self.n):
            if self.model.norms[j] > 0:
                least = min(least, change * self.step.D[j] / self.model.norms[j])
        cdef double size = self.step.scaled_norm(self.here.x)
        return size if size > NEAR_ORIGIN * least else least

    cdef double cost_of(self, Point point) except? -1 nogil:
        cdef double cost
        if self.loss is None:
            cost = blas.dot(self.m, point.f, point.f) / 2
        else:
            cost = self.loss.cost(point.f)
        if self.regulariser is not None:
            with gil:
                cost += <double>self.regulariser.value(to_array(self.n, point.x))
        return cost

    cdef double try_step(self) except? -1 nogil:
        # Return actual over predicted decrease, or NaN if the step is invalid or leaves the domain.
        self.trial.cost = NAN
        if not self.step.gain > 0:
            return NAN
        self.step.take(self.trial.x)
        self.nfev += 1
        self.fun.evaluate(self.trial.x, self.trial.f)
        cdef double cost = self.cost_of(self.trial)
        self.trial.cost = cost if isfinite(cost) else NAN
        return (self.here.cost - self.trial.cost) / self.step.gain

    cdef bint move(self) except -1 nogil:
        # Go to the trial point. If the Jacobian is not finite there, go back and return false.
        self.here, self.trial = self.trial, self.here
        if self.linearise():
            return True
        self.here, self.trial = self.trial, self.here
        if not self.linearise():
            with gil:
                raise ValueError("the Jacobian is no longer finite at a point where it was")
        return False

    cdef bint linearise(self) except -1 nogil:
        # Update the model, the gradient and the scales at x. Return whether they are finite.
        cdef Py_ssize_t j
        cdef double* g = self.step.g
        cdef double* D = self.step.D
        cdef const double* x = self.here.x
        cdef const double* norms = self.model.norms
        cdef const double* r = self.here.f
        if self.loss is not None:
            self.loss.reweigh(self.here.f, self.weights, self.r)
            r = self.r
        self.njev += 1
        self.model.linearise(x, self.here.f, NULL if self.loss is None else self.weights, r, g)
        self.r_norm = sqrt(blas.dot(self.m, r, r))
        if self.regulariser is not None:
            with gil:
                gradient, curvature = self.regulariser.linearise(to_array(self.n, x))
                self.model.regularise(curvature)
                from_array(self.n, to_array(self.n, g) + gradient, g)
        for j in range(self.n):
            if not (isfinite(norms[j]) and isfinite(g[j])):
                return False

        self.step.start_at(x)
        self.g_norm = self.term_size = 0
        for j in range(self.n):
            # Remembering the largest norm keeps a variable from running off as its column fades.
            if self.scales_by_jacobian:
                if norms[j]:
                    D[j] = max(norms[j], min(D[j], MOST_SCALE_LAG * norms[j]))
                elif not D[j]:
                    D[j] = 1
            if norms[j] and not self.step.active[j]:
                self.g_norm = max(self.g_norm, fabs(g[j]) / norms[j])
            self.term_size = max(self.term_size, norms[j] * fabs(x[j]))
        return True

    cdef int conclude(self, double ratio) except -100 nogil:
        # Record the step just taken. Return a status if a stopping test passes, else RUNNING.
        cdef double fall = self.trial.cost - self.here.cost
        if self.nit < self.history_size:
            self.costs[self.nit] = self.here.cost
        self.nit += 1
        if self.observer is not None:
            with gil:
                if self.observer(self):
                    return STOPPED
        if self.g_norm <= self.gtol * self.r_norm:
            return GTOL
        # A small fall counts only if no single variable offers a larger one.
        cdef double allowed = self.ftol * fabs(self.here.cost)
        cdef double largest_fall = max(fall, self.step.gain, self.g_norm**2 / 2)
        cdef bint flat = ratio > TRUSTED_RATIO and largest_fall < allowed
        cdef bint still = self.step.is_free and self.is_within(self.xtol)
        return FTOL_AND_XTOL if flat and still else FTOL if flat else XTOL if still else RUNNING

    cdef bint is_within(self, double tolerance) noexcept nogil:
        # Whether each entry of the step is small beside that of x, or beside all of x or x0.
        cdef Py_ssize_t j
        cdef double size = self.step.scaled_norm(self.here.x)
        size = max(size, self.step.scaled_norm(self.start))
        cdef double floor = min(tolerance * tolerance, self.eps) * size
        for j in range(self.n):
            if fabs(self.step.p[j]) > tolerance * fabs(self.here.x[j]) + floor / self.step.D[j]:
                return False
        return True

    cdef bint is_lost_in_rounding(self) noexcept nogil:
        # Whether the proposed step is too short to change x, or is damped and cannot show a gain.
        cdef double unseen = INVISIBLE_GAIN * DBL_EPSILON * fabs(self.here.cost)
        return self.step.length < INFINITY and (
            self.is_within(2 * DBL_EPSILON)
            or not self.step.is_free and 0 <= self.step.gain < unseen
        )

    cdef double cost_rounding(self) noexcept nogil:
        # About how large the rounding error in the cost is.
        return self.eps * (SUM_ROUNDING * fabs(self.here.cost) + self.r_norm * self.term_size)

    cdef int verdict_when_stuck(self) except -100 nogil:
        # Return the status when no step helps: a success only if rounding explains the gradient.
        cdef Py_ssize_t j
        cdef double term_size = self.term_size
        for j in range(self.n):
            term_size = max(term_size, self.model.norms[j] * fabs(self.start[j]))
        if self.g_norm <= GRADIENT_ROUNDING * self.eps * term_size:
            return XTOL
        cdef double allowed = max(sqrt(self.eps), self.ftol) * fabs(self.here.cost)
        # The model overstates the gain where a column of J vanishes, so probe the cost itself.
        for j in range(self.n):
            if self.step.active[j] or not self.model.norms[j]:
                continue
            if (self.step.g[j] / self.model.norms[j]) ** 2 / 2 > allowed:
                if self.regulariser is not None or not self.is_least_along(j, allowed):
                    return STALLED
        return FTOL

    cdef bint is_least_along(self, Py_ssize_t j, double allowed) except -1 nogil:
        # Whether changing x[j] alone can lower the cost by at most `allowed`. Two lengths of probe
        # must fit one parabola, since noise would not give the same curvature twice.
        cdef double x = self.here.x[j], ahead, behind, bend, expected = 0
        cdef double h = FIRST_PROBE * self.eps * max(fabs(x), sqrt(self.eps))
        for _ in range(MAX_PROBES):
            if x - h < self.step.lower[j] or x + h > self.step.upper[j]:
                break
            if self.nfev + 2 > self.max_nfev:
                break
            ahead, behind = self.rise_at(j, x + h), self.rise_at(j, x - h)
            if not (ahead >= -allowed and behind >= -allowed):
                break
            bend = ahead + behind
            if expected / 2 < bend < 2 * expected:
                return (ahead - behind) ** 2 / (8 * bend) <= allowed
            expected = PROBE_GROWTH**2 * bend if bend > CLEAR_BEND * self.cost_rounding() else 0
            h *= PROBE_GROWTH
        return False

    cdef double rise_at(self, Py_ssize_t j, double value) except? -1 nogil:
        # Return how much the cost rises if x[j] is set to `value`.
        copy(self.n, self.here.x, self.trial.x)
        self.trial.x[j] = value
        self.nfev += 1
        self.fun.evaluate(self.trial.x, self.trial.f)
        return self.cost_of(self.trial) - self.here.cost

    cdef bint within_budget(self) except -1 nogil:
        cdef double time = monotonic()
        if time > self.next_signal_check + SIGNAL_INTERVAL:
            self.next_signal_check = time
            with gil:
                PyErr_CheckSignals()
        return self.nfev < self.max_nfev and self.nit < self.max_iter and time < self.deadline
