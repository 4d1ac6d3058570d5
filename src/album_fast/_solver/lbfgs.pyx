"""Limited-memory BFGS steps on a subproblem. They need only products with F's Jacobian."""

cimport numpy as cnp

from album_fast._core.buffers cimport empty, entries
from album_fast._linalg.limited_memory cimport LimitedMemory
from album_fast._solver.subproblem cimport Subproblem, Trial

cnp.import_array()

cdef double LEAST_KEPT = 1e-3  # the share of a diagonal entry that one update must leave


cdef class Lbfgs:
    """A `Stepper` that keeps its pairs from one subproblem to the next, which differs little.

    `curvature` and `row_norm` are guesses at the size of f0's Hessian and of the Jacobian.
    """

    cdef LimitedMemory B
    cdef Py_ssize_t n
    cdef double curvature, row_norm

    def __init__(self, Py_ssize_t n, Py_ssize_t memory, double curvature, double row_norm):
        self.n, self.curvature, self.row_norm = n, curvature, row_norm
        self.B = LimitedMemory(n, memory)

    def forget(self):
        """Drop the stored pairs, and return whether there were any."""
        had_memory, self.B.count = self.B.count > 0, 0
        return had_memory

    def advance(self, Subproblem problem not None, Trial here not None):
        """Take one step and learn from it. Returns the lower trial, or None."""
        cdef Py_ssize_t i
        cdef double stiffness = self.curvature + problem.mu + problem.rho * self.row_norm**2
        for i in range(0 if self.B.count else self.n):
            self.B.inverse_diagonal[i] = 1 / stiffness
        cdef Trial there = problem.search(here, self.direction(here))
        if there is not None:
            self.learn(here, there)
        return there

    cdef cnp.ndarray direction(self, Trial here):
        # -inv(B) @ gradient, on the variables that no bound holds
        cdef Py_ssize_t i, n = self.n
        cdef cnp.ndarray result = empty(n)
        cdef double* d = entries(result, n)
        cdef const double* free = entries(here.free_gradient, n)
        cdef const double* gradient = entries(here.gradient, n)
        for i in range(n):
            d[i] = -free[i]
        self.B.solve(d)
        for i in range(n if free != gradient else 0):
            d[i] = d[i] if free[i] == gradient[i] else 0
        return result

    cdef int learn(self, Trial here, Trial there) except -1:
        cdef Py_ssize_t i, n = self.n
        cdef const double* x = entries(here.x, n)
        cdef const double* new_x = entries(there.x, n)
        cdef const double* gradient = entries(here.gradient, n)
        cdef const double* new_gradient = entries(there.gradient, n)
        cdef const double* free = entries(here.free_gradient, n)
        cdef cnp.ndarray pair = empty(2 * n)
        cdef double* step = entries(pair, 2 * n)
        cdef double* change = step + n
        for i in range(n):
            step[i] = new_x[i] - x[i]
            change[i] = new_gradient[i] - gradient[i] if free[i] == gradient[i] else 0
        cdef double product = self.B.remember(step, change)
        if product:
            self.rescale(step, change, product)
        return 0

    cdef void rescale(self, const double* s, const double* y, double sy) noexcept:
        # B = 1 / diagonal, scaled so that y @ (y / B) = sy, takes the diagonal of its BFGS update.
        cdef Py_ssize_t i
        cdef double* D = self.B.inverse_diagonal
        cdef double yDy = 0, sBs = 0, B
        for i in range(self.n):
            yDy += y[i] * y[i] * D[i]
            sBs += s[i] * s[i] / D[i]
        for i in range(self.n):
            B = yDy / (sy * D[i])
            D[i] = 1 / (B * max(1 - s[i] * s[i] / (D[i] * sBs), LEAST_KEPT) + y[i] * y[i] / sy)
