"""The limited-memory BFGS matrix: a diagonal, updated by the last few steps."""

cimport numpy as cnp

from album_fast._core cimport blas
from album_fast._core.buffers cimport copy, doubles

cnp.import_array()

cdef double LEAST_COSINE = 1e-10  # between a step and its change; less may be all rounding


cdef class LimitedMemory:
    """The L-BFGS matrix B, with products by B and by its inverse.

    Its owner sets `inverse_diagonal`, and may change it after `remember` or while `count` is 0.
    """

    def __init__(self, Py_ssize_t n, Py_ssize_t memory):
        self.n, self.memory, self.owner = n, memory, []
        self.inverse_diagonal = doubles(self.owner, n + memory * (2 * n + 3))
        self.steps = self.inverse_diagonal + n
        self.changes, self.products = self.steps + memory * n, self.steps + 2 * memory * n
        self.image_products, self.shares = self.products + memory, self.products + 2 * memory

    cdef Py_ssize_t place(self, Py_ssize_t age) noexcept:
        return (self.newest - age + self.memory) % self.memory

    cdef double remember(self, const double* step, const double* change) noexcept:
        # Store the pair in place of the oldest, and return step @ change.
        # If that curvature is not clearly positive, store nothing and return 0.
        cdef Py_ssize_t n = self.n
        cdef double product = blas.dot(n, step, change)
        cdef double squares = blas.dot(n, change, change) * blas.dot(n, step, step)
        if not (product > 0 and product * product > LEAST_COSINE * LEAST_COSINE * squares):
            return 0
        self.newest, self.count = self.place(-1), min(self.count + 1, self.memory)
        copy(n, step, self.steps + self.newest * n)
        copy(n, change, self.changes + self.newest * n)
        self.products[self.newest], self.has_images = product, False
        return product

    cdef void solve(self, double* v) noexcept:
        # v = inv(B) @ v, by the two-loop recursion
        cdef Py_ssize_t i, k, age, n = self.n
        cdef double share
        for age in range(self.count):
            k = self.place(age)
            self.shares[k] = blas.dot(n, self.steps + k * n, v) / self.products[k]
            blas.axpy(n, -self.shares[k], self.changes + k * n, v)
        for i in range(n):
            v[i] *= self.inverse_diagonal[i]
        for age in range(self.count - 1, -1, -1):
            k = self.place(age)
            share = self.shares[k] - blas.dot(n, self.changes + k * n, v) / self.products[k]
            blas.axpy(n, share, self.steps + k * n, v)

    cdef int multiply(self, const double* v, double* out) except -1:
        # out = B @ v. Each update needs the image of its step under the matrix before it.
        cdef Py_ssize_t older, k, n = self.n
        if self.images == NULL:
            self.images = doubles(self.owner, self.memory * n)
        for older in range(0 if self.has_images else self.count):
            k = self.place(self.count - 1 - older)
            self.multiply_by_oldest(older, self.steps + k * n, self.images + k * n)
            self.image_products[k] = blas.dot(n, self.steps + k * n, self.images + k * n)
        self.has_images = True
        self.multiply_by_oldest(self.count, v, out)
        return 0

    cdef void multiply_by_oldest(self, Py_ssize_t pairs, const double* v, double* out) noexcept:
        # The product with the diagonal as updated by that many of the oldest pairs.
        cdef Py_ssize_t i, k, older, n = self.n
        cdef const double* change
        cdef const double* image
        for i in range(n):
            out[i] = v[i] / self.inverse_diagonal[i]
        for older in range(pairs):
            k = self.place(self.count - 1 - older)
            change, image = self.changes + k * n, self.images + k * n
            if self.image_products[k] > 0:
                blas.axpy(n, blas.dot(n, change, v) / self.products[k], change, out)
                blas.axpy(n, -blas.dot(n, image, v) / self.image_products[k], image, out)
