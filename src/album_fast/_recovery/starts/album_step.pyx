"""ALBUM 2's two steps on a working set, where F is the identity.

f0 is half the sum of squares, with the equalities as heavy rows. h holds the rest: the limit on
the support or the penalty, the ridge, and the bounds. Vectors have each side in turn.
"""

cimport numpy as cnp

from album_fast._core cimport blas
from album_fast._core.buffers cimport clear, doubles, entries, held_doubles
from album_fast._core.kernels cimport keep_largest_doubles
from album_fast._recovery.local.working_set cimport WorkingSet
from album_fast._recovery.starts.shifted cimport EQUALITY_WEIGHT, ShiftedSolver
from album_fast._solver.iterate cimport Iterate

from album_fast._solver.maps import exact_constants

cnp.import_array()

cdef double LEAST_MU = 0.01  # for columns of unit length


cdef class Support:
    """ALBUM's h: the ridge, the bounds, and either the penalty or a limit of `sparsity` slots."""

    cdef WorkingSet working
    cdef list owner
    cdef Py_ssize_t sparsity
    cdef double* steps
    cdef double* gains

    def __init__(self, WorkingSet working not None, Py_ssize_t sparsity):
        self.working, self.sparsity, self.owner = working, sparsity, []
        self.steps = doubles(self.owner, working.size + working.slots)
        self.gains = self.steps + working.size

    def __call__(self, point):
        """The value of h at a point that its prox returned."""
        cdef Py_ssize_t i, p = self.working.size
        cdef const double* u = entries(point, self.working.sides * p)
        cdef double total = 0
        for i in range(self.working.sides * p if self.working.ridge else 0):
            total += self.working.ridge[i % p] * u[i] * u[i] / 2
        return total + (self.working.penalty.value(NULL, p, u) if self.working.has_penalty else 0)

    def prox(self, v, double step, out):
        cdef Py_ssize_t size = self.working.sides * self.working.size
        cdef const double* source = entries(v, size)
        cdef double* target = entries(out, size)
        with nogil:
            self.project(source, step, target)

    cdef int project(self, const double* v, double step, double* u) except -1 nogil:
        cdef Py_ssize_t j, r, p = self.working.size, first = self.working.forced
        cdef const Py_ssize_t* slot_of = self.working.slot_of
        cdef double stiffness = 1, own
        if self.working.has_penalty:
            for j in range(p):
                stiffness = 1 + step * self.working.ridge[j] if self.working.ridge else 1
                u[j], self.steps[j] = v[j] / stiffness, step / stiffness
            self.working.penalty.prox(NULL, p, u, self.steps, u)
            for j in range(p):
                u[j] = self.working.clip(j, u[j])
            return 0
        clear(self.working.slots, self.gains)
        for r in range(self.working.sides):
            for j in range(p):
                if self.working.ridge:
                    stiffness = 1 + step * self.working.ridge[j]
                own = self.working.clip(j, v[r * p + j] / stiffness)
                if j >= first:
                    self.gains[slot_of[j]] += own * (2 * v[r * p + j] - stiffness * own)
                u[r * p + j] = own
        if keep_largest_doubles(self.gains, self.gains, self.working.slots, self.sparsity):
            raise MemoryError
        for r in range(self.working.sides):
            for j in range(first, p):
                u[r * p + j] = u[r * p + j] if self.gains[slot_of[j]] else 0
        return 0


cdef class QuadraticStep:
    """Minimises L + μ/2 ‖x − xᵏ‖² over x.

    The linear system depends on ρ only through ρ + μ. So it is factored with room to spare, and
    μ gives way as ρ rises: one factorisation serves until ρ has doubled.
    """

    cdef ShiftedSolver solver
    cdef list owner
    cdef Py_ssize_t size
    cdef double* linear
    cdef double* solution
    cdef double constant, shift, mu

    def __init__(self, WorkingSet working not None, ShiftedSolver solver not None):
        cdef Py_ssize_t e, p = working.size, sides = working.sides
        self.solver, self.size, self.owner = solver, sides * p, []
        self.linear = doubles(self.owner, 2 * self.size)
        self.solution = self.linear + self.size
        cdef const double* b = held_doubles(self.owner, working.held.b)
        working.W.adjoint(NULL, p, b, sides, self.linear)
        self.constant = blas.dot(sides * working.W.rows, b, b)
        for e in range(working.equalities):
            blas.axpy(p, EQUALITY_WEIGHT * working.targets[e], working.C + e * p, self.linear)
            self.constant += EQUALITY_WEIGHT * working.targets[e]**2

    def constants(self):
        return exact_constants(self.mu)

    def minimise(self, Iterate point not None):
        cdef Py_ssize_t i, n = self.size
        cdef const double* u = entries(point.u, n)
        cdef const double* y = entries(point.y, n)
        cdef double* x = entries(point.x, n)
        cdef double* new = self.solution
        cdef double step, gradient, mu, rho = point.rho, step_squared = 0, twice_f0 = self.constant
        with nogil:
            if rho + LEAST_MU > self.shift:
                self.shift = 2 * rho + LEAST_MU
                self.solver.set_shift(self.shift)
            mu = self.shift - rho
            for i in range(n):
                new[i] = self.linear[i] + rho * u[i] - y[i] + mu * x[i]
            self.solver.solve(new)

            # The step's optimality condition gives ∇f0, and with it f0, for no further product.
            for i in range(n):
                step = new[i] - x[i]
                gradient = -(y[i] + rho * (new[i] - u[i]) + mu * step)
                twice_f0 += new[i] * (gradient - self.linear[i])
                step_squared += step * step
                x[i] = new[i]
        self.mu, point.f0, point.step_squared = mu, twice_f0 / 2, step_squared
