"""Branch and bound at one size, by the perspective relaxation of a ridge."""

from libc.math cimport INFINITY, fabs

from album_fast._core cimport blas
from album_fast._core.scratch cimport Scratch
from album_fast._linalg cimport cholesky
from album_fast._recovery.prove.relaxation cimport Relaxation
from album_fast._recovery.prove.tree cimport FREE, OUT, Tree

cdef Py_ssize_t MOST_SWEEPS = 30  # at a node: few, since its children start from its x
cdef double TRUSTED_RIDGE = 1e3  # times the rounding of the Gram matrix, for a fit that uses it


cdef class RidgeTree(Tree):
    """A tree whose nodes are bounded by `Relaxation`.

    `data` holds the columns and b, and `gram` is their Gram matrix without the ridge.
    """

    cdef Relaxation relaxation
    cdef Scratch scratch
    cdef double least_ridge

    def __init__(self, data, gram, ridge, incumbents, budget):
        Tree.__init__(self, data, ridge, 0, incumbents, budget)
        self.relaxation, self.scratch = Relaxation(gram, ridge, len(data)), Scratch()
        self.least_ridge = ridge.min()

    cdef int expand(self, double bound) except -1 nogil:
        cdef Py_ssize_t j, size = self.fixed, room = self.incumbents.most - self.fixed
        cdef double limit = self.incumbents.limits[self.incumbents.most]
        for j in range(self.count if room else 0):
            self.support[size] = j
            size += self.roles[j] == FREE
        if size <= self.incumbents.most:
            return self.consider(size)
        if room == 1:
            return self.try_each()
        bound = max(bound, self.relaxation.solve(self.roles, room, limit, MOST_SWEEPS))
        self.work_left -= self.relaxation.work
        if bound >= limit:
            return 0

        # Rule out a column if the bound reaches the limit when it replaces the weakest one counted.
        cdef double excess = self.relaxation.spread - self.relaxation.overlap / limit
        cdef double weight, heaviest = -1
        cdef Py_ssize_t chosen = 0
        for j in range(self.count):
            if self.roles[j] != FREE:
                continue
            weight = self.relaxation.roots[j] * fabs(self.relaxation.x[j])
            if self.relaxation.last_in - self.relaxation.scores[j] > max(excess, 0):
                self.roles[j] = OUT
            elif weight > heaviest:
                chosen, heaviest = j, weight
        return self.branch(chosen, bound)

    cdef int try_each(self) except -1 nogil:
        """Consider the fixed columns with each free one that might make an improvement."""
        cdef Py_ssize_t i, j, k = self.fixed, n = self.count + 1
        cdef const double* gram = self.relaxation.gram
        cdef double* root = self.scratch.doubles(k * (k + 2))
        cdef double* target = root + k * k
        cdef double* link = target + k
        for j in range(k):
            for i in range(k):
                root[j * k + i] = gram[self.support[j] * n + self.support[i]]
            root[j * k + j] += self.ridge[self.support[j]]
            target[j] = self.relaxation.targets[self.support[j]]
        cholesky.factor(k, root, 0, INFINITY)
        cholesky.solve_transposed(k, root, target)
        cdef double value = self.relaxation.total - blas.dot(k, target, target), gain

        # The ridge holds the sum of a subset's |x| below √(size / ridge), and so limits its error.
        cdef double error = 4 * self.relaxation.rounding * (1 + (k + 1) / self.least_ridge)
        cdef bint is_trusted = self.least_ridge > TRUSTED_RIDGE * n * self.relaxation.rounding
        for j in range(self.count):
            if self.roles[j] != FREE:
                continue
            for i in range(k):
                link[i] = gram[self.support[i] * n + j]
            cholesky.solve_transposed(k, root, link)
            gain = ((self.relaxation.targets[j] - blas.dot(k, link, target))**2
                    / (gram[j * n + j] + self.ridge[j] - blas.dot(k, link, link)))
            self.work_left -= (k + 10) * (k + 10)
            if not (is_trusted and value - gain - error >= self.incumbents.limits[k + 1]):
                self.support[k] = j
                self.consider(k + 1)
        return 0
