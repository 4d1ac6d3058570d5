"""Jacobians by finite differences and by the complex step."""

import numpy as np
import scipy.sparse

cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from album_fast._core.buffers cimport doubles, from_array

from album_fast._core import checks
from album_fast._nls.patterns import group_columns

cnp.import_array()

cdef double COMPLEX_STEP = 1e-20  # nothing cancels, so it can be too short for any truncation error
cdef double LEAST_SIZE = 1e-290  # a smaller variable counts as 0, since its step would underflow

# A column is weak if its step changes the residuals by under this share of what an ideal one would.
cdef double WEAK = 1e-4
cdef double COARSE_WEAK = 0.1  # for single precision, which has no digits to spare
cdef double COARSE_EPS = 1e3 * DBL_EPSILON  # a larger eps counts as single precision
cdef double LEAST_GROWTH = 10  # of a weak step: less would not repay another evaluation
cdef double MOST_GROWTH = 1e5  # of a weak step at a time, since a function may fail far from x
cdef double TYPICAL_MARGIN = 100  # the size found at a start of 0 may be this much too large
cdef double NEARBY = 100  # a limit on a step lapses once x moves by over 1/NEARBY of its size

cdef double BENT = 1e-3  # a second difference, as a share of the first, that puts a step in doubt
cdef double AGREEMENT = 1e-4  # of a step: how far truncation may move the point where a slope is 0
cdef double SHRINKAGE = 8  # of a step at a time, which cuts its truncation error 64-fold
cdef double SAME_CURVATURE = 4  # within this factor of the last check, a step is not checked again
cdef double ROUNDING = 4  # units in the last place by which a difference of values may be out

cdef enum:
    MAX_GROWTHS = 3  # together they lengthen a step by up to 15 orders of magnitude
    MAX_SHRINKS = 9  # together they take a step to about the rounding of its variable

cdef struct Variable:
    double lower, upper, relative
    double size  # the step is relative · size
    double typical  # the least size, once a start at 0 has shown the variable's scale
    double target[2]  # the values of the variable at which to evaluate
    double weight[2]  # of the residuals' change at each target, in the first derivative
    double bend_weight[2]  # and in the second derivative
    double norm  # of the column
    double curvature  # the norm of the residuals' second derivative, if there are two targets
    double longer_curvature  # the curvature that the previous, longer step gave
    double terms  # the norm of the terms that make up the residuals, which sets their rounding
    double checked  # the curvature at which the step was last compared with a shorter one
    double longest, longest_at  # a size that was found short enough, and where


cdef class Differences:
    """A Jacobian as a function of x and the residuals there. It never steps outside the bounds.

    A step is relative to its variable. Where that moves the residuals too little to be seen
    through their rounding, as it does near 0, the column is measured again with a longer one.
    A central step that is long for the curvature is compared with shorter ones, until two agree.
    With a `sparsity` pattern, columns that share no row are measured together.
    """

    cdef object fun, workers, pattern
    cdef list owner
    cdef Py_ssize_t m, n, points
    cdef bint is_complex, adapts, is_first
    cdef Variable* variables
    cdef double* terms
    cdef double eps, weak
    # The Jacobian is stored by columns: all of each, or the rows in `pattern`.
    cdef const Py_ssize_t[::1] starts, rows, groups
    cdef const double[::1] x, f
    cdef double[::1] values, bends

    def __init__(self, fun, str scheme, tuple shape, *, double eps=DBL_EPSILON, lower=-INFINITY,
                 upper=INFINITY, relative_step=None, sparsity=None, workers=map):
        cdef Py_ssize_t j, m = shape[0], n = shape[1]
        self.fun, self.workers, self.m, self.n, self.owner = fun, workers, m, n, []
        self.is_complex, self.is_first = scheme == "cs", True
        self.points = 2 if scheme == "3-point" else 1
        self.eps, self.weak = eps, COARSE_WEAK if eps > COARSE_EPS else WEAK
        self.adapts = relative_step is None and not self.is_complex
        if relative_step is None:
            relative_step = COMPLEX_STEP if self.is_complex else eps ** (1.0 / (self.points + 1))
        self.terms = doubles(self.owner, max(m, 3 * n))
        self.variables = <Variable*>doubles(self.owner, n * sizeof(Variable) // sizeof(double))
        cdef double* given = self.terms
        from_array(n, lower, given)
        from_array(n, upper, given + n)
        from_array(n, relative_step, given + 2 * n)
        for j in range(n):
            self.variables[j].lower, self.variables[j].upper = given[j], given[n + j]
            self.variables[j].relative, self.variables[j].typical = given[2 * n + j], 0
            self.variables[j].checked, self.variables[j].longest = 0, INFINITY
            self.variables[j].longest_at = 0
        if sparsity is not None:
            by_rows = checks.sparse_matrix("jac_sparsity", sparsity, shape)
            by_rows.eliminate_zeros()
            self.pattern = by_rows.tocsc()
            indices = by_rows.indptr, by_rows.indices, self.pattern.indptr, self.pattern.indices
            indices = tuple(np.asarray(each, np.intp) for each in indices)
            self.starts, self.rows, self.groups = indices[2], indices[3], group_columns(*indices)

    def __call__(self, x, f):
        cdef Py_ssize_t j
        cdef Variable* v = self.variables
        if len(x) != self.n or len(f) != self.m:
            raise ValueError("x or f has the wrong length")
        values = np.empty(self.first(self.n))
        self.x, self.f, self.values = np.ascontiguousarray(x), f, values
        if self.points == 2:
            self.bends = np.empty(len(values))
        for j in range(self.n):
            if fabs(self.x[j] - v[j].longest_at) > max(fabs(self.x[j]), v[j].longest) / NEARBY:
                v[j].longest = INFINITY
            v[j].size = max(fabs(self.x[j]), v[j].typical)
            v[j].size = min(v[j].size if v[j].size > LEAST_SIZE else 1, v[j].longest)
        self.measure(x, list(range(self.n)), 1)
        # At the edge of the function's domain, go the other way.
        self.measure(x, [j for j in range(self.n) if not isfinite(v[j].norm)], -1)
        for _ in range(MAX_GROWTHS if self.adapts else 0):
            if not self.remeasure_weak_columns(x):
                break
        if self.adapts and self.points == 2:
            self.shorten_bent_steps(x)
        self.is_first = False
        if self.pattern is None:
            return values.reshape(self.n, self.m).T
        structure = self.pattern.indices, self.pattern.indptr
        return scipy.sparse.csc_array((values, *structure), self.pattern.shape)

    def rounding_errors(self):
        """Return the error that the rounding of `f` may cause in each column of the Jacobian."""
        cdef Py_ssize_t j
        cdef Variable* v = self.variables
        cdef double error = 0 if self.is_complex else self.eps * np.linalg.norm(self.f)
        return np.array([error / (v[j].relative * v[j].size) for j in range(self.n)])

    cdef inline Py_ssize_t first(self, Py_ssize_t j) noexcept:
        # Where column j begins in `values`
        return j * self.m if self.pattern is None else self.starts[j]

    cdef inline Py_ssize_t row(self, Py_ssize_t j, Py_ssize_t k) noexcept:
        # The row of values[k], which lies in column j
        return k - j * self.m if self.pattern is None else self.rows[k]

    cdef void find_terms(self) noexcept:
        # terms = abs(f) + abs(J) @ abs(x), and their length over the rows of each column
        cdef Py_ssize_t j, k
        cdef double squares
        cdef Variable* v = self.variables
        for k in range(self.m):
            self.terms[k] = fabs(self.f[k])
        for j in range(self.n):
            for k in range(self.first(j), self.first(j + 1)):
                self.terms[self.row(j, k)] += fabs(self.values[k] * self.x[j])
        for j in range(self.n):
            squares = 0
            for k in range(self.first(j), self.first(j + 1)):
                if self.values[k] or not v[j].norm:
                    squares += self.terms[self.row(j, k)] ** 2
            v[j].terms = sqrt(squares)

    cdef double seen_curvature(self, Variable* v) noexcept:
        # The variable's curvature, less the part that rounding could explain
        cdef double h = v.relative * v.size
        return max(0, v.curvature - 4 * ROUNDING * self.eps * v.terms / h / h)

    cdef bint remeasure_weak_columns(self, x) except -1:
        # Lengthen the steps that rounding obscures. Return whether any column was replaced.
        cdef Py_ssize_t j
        cdef double variation, size
        cdef bint is_blind = self.is_first
        cdef Variable* v = self.variables
        cdef list weak = []
        self.find_terms()
        for j in range(self.n):
            is_blind &= v[j].norm == 0
        for j in range(self.n):
            # A slope vanishes at any minimum. The step is too short only if the bend does too.
            variation = (v[j].norm + self.seen_curvature(&v[j]) * v[j].size) * v[j].size
            if variation < self.weak * v[j].terms < INFINITY:
                size = min(self.better_size(j, v[j].terms / v[j].norm, is_blind), v[j].longest)
                if size > LEAST_GROWTH * v[j].size:
                    v[j].size = size
                    weak.append(j)
        if not weak:
            return False
        before = np.array(self.values)
        self.measure(x, weak, 1)
        for j in weak:
            if not isfinite(v[j].norm):
                np.copyto(np.asarray(self.values), before)
                return False
            if self.is_first and self.x[j] == 0 and v[j].norm:
                v[j].typical = v[j].size / TYPICAL_MARGIN
        return True

    cdef int shorten_bent_steps(self, x) except -1:
        # Where the curvature is high, shorten a central step until two lengths agree.
        cdef Py_ssize_t j
        cdef double curvature
        cdef Variable* v = self.variables
        cdef dict first_sizes = {}
        self.find_terms()
        for j in range(self.n):
            curvature = self.seen_curvature(&v[j])
            if BENT * v[j].norm < curvature * v[j].relative * v[j].size < INFINITY:
                if not v[j].checked / SAME_CURVATURE < curvature < SAME_CURVATURE * v[j].checked:
                    first_sizes[j], v[j].checked = v[j].size, curvature
        if not first_sizes:
            return 0
        cdef double[::1] longer, result = np.array(self.values)
        cdef list doubted = list(first_sizes), pending
        for _ in range(MAX_SHRINKS):
            longer, pending, doubted = np.array(self.values), doubted, []
            for j in pending:
                v[j].size, v[j].longer_curvature = v[j].size / SHRINKAGE, v[j].curvature
            self.measure(x, pending, 1)
            for j in pending:
                if not self.agrees(j, longer):
                    doubted.append(j)
                elif SHRINKAGE * v[j].size < first_sizes[j]:
                    first_sizes[j] = v[j].longest = SHRINKAGE * v[j].size
                    v[j].longest_at, v[j].checked = self.x[j], v[j].curvature
                    np.copyto(np.asarray(result)[self.first(j):self.first(j + 1)],
                              np.asarray(longer)[self.first(j):self.first(j + 1)])
            if not doubted:
                break
        # Where no two agreed the function is noisy, and the first step is as good as any.
        for j, size in first_sizes.items():
            v[j].size = size
        np.copyto(np.asarray(self.values), result)
        return 0

    cdef bint agrees(self, Py_ssize_t j, const double[::1] longer) noexcept:
        # Whether column j, just measured, confirms the one from a longer step.
        cdef Py_ssize_t k
        cdef Variable* v = &self.variables[j]
        cdef double squares = 0, h = v.relative * v.size
        if self.seen_curvature(v) > 2 * v.longer_curvature:
            return False  # both steps may have jumped over the same narrow feature
        for k in range(self.first(j), self.first(j + 1)):
            squares += (self.values[k] - longer[k]) ** 2
        cdef double allowed = AGREEMENT * SHRINKAGE * h * v.curvature
        allowed += ROUNDING * self.eps * v.terms / h
        # A step that changes nothing is below the function's own resolution, and shows nothing.
        return (v.norm > 0 or v.curvature > 0) and sqrt(squares) <= allowed

    cdef double better_size(self, Py_ssize_t j, double ideal, bint is_blind) noexcept:
        # Return a larger size for variable j, up to the `ideal` at which rounding would not matter.
        # A function may fail far from x, so go far only on evidence, or if `is_blind`: when no
        # variable has shown any effect at all.
        cdef Variable* v = &self.variables[j]
        if is_blind or self.x[j] == 0 and v.norm:
            return min(ideal, MOST_GROWTH * max(v.size, 1))
        cdef double own = fabs(self.x[j]) or 1
        return max(min(ideal, 1), min(sqrt(own * ideal), MOST_GROWTH * own))

    cdef int measure(self, x, list columns, double sign) except -1:
        # Compute these columns at their present sizes, stepping in the direction of `sign`.
        cdef Py_ssize_t i, j, k, p
        cdef double change
        cdef const double[::1] result
        cdef Variable* v = self.variables
        if not columns:
            return 0
        cdef dict batches = {}
        for j in columns:
            self.place(&v[j], self.x[j], sign * v[j].relative * v[j].size)
            batches.setdefault(j if self.pattern is None else self.groups[j], []).append(j)
        results = iter(self.workers(self.fun, self.probes(x, batches.values())))
        for batch in batches.values():
            for p in range(self.points):
                result = np.ascontiguousarray(self.real_values(next(results)))
                for j in batch:
                    for k in range(self.first(j), self.first(j + 1)):
                        i = self.row(j, k)
                        change = result[i] - (0 if self.is_complex else self.f[i])
                        self.values[k] = (self.values[k] if p else 0) + v[j].weight[p] * change
                        if self.points == 2:
                            change *= v[j].bend_weight[p]
                            self.bends[k] = (self.bends[k] if p else 0) + change
        for j in columns:
            v[j].norm = v[j].curvature = 0
            for k in range(self.first(j), self.first(j + 1)):
                v[j].norm += self.values[k] ** 2
                v[j].curvature += self.bends[k] ** 2 if self.points == 2 else 0
            v[j].norm, v[j].curvature = sqrt(v[j].norm), sqrt(v[j].curvature)
        return 0

    def probes(self, x, batches):
        """Yield the points at which to evaluate the function, for each batch of columns."""
        cdef Py_ssize_t j, p
        for batch in batches:
            for p in range(self.points):
                point = x.astype(complex) if self.is_complex else x.copy()
                for j in batch:
                    target = self.variables[j].target[p]
                    point[j] = complex(self.x[j], target) if self.is_complex else target
                yield point

    cdef object real_values(self, result):
        # The function's checked result, or for a complex step its imaginary part
        if self.is_complex:
            if not np.iscomplexobj(result):
                raise TypeError("jac='cs' needs a fun that returns complex values for complex x")
            result = np.imag(result)
        return checks.returned("fun", result, (self.m,))

    cdef void place(self, Variable* v, double x, double h) noexcept:
        # Set the targets and weights for a step of h. A variable with equal bounds gets weight 0.
        if self.is_complex:
            v.target[0], v.weight[0] = h, 1 / h
            return
        cdef double a, b, ahead = (v.upper - x) / self.points, behind = (x - v.lower) / self.points
        cdef bint central = self.points == 2 and 0 < h <= 2 * min(ahead, behind)
        if not central and fabs(h) > (ahead if h > 0 else behind):
            h = min(fabs(h), ahead) if ahead >= behind else -min(fabs(h), behind)
        v.target[0] = min(max(x + h, v.lower), v.upper)
        v.target[1] = min(max(x - h if central else x + 2 * h, v.lower), v.upper)
        a, b = v.target[0] - x, v.target[1] - x
        if self.points == 2 and a != 0 and a != b:
            v.weight[0], v.weight[1] = b / (b - a) / a, a / (a - b) / b
            v.bend_weight[0], v.bend_weight[1] = 2 / (a - b) / a, 2 / (b - a) / b
        else:
            v.weight[0], v.weight[1] = 1 / a if a else 0, 0
            v.bend_weight[0] = v.bend_weight[1] = 0
