"""The quick search below a node whose free columns are well conditioned.

Fixing a column is a step of Cholesky's method on the Gram matrix of the free columns. Leaving one
out is the same step on its inverse. Neither alters the other's matrix, and a step computes only the
row that it needs, so a node costs one product of a thin matrix with a vector and copies nothing.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport sqrt

from album_fast._core cimport blas
from album_fast._core.buffers cimport clear, copy
from album_fast._core.kernels cimport Block, cross_blocks
from album_fast._core.scratch cimport Scratch
from album_fast._linalg cimport cholesky
from album_fast._recovery.prove.householder cimport Reduction
from album_fast._recovery.prove.tree cimport FIXED, FREE, OUT, Tree, sum_of_largest

cdef Py_ssize_t STEP_WORK = 24  # for each column, in multiplications, beside a step's product


cdef class Descent(Tree):
    """A depth-first search of one node's free columns, by updates of Cholesky factors.

    Those `order` columns are numbered from 0, and `names` has the tree's numbers for them.

    A node's free columns are the first ones of `free`. No value computed here is in error by more
    than `allowance`. A node is pruned only with that much to spare, and a subset that comes within
    it of an incumbent is fitted again by QR.

    `curvature` is 0, or a lower bound on the eigenvalues of the Gram matrix of all the columns.
    """

    def __cinit__(self):
        self.matrices, self.vectors, self.lists = Scratch(), Scratch(), Scratch()

    cdef int prepare(self, Reduction reduction, Py_ssize_t first,
                     Py_ssize_t order) except -1 nogil:
        """Set up a descent on the last `order` pivots of a reduction, which begin at `first`."""
        cdef Py_ssize_t i, j, n = order, top = reduction.rank - order
        cdef Py_ssize_t deepest = min(self.incumbents.most - self.fixed, n) + 1
        self.order, self.names, self.free = n, reduction.columns + first, self.lists.indices(n)
        self.gram = self.matrices.doubles((3 * n + deepest) * n)
        self.inverse = self.gram + n * n
        self.removals, self.additions = self.inverse + n * n, self.inverse + 2 * n * n
        self.weights = self.vectors.doubles((4 * deepest + 8) * n)
        self.row, self.levels = self.weights + n, self.weights + 4 * n
        cdef Prices adding = Prices(self.levels, self.levels + n)
        cdef Prices dropping = Prices(self.weights + 2 * n, self.weights + 3 * n)
        cdef const double* z = reduction.b + top
        cdef double* R = self.removals  # which is not yet in use
        for j in range(n):
            self.free[j] = j
            copy(n, reduction.column(first + j) + top, R + j * n)

        # gram, correlations = R.T @ R, R.T @ z
        cross_blocks(Block(R, n, n, n), Block(R, n, n, n), self.gram, n)
        for j in range(n):
            adding.numerators[j] = blas.dot(j + 1, R + j * n, z)
        # inverse, coefficients = inv(R) @ inv(R).T, inv(R) @ z
        cholesky.invert(n, R)
        for j in range(n):
            for i in range(j):
                R[i * n + j], R[j * n + i] = R[j * n + i], 0
        cross_blocks(Block(R, n, n, n), Block(R, n, n, n), self.inverse, n)
        cdef double explained = blas.dot(n, z, z), inflation = 1
        for j in range(n):
            dropping.numerators[j] = blas.dot(n, R + j * n, z)
            adding.pivots[j], dropping.pivots[j] = self.gram[j * n + j], self.inverse[j * n + j]
            inflation += sqrt(adding.pivots[j] * dropping.pivots[j])

        # Cholesky's steps are exact for a matrix whose entries are off by so many roundings of
        # the roots of their diagonal entries. `inflation` bounds what any subset makes of that.
        cdef double bound = reduction.remainder(reduction.b, reduction.b)
        self.allowance = (2 * n + 4) * DBL_EPSILON * (inflation * inflation * explained + bound)
        self.root = Level(0, 0, bound + explained, bound, adding, dropping)
        self.work_left -= n * n * (n + STEP_WORK)
        return 0

    cdef int descend(self, Level node, Py_ssize_t top) except -1 nogil:
        """Search a node at the sizes up to `top`. The caller has considered its fixed columns.

        Returns 0 if the work ran out. What is left of the node is then on the stack.
        """
        cdef Py_ssize_t j, place, n = self.order, size = self.fixed + node.added
        cdef Py_ssize_t count = n - node.added - node.dropped, at_first = count
        cdef double* own = self.levels + 4 * n * node.added
        cdef Prices dropping = Prices(own + 2 * n, own + 3 * n)
        cdef Level child
        cdef bint is_done = True
        child.added, child.adding = node.added + 1, Prices(own + 4 * n, own + 5 * n)
        while True:
            self.visited += 1
            top = self.largest_reachable(&node, top)
            if top >= size + count:  # there is room for all of them
                for place in range(count):
                    self.support[size + place] = self.names[self.free[place]]
                self.consider(size + count)
                top = self.incumbents.largest_open(node.bound - self.allowance, size + count - 1)
            if top <= size + 1:
                if top > size:
                    self.try_each(&node)
                break
            if not self.may_go_on():
                is_done = False
                self.push(node.bound - self.allowance)
                break

            place = self.costliest(&node.dropping, count)
            count -= 1
            j = self.free[place]
            self.free[place], self.free[count] = self.free[count], j
            self.support[size], self.roles[self.names[j]] = self.names[j], FIXED
            child.dropped, child.bound, child.dropping = node.dropped, node.bound, node.dropping
            child.value = node.value - node.adding.numerators[j]**2 / node.adding.pivots[j]
            if child.value - self.allowance < self.incumbents.limits[size + 1]:
                self.consider(size + 1)
            self.pivot(self.gram, self.additions, node.added, j, node.adding, child.adding)
            is_done = self.descend(child, top)

            self.roles[self.names[j]] = OUT
            node.bound += node.dropping.numerators[j]**2 / node.dropping.pivots[j]
            top = self.incumbents.largest_open(node.bound - self.allowance, top)
            if top <= size:
                break
            if not is_done:
                self.push(node.bound - self.allowance)
                break
            if top > size + 1:  # otherwise nothing more is left out
                self.pivot(self.inverse, self.removals, node.dropped, j, node.dropping, dropping)
            node.dropped, node.dropping = node.dropped + 1, dropping
        for place in range(count, at_first):
            self.roles[self.names[self.free[place]]] = FREE
        return is_done

    cdef Py_ssize_t largest_reachable(self, const Level* node, Py_ssize_t top) noexcept nogil:
        """Return the largest size, up to `top`, at which the node might hold an improvement.

        No k columns together gain more than their squared correlations, summed, over `curvature`.
        """
        cdef Py_ssize_t i, size = self.fixed + node.added
        cdef Py_ssize_t count = self.order - node.added - node.dropped
        top = self.incumbents.largest_open(node.bound - self.allowance, top)
        if not self.curvature or top <= size + 1:
            return top
        for i in range(count):
            self.row[i] = node.adding.numerators[self.free[i]]**2
        cdef double total = sum_of_largest(self.row, count, top - size)
        cdef double value = node.value - self.allowance * (1 + 1 / self.curvature)
        while top > size and value - total / self.curvature >= self.incumbents.limits[top]:
            top -= 1
            total -= self.row[top - size] if top - size < count else 0
        return top

    cdef Py_ssize_t costliest(self, const Prices* dropping, Py_ssize_t count) noexcept nogil:
        """Return the position in `free` of the column whose removal raises the bound most."""
        cdef Py_ssize_t place, j, best = 0
        cdef double cost, highest = 0
        for place in range(count):
            j = self.free[place]
            cost = dropping.numerators[j] * dropping.numerators[j] / dropping.pivots[j]
            if cost > highest:
                best, highest = place, cost
        return best

    cdef int try_each(self, const Level* node) except -1 nogil:
        """Consider the fixed columns with each free one that might make an improvement."""
        cdef Py_ssize_t place, j, size = self.fixed + node.added
        cdef const double* correlations = node.adding.numerators
        cdef const double* distances = node.adding.pivots
        cdef const Py_ssize_t* free = self.free
        cdef double needed = node.value - self.allowance - self.incumbents.limits[size + 1]
        for place in range(self.order - node.added - node.dropped):
            j = free[place]
            if correlations[j] * correlations[j] > needed * distances[j]:
                self.support[size] = self.names[j]
                self.consider(size + 1)
                needed = node.value - self.allowance - self.incumbents.limits[size + 1]
        return 0

    cdef void pivot(self, const double* matrix, double* factor, Py_ssize_t known, Py_ssize_t j,
                    Prices old, Prices new) noexcept nogil:
        """Add the row for column j to the `known` rows of a Cholesky factor, and update prices."""
        cdef Py_ssize_t i, n = self.order
        cdef double* row = factor + known * n
        cdef double entry, scale = 1 / sqrt(old.pivots[j]), step = old.numerators[j] * scale
        # row = factor[:known, j] @ factor[:known]
        for i in range(known):
            self.weights[i] = factor[i * n + j]
        if known:
            blas.gemv(False, <blas.blas_int>n, <blas.blas_int>known, factor, <blas.blas_int>n,
                      self.weights, row)
        else:
            clear(n, row)
        matrix += j * n
        for i in range(n):
            entry = (matrix[i] - row[i]) * scale
            row[i] = entry
            new.numerators[i] = old.numerators[i] - step * entry
        for i in range(n):
            new.pivots[i] = old.pivots[i] - row[i] * row[i]
        self.work_left -= n * (known + STEP_WORK)
