"""The best coefficients on a fixed set of columns, by Newton's method with an active set."""

from libc.math cimport INFINITY, copysign, fabs, sqrt

from album_fast._core cimport blas
from album_fast._core.buffers cimport clear, copy
from album_fast._core.clock cimport Clock
from album_fast._core.scratch cimport Scratch
from album_fast._recovery.local.newton cimport NewtonSystem
from album_fast._recovery.local.point cimport Point
from album_fast._recovery.local.working_set cimport WorkingSet

cdef Py_ssize_t MOST_STEPS = 200, MOST_REFINEMENTS = 8, MOST_TRIALS = 28
cdef double SUFFICIENT = 1e-2  # of the gain that a step's slope promises
cdef double TESTING_STEP = 1e-3  # so short that the prox shows only whether a point is critical
cdef double ROUGH_SHARE = 0.1  # conjugate gradients are dear, and a rough fit ranks columns as well
cdef double MET = 1e-14  # equalities are met to rounding


cdef class Refit:
    """Coefficients are free, or held at a wall: a bound, or the kink that a penalty has at 0.

    With a penalty, each Newton step follows a proximal gradient step, which shows which
    coefficients are held, and the penalty's `slopes` and `bends` at the others.
    """

    def __init__(self, WorkingSet working not None, Clock clock not None, double tol):
        self.working, self.clock, self.tol, self.room = working, clock, tol / 4, Scratch()
        self.point, self.trial = Point(working), Point(working)
        self.system = NewtonSystem(working, clock, self.point, self.tol)
        self.is_linear = working.loss.is_quadratic and not (working.has_penalty or working.lower)
        self.hopeless = INFINITY
        if not working.loss.is_quadratic:  # Newton's method crawls back from far out
            self.point.place(NULL, 0, NULL)
            self.point.evaluate(False)
            self.hopeless = 2 * self.point.loss

    cdef int begin(self, Point point) except -1 nogil:
        cdef Py_ssize_t n = self.working.sides * point.count
        self.point.assign(point)
        self.descent = self.room.doubles(9 * n + self.working.sides * self.working.W.rows)
        self.direction, self.slopes = self.descent + n, self.descent + 2 * n
        self.bends, self.is_free = self.descent + 3 * n, <Py_ssize_t*>(self.descent + 4 * n)
        self.spare, self.image = self.descent + 5 * n, self.descent + 9 * n
        clear(2 * n, self.slopes)
        self.system.forget()
        return 0

    cdef int run(self, Point point, Effort effort) except -1 nogil:
        """Minimise over the point's coefficients, from its x. Slots that end at 0 are left out."""
        cdef Py_ssize_t i, step, idle = 0, entries = self.working.sides * point.count
        cdef double before, violation, hope
        self.begin(point)
        cdef bint is_factored = self.system.is_factored
        cdef bint is_direct = self.is_linear and is_factored
        for i in range(entries):  # from 0, a column that depends on others stays there
            before = 0 if is_direct else point.x[i]
            self.point.x[i] = self.working.clip(point.at[i % point.count], before)
        self.point.evaluate(False)
        if self.point.value == INFINITY or self.point.loss > self.hopeless:
            for i in range(entries):
                self.point.x[i] = self.working.clip(point.at[i % point.count], 0)
            self.point.evaluate(False)
        if is_factored and self.working.loss.is_quadratic and not self.working.has_penalty:
            effort.share, effort.to_beat = 0, INFINITY  # a few steps are exact
        elif effort.share and not is_factored:
            effort.share = ROUGH_SHARE
        self.system.share = effort.share
        self.system.reduction = 1e-24 if self.is_linear else 1e-4
        self.prox_step, self.damping, self.point.is_rough = 1, 0.1, False

        if is_direct and entries:
            self.refine()
        for step in range(0 if is_direct or not entries else MOST_STEPS):
            self.descend()
            if self.point.infeasibility <= MET and self.violation() <= self.tol:
                if step or effort.share or not is_factored:
                    break
            before, violation = self.point.value, self.point.violation
            if self.working.has_penalty:
                self.free_from_kinks()
            else:
                self.free_from_bounds(step == 0)
            hope = max(self.newton_step(), before - self.point.value)
            if self.point.violation < 0.999 * violation:
                continue
            idle = 0 if before - self.point.value > 1e-15 * fabs(before) else idle + 1
            if idle == (1 if effort.share and not self.working.equalities else 4):
                break
            if hope <= effort.share * fabs(self.point.value) and not self.working.equalities:
                break
            self.point.is_rough = (
                self.point.value - effort.caution * hope > effort.to_beat
                or self.is_linear and effort.share > 0
                or (step > 2 or not is_factored) and not self.clock.allows_work()
            )
            if self.point.is_rough:
                break
        self.point.is_rough |= effort.share > 0 and not is_factored
        if not is_factored:
            self.point.noise += (4 * self.tol)**2
        self.point.tidy()
        return point.assign(self.point)

    cdef int refine(self) except -1 nogil:
        """Solve the normal equations, and win back their lost digits by iterative refinement."""
        cdef Py_ssize_t i, step, entries = self.working.sides * self.point.count
        cdef double gain
        for i in range(entries):
            self.is_free[i] = True
        for step in range(MOST_REFINEMENTS + 1):
            self.descend()
            self.find_direction()
            gain = 0
            for i in range(entries):
                gain += (self.descent[i] - self.pull(i)) * self.direction[i]
            if 16 * fabs(gain) <= self.point.noise and (step or not self.working.equalities):
                if self.point.infeasibility <= MET or step > 1:
                    break
            blas.axpy(entries, 1, self.direction, self.point.x)
            self.point.evaluate(False)
        return 0

    cdef double stationarity(self, Point point) except -1 nogil:
        """The largest entry of the gradient that no bound, equality or penalty accounts for."""
        self.begin(point)
        self.descend()
        return self.violation()

    cdef int descend(self) except -1 nogil:
        """The smooth terms' negative gradient."""
        cdef Py_ssize_t i, n = self.point.count
        self.working.W.adjoint(self.point.at, n, self.point.residual, self.working.sides,
                               self.descent)
        for i in range(self.working.sides * n if self.working.ridge else 0):
            self.descent[i] -= self.working.ridge[self.point.at[i % n]] * self.point.x[i]
        return 0

    cdef double pull(self, Py_ssize_t i) noexcept nogil:
        """The part of the descent that the equalities take up."""
        cdef Py_ssize_t e, p = self.working.size
        cdef double total = 0
        for e in range(self.working.equalities):
            total += self.point.multipliers[e] * self.working.C[e * p + self.point.at[i]]
        return total

    cdef double violation(self) except -1 nogil:
        cdef Py_ssize_t i, n = self.point.count, entries = self.working.sides * n
        cdef const double* x = self.point.x
        cdef double* moved = self.spare
        cdef double* steps = self.spare + entries
        cdef double largest = 0, entry
        if self.working.has_penalty:
            for i in range(n):
                moved[i], steps[i] = 0, TESTING_STEP
            if not self.working.penalty.takes_any_step:
                self.working.penalty.prox(self.point.at, n, moved, steps, moved)
            for i in range(n):
                moved[i] = x[i] + steps[i] * (self.descent[i] - self.pull(i))
            self.working.penalty.prox(self.point.at, n, moved, steps, moved)
        for i in range(entries):
            entry = self.descent[i] - self.pull(i)
            if self.working.has_penalty:
                entry = (moved[i] - x[i]) / steps[i]
            if self.working.lower:
                entry = min(entry, (self.working.upper[self.point.at[i % n]] - x[i]) / TESTING_STEP)
                entry = max(entry, (self.working.lower[self.point.at[i % n]] - x[i]) / TESTING_STEP)
            largest = max(largest, fabs(entry)) if entry == entry else INFINITY
        return largest

    cdef double wall(self, Py_ssize_t i, double direction) noexcept nogil:
        """The bound, or the penalty's kink at 0, at which entry i must stop."""
        cdef Py_ssize_t j = self.point.at[i % self.point.count]
        cdef double far = copysign(INFINITY, direction)
        if self.working.has_penalty and self.working.penalty.factors[j]:
            far = 0 if self.point.x[i] * direction < 0 else far
        return self.working.clip(j, far)

    cdef void free_from_bounds(self, bint is_first) noexcept nogil:
        cdef Py_ssize_t i
        cdef double descent
        for i in range(self.working.sides * self.point.count):
            descent = self.descent[i] - self.pull(i)
            self.is_free[i] = (is_first and self.working.equalities  # the multipliers are unknown
                               or self.point.x[i] != self.wall(i, descent))

    cdef int free_from_kinks(self) except -1 nogil:
        cdef Py_ssize_t i, n = self.point.count
        cdef const Py_ssize_t* at = self.point.at
        cdef double* steps = self.spare
        cdef double* v = steps + n
        cdef double* u = v + n
        cdef double* further = u + n
        cdef double bound, move, rate, largest = 1e-200
        self.system.diagonal(v)
        for i in range(n):
            largest = max(largest, v[i])
        self.prox_step = min(2 * self.prox_step, 1 / largest)
        self.trial.assign(self.point)
        while True:
            for i in range(n):
                v[i], steps[i] = 0, self.prox_step
            if not self.working.penalty.takes_any_step:
                self.working.penalty.prox(at, n, v, steps, v)
            for i in range(n):
                v[i] = self.trial.x[i] + steps[i] * (self.descent[i] - self.pull(i))
            self.working.penalty.prox(at, n, v, steps, u)
            bound = self.trial.smooth
            for i in range(n):
                self.point.x[i] = self.working.clip(at[i], u[i])
                move = self.point.x[i] - self.trial.x[i]
                bound += move * (move / steps[i] - 2 * self.descent[i])
            self.point.evaluate(False)
            if self.point.smooth <= bound + 1e-14 * fabs(bound) + 1e-30 or self.prox_step < 1e-30:
                break
            self.prox_step /= 4
        self.descend()

        # The rate at which the prox moves with its argument is 1 / (1 + step * bend).
        for i in range(n):
            further[i] = v[i] + copysign(1e-6 * fabs(v[i]) + 1e-100, v[i])
        self.working.penalty.prox(at, n, further, steps, self.bends)
        for i in range(n):
            rate = (self.bends[i] - u[i]) / (further[i] - v[i])
            self.is_free[i] = self.point.x[i] == u[i] and rate > 1e-6
            self.slopes[i], self.bends[i] = (v[i] - u[i]) / steps[i], 0
            if self.is_free[i] and fabs(rate - 1) > 1e-8:
                self.bends[i] = (1 / rate - 1) / steps[i]
        return 0

    cdef int find_direction(self) except -1 nogil:
        cdef Py_ssize_t i, r, n = self.system.sides * self.point.count
        cdef double* bend = NULL
        cdef double damping = 0
        cdef bint is_concave = False
        if self.point.curvature or self.working.has_penalty:
            # Where a loss is flat, as it is for classes that are nearly separated, the model would
            # send x far beyond where it holds. Damping by the gradient fades as that does.
            for i in range(n if self.point.curvature else 0):
                damping = max(damping, self.is_free[i] * fabs(self.descent[i] - self.pull(i)))
            bend = self.spare
            for i in range(n):
                bend[i] = self.bends[i] + self.damping * min(damping, 1.0)
                is_concave |= bend[i] < 0
        for r in range(self.working.sides // self.system.sides):
            if not (is_concave and self.system.is_factored
                    and self.system.prepare(self.is_free, bend, True)):
                for i in range(n if is_concave else 0):
                    bend[i] = max(bend[i], 0)
                self.system.prepare(self.is_free + r * n, bend, False)
            self.system.step(self.descent + r * n, self.direction + r * n)
        return 0

    cdef double newton_step(self) except -1 nogil:
        """Take a Newton step, and another after each wall met. Return the predicted gain."""
        cdef Py_ssize_t i, _, entries = self.working.sides * self.point.count
        cdef const double* d = self.direction
        cdef double gain, first, length, offered = 0
        if self.point.curvature:
            self.system.forget()
        blas.axpy(entries, -1, self.slopes, self.descent)
        for _ in range(entries + 1):
            self.find_direction()
            first, gain = INFINITY, 0
            for i in range(entries):
                if d[i]:
                    length = (self.wall(i, d[i]) - self.point.x[i]) / d[i]
                    first, gain = min(first, length), gain + self.descent[i] * d[i]
                    self.is_free[i] = length > 0
            if first <= 0:
                continue
            if not (gain > 0 or self.point.infeasibility > MET):
                break
            offered = max(offered, gain)
            length = self.search_line(gain, first)
            if self.point.curvature:
                self.damping = self.damping / 4 if length >= min(first, 1.0) else self.damping * 4
            if length != first or length == 1 or not self.clock.allows_work():
                break
            self.descend()
            for i in range(entries):
                self.slopes[i] += self.bends[i] * length * d[i]
                self.descent[i] -= self.slopes[i]
        return offered

    cdef double search_line(self, double gain, double first) except -1 nogil:
        """A line search, on projected steps and then straight ones. Returns the step taken."""
        cdef Py_ssize_t e, i, _, n = self.point.count, entries = self.working.sides * n
        cdef Py_ssize_t rows = self.working.sides * self.working.W.rows
        cdef const double* d = self.direction
        cdef double wall, left, violation = 0, value = self.point.value
        cdef double noise = 1e-14 * fabs(value) + sqrt(self.point.noise * self.point.smooth) / 4
        cdef double t = min(first, 1.0) if self.working.equalities else 1
        for e in range(self.working.equalities):
            left = self.point.errors[e]
            for i in range(n):
                left -= self.working.C[e * self.working.size + self.point.at[i]] * d[i]
            violation += left * left - 0.999 * self.point.errors[e]**2
        # A step towards the equalities is taken whatever it costs.
        cdef bint restores = violation < 0 and self.point.infeasibility > MET
        self.working.W.times(self.point.at, n, d, self.working.sides, self.image)
        self.trial.assign(self.point)
        for _ in range(MOST_TRIALS):
            for i in range(entries):
                self.trial.x[i] = self.point.x[i] + t * d[i]
                if t >= first and d[i]:
                    wall = self.wall(i, d[i])
                    if (wall - self.point.x[i]) / d[i] <= t * (1 + 1e-12):
                        self.trial.x[i], self.is_free[i] = wall, t > first and self.is_free[i]
            if t <= first:
                copy(rows, self.point.fitted, self.trial.fitted)
                blas.axpy(rows, t, self.image, self.trial.fitted)
            self.trial.evaluate(t <= first)
            if (self.trial.value <= value - SUFFICIENT * t * gain + noise * (t <= first)
                    or restores and self.trial.value < INFINITY):
                self.point.assign(self.trial)
                return t
            if t <= first:
                t /= 3
            else:
                t = t / 4 if t > 0.1 and t / 4 > first else first
        return 0
