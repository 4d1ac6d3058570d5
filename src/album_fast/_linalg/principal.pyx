"""Cholesky solves with the principal submatrix of the free variables in a dense matrix.

Least-squares steps, Newton steps and quadratic x-steps all use them.
"""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, sqrt

from album_fast._core.buffers cimport doubles, entries
from album_fast._linalg cimport cholesky

cnp.import_array()


cdef class PrincipalCholesky:
    """Factors the rows and columns of ``H + diag(shift)`` that belong to free variables.

    H has order n, and only ``H[j * n + i]`` with i ≤ j is read. The matrix is first scaled to a
    unit diagonal, so that the size of a pivot means the same in any units.
    """

    def __init__(self, Py_ssize_t n):
        self.n, self.owner = n, []
        self.root = doubles(self.owner, n * (n + 3))
        self.units, self.work = self.root + n * n, self.root + n * (n + 1)
        self.chosen = <Py_ssize_t*>(self.root + n * (n + 2))

    def factor(self, cnp.ndarray H not None):
        """Factor all of the symmetric H, and return whether it is positive definite."""
        cdef const double* matrix = entries(H, self.n * self.n)
        cdef bint is_definite
        with nogil:
            is_definite = self.factor_free(matrix, NULL, NULL, 0, 0)
        return is_definite

    def solve(self, cnp.ndarray rhs not None):
        """``inv(H) @ rhs``, after a `factor` that succeeded."""
        cdef cnp.ndarray result = np.zeros(self.n)
        self.solve_free(entries(rhs, self.n), entries(result, self.n))
        return result

    cdef bint factor_free(self, const double* H, const double* shift, const char* fixed,
                          double jitter, double least_pivot) noexcept nogil:
        # Whether every pivot exceeds `least_pivot`, with `jitter` added to the unit diagonal.
        # `shift` and `fixed` may be NULL.
        cdef Py_ssize_t a, b, j, count = 0, n = self.n
        cdef double diagonal
        self.count = 0
        for j in range(n):
            if fixed == NULL or not fixed[j]:
                diagonal = H[j * n + j] + (0 if shift == NULL else shift[j])
                if not 0 < diagonal < INFINITY:
                    return False
                self.chosen[count], self.units[count] = j, 1 / sqrt(diagonal)
                count += 1
        for b in range(count):
            j = self.chosen[b]
            for a in range(b):
                self.root[b * count + a] = H[j * n + self.chosen[a]] * self.units[a] * self.units[b]
            self.root[b * count + b] = 1 + jitter
        if cholesky.factor(count, self.root, least_pivot * least_pivot, INFINITY):
            return False
        self.count = count
        return True

    cdef void solve_free(self, const double* rhs, double* out) noexcept nogil:
        # out[free] = solve(the matrix, rhs[free]). `out` may be `rhs`.
        cdef Py_ssize_t a, count = self.count
        for a in range(count):
            self.work[a] = rhs[self.chosen[a]] * self.units[a]
        cholesky.solve(count, self.root, self.work)
        for a in range(count):
            out[self.chosen[a]] = self.work[a] * self.units[a]
