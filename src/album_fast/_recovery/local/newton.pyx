"""The linear system of a Newton step: by Cholesky's method, or by conjugate gradients."""

from libc.math cimport INFINITY, fabs

from album_fast._core cimport blas
from album_fast._core.buffers cimport clear, copy
from album_fast._core.clock cimport Clock
from album_fast._core.scratch cimport Scratch
from album_fast._linalg cimport cholesky
from album_fast._recovery.local.hessian cimport loss_hessian
from album_fast._recovery.local.point cimport Point
from album_fast._recovery.local.working_set cimport WorkingSet

cdef double DEPENDENT = 1e-13  # a Gram matrix cannot tell this squared distance from 0
cdef double SLIDING = 1e-11  # a dependent column's pivot, where a penalty may prefer it to another
cdef double GIVE = 1e-13  # lets equalities that cannot hold be met as nearly as they can
cdef Py_ssize_t MOST_PRODUCTS = 500


cdef class NewtonSystem:
    """H + CᵀC + diag(bend) on the free positions of `point`, bordered by the equalities' C.

    CᵀC changes no step that meets the equalities, and makes the matrix definite where they alone
    fix x. Conjugate gradients stop at a squared residual that is `reduction` of the first, or when
    a step gains much less than `share` of the value.

    It has unknowns for so many `sides`: one, or all if the loss couples them. Those are all free.
    """

    def __init__(self, WorkingSet working not None, Clock clock not None, Point point not None,
                 double tol):
        self.working, self.clock, self.point, self.tol = working, clock, point, tol
        self.hessian, self.root, self.listed = Scratch(), Scratch(), Scratch()
        self.vectors, self.border = Scratch(), Scratch()
        self.sides = working.sides if working.loss.couples_sides else 1

    cdef void forget(self) noexcept nogil:
        """Discard the Hessian, since the point has other positions or another curvature."""
        self.has_hessian = self.has_root = False
        self.is_factored = self.sides * self.point.count <= self.working.W.most_factored

    cdef int diagonal(self, double* out) except -1 nogil:
        """The diagonal of H, or of its diagonal model, at all the point's positions."""
        cdef Py_ssize_t i, n = self.point.count
        cdef const Py_ssize_t* at = self.point.at
        cdef const double* lengths = NULL
        if self.point.curvature:
            self.working.W.squares(at, n, self.point.curvature, out)
        else:
            lengths = self.working.gram.diagonal()
        for i in range(n):
            if lengths:
                out[i] = lengths[at[i]]
            if self.working.ridge:
                out[i] += self.working.ridge[at[i]]
        return 0

    cdef int prepare(self, const Py_ssize_t* is_free, const double* bend,
                     bint must_be_definite) except -1 nogil:
        """Set up the system. Return false if it must be definite and is not. A null `bend` is 0."""
        cdef Py_ssize_t i, j, order = 0, count = self.point.count
        cdef Py_ssize_t n = self.sides * count
        cdef const Py_ssize_t* at = self.point.at
        cdef Py_ssize_t* free = self.listed.indices(2 * n)  # indices into `at`, then positions
        cdef bint is_same = self.has_root and not bend
        for i in range(n):
            if is_free[i] or self.sides > 1:
                is_same = is_same and order < self.order and free[order] == i
                free[order], free[n + order] = i, at[i if i < count else i % count]
                order += 1
        is_same = is_same and order == self.order
        self.order, self.bend = order, bend
        if is_same or not self.is_factored:
            return True

        cdef double* H = self.hessian.doubles(n * n)
        cdef double* U = self.root.doubles(order * order)
        if not self.has_hessian:
            loss_hessian(self.point, self.vectors, H)
            for j in range(n):
                for i in range(j + 1 if self.working.equalities else 0):
                    H[j * n + i] += self.working.coupling(at[i], at[j])
                if self.working.ridge:
                    H[j * n + j] += self.working.ridge[at[j % count]]
            self.has_hessian = True
        for j in range(order):
            for i in range(j + 1):
                U[j * order + i] = H[free[j] * n + free[i]]
            if bend:
                U[j * order + j] += bend[free[j]]
        cdef bint may_slide = self.working.has_penalty and not must_be_definite
        j = cholesky.factor(order, U, DEPENDENT, SLIDING if may_slide else INFINITY)
        self.has_root = not bend
        return not (must_be_definite and j)

    cdef int step(self, const double* descent, double* out) except -1 nogil:
        """Solve for the Newton step on each side, and set the point's multipliers."""
        cdef Py_ssize_t e, f, i, n = self.sides * self.point.count, order = self.order
        cdef Py_ssize_t q = self.working.equalities
        cdef const Py_ssize_t* free = self.listed.indices(0)
        cdef const double* errors = self.point.errors
        cdef double* y = self.point.multipliers
        cdef double* d = self.border.doubles((2 * q + 1) * order + q * q)
        cdef double* C = d + order
        cdef double* Y = C + q * order  # inv(H) @ C.T
        cdef double* M = Y + q * order  # C @ Y
        for i in range(order):
            d[i] = descent[free[i]]
        for e in range(q):
            for i in range(order):
                C[e * order + i] = self.working.C[e * self.working.size + free[n + i]]
            blas.axpy(order, errors[e], C + e * order, d)
            copy(order, C + e * order, Y + e * order)
            self.solve(Y + e * order)
        self.solve(d)
        for e in range(q):
            y[e] = blas.dot(order, C + e * order, d) - errors[e]
            for f in range(e + 1):
                M[e * q + f] = blas.dot(order, C + f * order, Y + e * order)
            M[e * q + e] += GIVE * (M[e * q + e] if M[e * q + e] > 0 else 1)
        if q:
            cholesky.factor(q, M, 0, GIVE)
            cholesky.solve(q, M, y)
        for e in range(q):
            blas.axpy(order, -y[e], Y + e * order, d)
        clear(n, out)
        for i in range(order):
            out[free[i]] = d[i]
        return 0

    cdef int solve(self, double* v) except -1 nogil:
        if not self.is_factored:
            return self.solve_by_products(v)
        cholesky.solve(self.order, self.root.doubles(0), v)
        return 0

    cdef int solve_by_products(self, double* v) except -1 nogil:
        cdef Py_ssize_t e, i, _, n = self.order, count = self.point.count, m = self.working.W.rows
        cdef Py_ssize_t q = self.working.equalities, sides = self.sides
        cdef const Py_ssize_t* free = self.listed.indices(0)
        cdef const Py_ssize_t* at = free + sides * count
        cdef const double* C
        cdef double* residual = self.vectors.doubles(5 * n + max(sides * m, count))
        cdef double* direction = residual + n
        cdef double* product = direction + n
        cdef double* scaling = product + n
        cdef double* extra = scaling + n  # the ridge and the bend
        cdef double* image = extra + n
        cdef double largest = 1e-200, size, curvature, total, before = INFINITY
        cdef double left = fabs(self.point.value)
        self.diagonal(image)
        for i in range(n):
            extra[i] = self.bend[free[i]] if self.bend else 0
            scaling[i] = image[free[i] % count] + extra[i]
            largest = max(largest, scaling[i])
            extra[i] += self.working.ridge[at[i]] if self.working.ridge else 0
        for i in range(n):
            scaling[i] = 1 / max(scaling[i], 1e-9 * largest)
            residual[i], v[i], direction[i] = v[i], 0, 0
        size = blas.dot(n, residual, residual)
        # The border needs accurate solutions, whatever their size.
        cdef double enough = 1e-24 * size if q else max(self.tol**2 / 4, self.reduction * size)
        for _ in range(MOST_PRODUCTS if size else 0):
            size = 0
            for i in range(n):
                size += scaling[i] * residual[i] * residual[i]
            for i in range(n):
                direction[i] = scaling[i] * residual[i] + size / before * direction[i]
            self.working.W.times(at, n // sides, direction, sides, image)
            if self.point.curvature:
                self.working.loss.hessian_times(self.point.curvature, image)
            self.working.W.adjoint(at, n // sides, image, sides, product)
            for i in range(n):
                product[i] += extra[i] * direction[i]
            for e in range(q):
                C, total = self.working.C + e * self.working.size, 0
                for i in range(n):
                    total += C[at[i]] * direction[i]
                for i in range(n):
                    product[i] += total * C[at[i]]
            curvature, before = blas.dot(n, direction, product), size
            if not curvature > 0:
                break
            blas.axpy(n, size / curvature, direction, v)
            blas.axpy(n, -size / curvature, product, residual)
            left -= size * size / curvature
            if blas.dot(n, residual, residual) <= enough or not self.clock.allows_work():
                break
            if size * size / curvature < self.share * left / 4 and not q:
                break
        return 0
