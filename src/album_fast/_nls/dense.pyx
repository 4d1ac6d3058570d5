"""The model for a dense Jacobian: normal equations where they are accurate, else QR and an SVD."""

import numpy as np

cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport sqrt
from libc.string cimport memcmp, memcpy

from album_fast._core cimport blas
from album_fast._core.buffers cimport copy, doubles, entries, from_array, to_array
from album_fast._core.kernels cimport Block, cross_blocks
from album_fast._linalg.principal cimport PrincipalCholesky
from album_fast._nls.function cimport Function
from album_fast._nls.model cimport Model

from album_fast._core import checks, kernels
from album_fast._linalg.blocks import empty_block
from album_fast._linalg.matrices import DenseMatrix

cnp.import_array()

# The least Cholesky pivot of JᵀJ with a unit diagonal. Below it, a step keeps under eight digits.
cdef double LEAST_PIVOT = 1e-4
cdef double LEAST_REGULARISED_PIVOT = 1e-7  # with no SVD to fall back on, any digit is of use
# Products run on our own threads: BLAS's would fight those that the caller's NumPy code has just
# left spinning, and take twice as long. From this many entries, the copy and the gradient do too.
cdef Py_ssize_t LARGE = 100_000
cdef double SERIAL_WORK = 30_000  # rows · columns²: under it, BLAS leaves its threads asleep
cdef Py_ssize_t QR_COLUMN_WORK = 66  # doubles for each column: enough for LAPACK's blocked QR


cdef class DenseModel(Model):
    """The quadratic model of the cost for a Jacobian that is an array.

    `jacobian` is a Function of x, or a Python function of x and the residuals there. A `weighted`
    model serves a robust loss. A `regularised` one serves a `Regulariser`, and never uses the SVD.
    """

    cdef Function direct
    cdef object indirect
    cdef readonly object matrix  # the unweighted Jacobian
    cdef blas.blas_int rows, cols, rank, stride, work_size
    cdef bint is_large, regularised, has_gram, has_triangle, has_svd
    cdef object weighted, gram
    cdef double* by_rows
    cdef double* raw
    cdef double* J
    cdef const double* r
    cdef double* H
    cdef PrincipalCholesky cholesky
    cdef double* image
    cdef double* rhs
    cdef char* left_out
    # [J r] = Q·triangle, and triangle[:, free] / D = U·s·Vt for the set `svd_fixed`
    cdef double* triangle
    cdef double* scaled
    cdef double* U
    cdef double* s
    cdef double* Vt
    cdef double* work
    cdef blas.blas_int* integers
    cdef char* svd_fixed

    def __init__(self, jacobian, Py_ssize_t m, Py_ssize_t n, bint weighted=False,
                 bint regularised=False):
        Model.__init__(self, m, n)
        if isinstance(jacobian, Function):
            self.direct = jacobian
        else:
            self.indirect = jacobian
        self.rows, self.cols, self.rank = blas.checked(m), blas.checked(n), min(m, n)
        self.solves_cheaply, self.regularised = True, regularised
        self.has_gram = regularised or m >= n

        self.is_large = m * n >= LARGE
        self.matrix = self.empty_jacobian()
        self.weighted = self.empty_jacobian() if weighted else self.matrix
        self.raw = <double*>cnp.PyArray_DATA(self.matrix)
        self.J = <double*>cnp.PyArray_DATA(self.weighted)
        self.stride = blas.checked(max(m, cnp.PyArray_STRIDE(self.matrix, 1) // 8))
        if self.direct is not None:
            self.by_rows = doubles(self.owner, m * n)
        self.image, self.rhs = doubles(self.owner, max(m, n)), doubles(self.owner, n)
        self.left_out = <char*>doubles(self.owner, n)
        if self.has_gram:
            self.cholesky, self.H = PrincipalCholesky(n), doubles(self.owner, n * n)
            self.gram = self.owner[len(self.owner) - 1]
        # A small model never takes the GIL to solve. A large one waits until it needs the SVD.
        if not (regularised or self.is_large):
            self.allocate_svd()

    cdef int allocate_svd(self) except -1:
        cdef Py_ssize_t m = self.m, n = self.n, k = self.rank
        cdef Py_ssize_t work_size = 7 * k * (k + 1) + QR_COLUMN_WORK * (n + 1)
        if not blas.can_index(work_size):
            raise OverflowError(
                f"the Jacobian is wide or ill-conditioned, and at {m} × {n} it is too large for "
                "LAPACK's SVD; try tr_solver='lsmr'"
            )
        self.work_size = work_size
        self.triangle = doubles(self.owner, m * (n + 1) + k * (2 * n + k + 9) + self.work_size + n)
        self.scaled = self.triangle + m * (n + 1)
        self.Vt = self.scaled + k * n
        self.U = self.Vt + k * n
        self.s = self.U + k * k
        self.integers = <blas.blas_int*>(self.s + k)
        self.work = self.s + 9 * k
        self.svd_fixed = <char*>(self.work + self.work_size)
        return 0

    cdef object empty_jacobian(self):
        return empty_block(self.m, self.n) if self.is_large else np.empty((self.n, self.m)).T

    cdef int linearise(self, const double* x, const double* f, const double* weights,
                       const double* r, double* g) except -1 nogil:
        cdef Py_ssize_t i, j, m = self.m, n = self.n, stride = self.stride
        self.evaluate(x, f)
        for j in range(0 if weights == NULL else n):
            for i in range(m):
                self.J[j * stride + i] = weights[i] * self.raw[j * stride + i]
        self.r, self.has_triangle, self.has_svd = r, False, False

        # g = J.T @ r; H = J.T @ J
        if self.is_large:
            with gil:
                from_array(n, kernels.correlate(self.weighted, to_array(m, r)), g)
                if self.has_gram:
                    kernels.cross(self.weighted, self.weighted, self.gram.reshape(n, n).T)
        elif <double>m * n * n > SERIAL_WORK:
            for j in range(n):
                g[j] = blas.dot(m, self.J + j * stride, r)
            if self.has_gram:
                cross_blocks(Block(self.J, m, n, stride), Block(self.J, m, n, stride), self.H, n)
        else:
            blas.gemv(True, self.rows, self.cols, self.J, self.stride, r, g)
            if self.has_gram:
                blas.syrk(self.rows, self.cols, self.J, self.stride, self.H)
        for j in range(n):
            self.norms[j] = sqrt(
                self.H[j * n + j] if self.has_gram
                else blas.dot(m, self.J + j * stride, self.J + j * stride)
            )
        return 0

    cdef int evaluate(self, const double* x, const double* f) except -1 nogil:
        cdef Py_ssize_t i, j, m = self.m, n = self.n
        if self.direct is not None:
            self.direct.evaluate(x, self.by_rows)
            for i in range(m):
                for j in range(n):
                    self.raw[j * self.stride + i] = self.by_rows[i * n + j]
            return 0
        with gil:
            result = checks.returned("jac", self.indirect(to_array(n, x), to_array(m, f)), (m, n))
            if self.is_large:
                DenseMatrix(result).gather(np.arange(n), np.zeros(n), np.ones(n), self.matrix)
            else:
                cnp.PyArray_CopyInto(self.matrix, result)
            return 0

    cdef int regularise(self, curvature) except -1:
        cdef Py_ssize_t j, n = self.n
        if not self.regularised:
            raise ValueError("this model was made without room for a regulariser")
        cdef cnp.ndarray added = curvature if np.ndim(curvature) else curvature * np.eye(n)
        for j in range(n):
            blas.axpy(j + 1, 1, entries(added, n * n) + j * n, self.H + j * n)
            self.norms[j] = sqrt(self.H[j * n + j])
        return 0

    cdef double curvature(self, const double* p) except? -1 nogil:
        cdef Py_ssize_t j, n = self.n
        cdef double total = 0
        if self.has_svd or not self.has_gram:  # H is inaccurate or absent
            blas.gemv(False, self.rows, self.cols, self.J, self.stride, p, self.image)
            return blas.dot(self.m, self.image, self.image)
        for j in range(n):
            total += p[j] * (2 * blas.dot(j, self.H + j * n, p) + self.H[j * n + j] * p[j])
        return total

    cdef int solve(self, double damping, const double* D, const char* fixed, const double* g,
                   double* p) except -1 nogil:
        if self.has_gram and not self.has_svd and self.by_cholesky(damping, D, fixed, g, p):
            return True
        if self.regularised:
            return False
        if self.triangle == NULL:
            with gil:
                self.allocate_svd()
        return self.by_svd(damping, D, fixed, p)

    cdef bint by_cholesky(self, double damping, const double* D, const char* fixed,
                          const double* g, double* p) noexcept nogil:
        # p[free] = -solve(H[free, free] + damping * diag(D**2), g[free] + H[free] @ p)
        cdef Py_ssize_t i, j, n = self.n
        cdef double* shift = self.image
        for j in range(n):
            self.left_out[j] = fixed[j] or not self.norms[j] > 0
            shift[j], self.rhs[j] = damping * D[j] * D[j], -g[j]
        for j in range(n):
            for i in range(n if p[j] else 0):
                self.rhs[i] -= self.H[max(i, j) * n + min(i, j)] * p[j]
        cdef double least = LEAST_REGULARISED_PIVOT if self.regularised else LEAST_PIVOT
        if not self.cholesky.factor_free(self.H, shift, self.left_out, 0, least):
            return False
        self.cholesky.solve_free(self.rhs, p)
        return True

    cdef bint by_svd(self, double damping, const double* D, const char* fixed,
                     double* p) noexcept nogil:
        # p[free] = -Vt.T @ (s / (s**2 + damping) * (U.T @ Q.T @ (r + J @ p))) / D
        cdef Py_ssize_t i, j, m = self.m, n = self.n, k = self.rank
        if not (self.has_svd and memcmp(fixed, self.svd_fixed, n) == 0 or self.decompose(D, fixed)):
            return False
        copy(k, self.triangle + n * m, self.image)
        for j in range(n):
            if p[j]:
                blas.axpy(min(j + 1, k), p[j], self.triangle + j * m, self.image)
        blas.gemv(True, self.rank, self.rank, self.U, self.rank, self.image, self.work)
        cdef double negligible = 2 * DBL_EPSILON * sqrt(<double>max(m, n)) * self.s[0]
        for i in range(k):
            self.work[i] *= 1 / (self.s[i] + damping / self.s[i]) if self.s[i] > negligible else 0
        blas.gemv(True, self.rank, self.cols, self.Vt, self.rank, self.work, self.rhs)
        for j in range(n):
            if not fixed[j] and self.norms[j] > 0:
                p[j] = -self.rhs[j] / D[j]
        return True

    cdef bint decompose(self, const double* D, const char* fixed) noexcept nogil:
        # Take the QR factorisation once for each Jacobian, then the SVD. Return false on failure.
        cdef Py_ssize_t i, j, m = self.m, n = self.n, k = self.rank
        if not self.has_triangle:
            for j in range(n):
                copy(m, self.J + j * self.stride, self.triangle + j * m)
            copy(m, self.r, self.triangle + n * m)
            blas.geqrf(self.rows, self.cols + 1, self.triangle, self.work, self.work_size)
            self.has_triangle = True
        for j in range(n):
            for i in range(k):
                self.scaled[j * k + i] = 0 if fixed[j] or i > j else self.triangle[j * m + i] / D[j]
        memcpy(self.svd_fixed, fixed, n)
        self.has_svd = blas.gesdd(self.rank, self.cols, self.scaled, self.U, self.s, self.Vt,
                                  self.work, self.work_size, self.integers)
        return self.has_svd
