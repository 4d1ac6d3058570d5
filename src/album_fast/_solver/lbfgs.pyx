"""Limited-memory BFGS steps on a subproblem. They need only products with F's Jacobian."""

import numpy as np

cimport numpy as cnp

from album_fast._core cimport blas
from album_fast._core.buffers cimport empty, entries
from album_fast._solver.subproblem cimport Subproblem, Trial

cnp.import_array()


cdef class Lbfgs:
    """Its memory carries over from one subproblem to the next, which differs little.

    `curvature` and `row_norm` are guesses at the size of f0's Hessian and of the Jacobian.
    """

    cdef double[:, ::1] steps, changes
    cdef double[::1] products, shares, diagonal
    cdef Py_ssize_t n, memory, count, newest
    cdef double curvature, row_norm

    def __init__(self, Py_ssize_t n, Py_ssize_t memory, double curvature, double row_norm):
        self.n, self.memory, self.curvature, self.row_norm = n, memory, curvature, row_norm
        self.steps, self.changes = np.empty((2, memory, n))
        self.products, self.shares = np.empty((2, memory))
        self.diagonal = np.empty(n)  # of the inverse Hessian that the pairs are applied to

    def forget(self):
        """Returns whether there was anything to forget."""
        had_memory, self.count = self.count > 0, 0
        return had_memory

    def advance(self, Subproblem problem not None, Trial here not None):
        """A lower trial, or None."""
        if self.count == 0:
            self.diagonal[:] = 1 / (self.curvature + problem.mu + problem.rho * self.row_norm**2)
        cdef Trial there = problem.search(here, self.direction(here))
        if there is not None:
            self.learn(here, there)
        return there

    cdef cnp.ndarray direction(self, Trial here):
        # -H @ gradient by the two-loop recursion, on the variables that no bound holds
        cdef Py_ssize_t i, k, age, n = self.n
        cdef cnp.ndarray result = empty(n)
        cdef double* d = entries(result, n)
        cdef const double* free = entries(here.free_gradient, n)
        cdef const double* gradient = entries(here.gradient, n)
        cdef double share
        for i in range(n):
            d[i] = -free[i]
        for age in range(self.count):
            k = (self.newest - age + self.memory) % self.memory
            self.shares[k] = blas.dot(n, &self.steps[k, 0], d) / self.products[k]
            blas.axpy(n, -self.shares[k], &self.changes[k, 0], d)
        for i in range(n):
            d[i] *= self.diagonal[i]
        for age in range(self.count - 1, -1, -1):
            k = (self.newest - age + self.memory) % self.memory
            share = self.shares[k] - blas.dot(n, &self.changes[k, 0], d) / self.products[k]
            blas.axpy(n, share, &self.steps[k, 0], d)
        for i in range(n if free != gradient else 0):
            d[i] = d[i] if free[i] == gradient[i] else 0
        return result

    cdef int learn(self, Trial here, Trial there) except -1:
        cdef Py_ssize_t i, n = self.n, k = (self.newest + 1) % self.memory
        cdef const double* x = entries(here.x, n)
        cdef const double* new_x = entries(there.x, n)
        cdef const double* gradient = entries(here.gradient, n)
        cdef const double* new_gradient = entries(there.gradient, n)
        cdef const double* free = entries(here.free_gradient, n)
        cdef double* step = &self.steps[k, 0]
        cdef double* change = &self.changes[k, 0]
        for i in range(n):
            step[i] = new_x[i] - x[i]
            change[i] = new_gradient[i] - gradient[i] if free[i] == gradient[i] else 0
        cdef double product = blas.dot(n, step, change), squared = blas.dot(n, change, change)
        if product > 0 and product * product > 1e-20 * squared * blas.dot(n, step, step):
            self.newest, self.count = k, min(self.count + 1, self.memory)
            self.products[k] = product
            self.rescale(step, change, product)
        else:  # the oldest pair has been overwritten
            self.count = min(self.count, self.memory - 1)
        return 0

    cdef void rescale(self, const double* s, const double* y, double sy) noexcept:
        # B = 1 / diagonal, scaled so that y @ (y / B) = sy, takes the diagonal of its BFGS update.
        cdef Py_ssize_t i
        cdef double* D = &self.diagonal[0]
        cdef double yDy = 0, sBs = 0, B
        for i in range(self.n):
            yDy += y[i] * y[i] * D[i]
            sBs += s[i] * s[i] / D[i]
        for i in range(self.n):
            B = yDy / (sy * D[i])
            D[i] = 1 / (B * max(1 - s[i] * s[i] / (D[i] * sBs), 1e-3) + y[i] * y[i] / sy)
