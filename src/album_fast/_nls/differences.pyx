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

cdef double WEAK = 1e-4  # of the change in the residuals that a well-sized step would make
cdef double MOST_GROWTH = 1e5

cdef struct Variable:
    double lower, upper, relative
    double size  # the step is relative · size
    double typical  # the least size, once a start at 0 has shown the variable's scale
    double target[2]
    double weight[2]
    double norm


cdef class Differences:
    """A Jacobian as a function of x and the residuals there. It never steps outside the bounds.

    A step is relative to its variable. Where that moves the residuals too little to be seen
    through their rounding, as it does near 0, the column is measured again with a longer one.
    With a `sparsity` pattern, columns that share no row are measured together.
    """

    cdef object fun, workers, pattern
    cdef list owner
    cdef Py_ssize_t m, n, points
    cdef bint is_complex, adapts, is_first
    cdef Variable* variables
    cdef double* terms
    # The Jacobian is stored by columns: all of each, or the rows in `pattern`.
    cdef const Py_ssize_t[::1] starts, rows, groups
    cdef const double[::1] x, f
    cdef double[::1] values

    def __init__(self, fun, str scheme, tuple shape, *, double eps=DBL_EPSILON, lower=-INFINITY,
                 upper=INFINITY, relative_step=None, sparsity=None, workers=map):
        cdef Py_ssize_t j, m = shape[0], n = shape[1]
        self.fun, self.workers, self.m, self.n, self.owner = fun, workers, m, n, []
        self.is_complex, self.is_first = scheme == "cs", True
        self.points = 2 if scheme == "3-point" else 1
        self.adapts = relative_step is None and not self.is_complex
        if relative_step is None:
            relative_step = 1e-20 if self.is_complex else eps ** (1.0 / (self.points + 1))
        self.terms = doubles(self.owner, max(m, 3 * n))
        self.variables = <Variable*>doubles(self.owner, n * sizeof(Variable) // sizeof(double))
        cdef double* given = self.terms
        from_array(n, lower, given)
        from_array(n, upper, given + n)
        from_array(n, relative_step, given + 2 * n)
        for j in range(n):
            self.variables[j].lower, self.variables[j].upper = given[j], given[n + j]
            self.variables[j].relative, self.variables[j].typical = given[2 * n + j], 0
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
        for j in range(self.n):
            v[j].size = max(fabs(self.x[j]), v[j].typical)
            v[j].size = v[j].size if v[j].size > 1e-290 else 1
        self.measure(x, list(range(self.n)), 1)
        # At the edge of the function's domain, go the other way.
        self.measure(x, [j for j in range(self.n) if not isfinite(v[j].norm)], -1)
        for _ in range(3 if self.adapts else 0):
            if not self.remeasure_weak_columns(x):
                break
        self.is_first = False
        if self.pattern is None:
            return values.reshape(self.n, self.m).T
        structure = self.pattern.indices, self.pattern.indptr
        return scipy.sparse.csc_array((values, *structure), self.pattern.shape)

    cdef inline Py_ssize_t first(self, Py_ssize_t j) noexcept:
        return j * self.m if self.pattern is None else self.starts[j]

    cdef inline Py_ssize_t row(self, Py_ssize_t j, Py_ssize_t k) noexcept:
        return k - j * self.m if self.pattern is None else self.rows[k]

    cdef bint remeasure_weak_columns(self, x) except -1:
        cdef Py_ssize_t j, k
        cdef double wanted, size
        cdef bint is_blind = self.is_first
        cdef Variable* v = self.variables
        cdef list weak = []
        # terms = abs(f) + abs(J) @ abs(x): the sizes that the residuals' rounding errors go with
        for k in range(self.m):
            self.terms[k] = fabs(self.f[k])
        for j in range(self.n):
            is_blind &= v[j].norm == 0
            for k in range(self.first(j), self.first(j + 1)):
                self.terms[self.row(j, k)] += fabs(self.values[k] * self.x[j])
        for j in range(self.n):
            wanted = 0
            for k in range(self.first(j), self.first(j + 1)):
                if self.values[k] or not v[j].norm:
                    wanted += self.terms[self.row(j, k)] ** 2
            wanted = sqrt(wanted)
            if v[j].norm * v[j].size < WEAK * wanted < INFINITY:
                size = self.better_size(j, wanted / v[j].norm, is_blind)
                if size > 10 * v[j].size:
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
                v[j].typical = v[j].size / 100
        return True

    cdef double better_size(self, Py_ssize_t j, double ideal, bint is_blind) noexcept:
        # `ideal` is the size at which rounding would not matter. A function may fail far from x,
        # so go far only on evidence, or when no variable has shown any effect at all.
        cdef Variable* v = &self.variables[j]
        if is_blind or self.x[j] == 0 and v.norm:
            return min(ideal, MOST_GROWTH * max(v.size, 1))
        cdef double own = fabs(self.x[j]) or 1
        return max(min(ideal, 1), min(sqrt(own * ideal), MOST_GROWTH * own))

    cdef int measure(self, x, list columns, double sign) except -1:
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
                result = np.ascontiguousarray(self.signal(next(results)))
                for j in batch:
                    for k in range(self.first(j), self.first(j + 1)):
                        i = self.row(j, k)
                        change = result[i] - (0 if self.is_complex else self.f[i])
                        self.values[k] = (self.values[k] if p else 0) + v[j].weight[p] * change
        for j in columns:
            v[j].norm = 0
            for k in range(self.first(j), self.first(j + 1)):
                v[j].norm += self.values[k] ** 2
            v[j].norm = sqrt(v[j].norm)
        return 0

    def probes(self, x, batches):
        """The points to evaluate, in order."""
        cdef Py_ssize_t j, p
        for batch in batches:
            for p in range(self.points):
                point = x.astype(complex) if self.is_complex else x.copy()
                for j in batch:
                    target = self.variables[j].target[p]
                    point[j] = complex(self.x[j], target) if self.is_complex else target
                yield point

    cdef object signal(self, result):
        if self.is_complex:
            if not np.iscomplexobj(result):
                raise TypeError("jac='cs' needs a fun that returns complex values for complex x")
            result = np.imag(result)
        return checks.returned("fun", result, (self.m,))

    cdef void place(self, Variable* v, double x, double h) noexcept:
        # Where to evaluate, and the weight of each change. A variable with no room gets 0.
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
        else:
            v.weight[0], v.weight[1] = 1 / a if a else 0, 0
