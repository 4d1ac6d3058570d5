"""The standardised columns W of a working set, held densely, sparsely, or only as products."""

import numpy as np

cimport numpy as cnp
from libc.math cimport sqrt
from libc.stdint cimport int32_t

from album_fast._core cimport blas
from album_fast._core.buffers cimport (
    clear,
    copy,
    from_array,
    held_doubles,
    held_indices,
    to_array,
    to_indices,
    zeros,
)
from album_fast._core.kernels cimport (
    Block,
    block_adjoint,
    block_squares,
    block_times,
    cross_blocks,
)
from album_fast._core.scratch cimport Scratch

from album_fast._recovery import tuning

cnp.import_array()


cdef class Columns:
    """Products with the columns W. Up to `most_factored` of them, a Gram matrix is worth forming.

    `column_work` is about the number of multiplications in a product with one column. Weights
    belong to the rows, and null ones are 1.
    """

    cdef int times(self, const Py_ssize_t* at, Py_ssize_t count, const double* X,
                   Py_ssize_t vectors, double* out) except -1 nogil:
        """out = X @ W[:, at].T"""
        raise NotImplementedError

    cdef int adjoint(self, const Py_ssize_t* at, Py_ssize_t count, const double* V,
                     Py_ssize_t vectors, double* out) except -1 nogil:
        """out = V @ W[:, at]"""
        raise NotImplementedError

    cdef int squares(self, const Py_ssize_t* at, Py_ssize_t count, const double* weights,
                     double* out) except -1 nogil:
        """out = weights @ W[:, at]**2"""
        raise NotImplementedError

    cdef int gram(self, const Py_ssize_t* at, Py_ssize_t count, const double* weights,
                  bint among_themselves, double* out) except -1 nogil:
        """out = (W[:, at].T * weights) @ (W[:, at] if among_themselves else W)"""
        raise NotImplementedError


cdef class DenseColumns(Columns):
    """Columns held in an `array`, in which each is contiguous."""

    cdef readonly object array
    cdef Block W
    cdef const double* nothing
    cdef Scratch scratch

    def __init__(self, cnp.ndarray array not None):
        if array.dtype != float or array.size > array.shape[1] and array.strides[0] != 8:
            raise ValueError("expected doubles in contiguous columns")
        self.array, self.owner, self.scratch = array, [], Scratch()
        self.rows, self.cols = array.shape[0], array.shape[1]
        self.W = Block(<double*>cnp.PyArray_DATA(array), self.rows, self.cols,
                       array.strides[1] // 8)
        self.nothing = zeros(self.owner, max(self.rows, self.cols))
        self.most_factored, self.column_work = tuning.MOST_FACTORED_DENSE, self.rows

    cdef inline const double* column(self, Py_ssize_t j) noexcept nogil:
        return self.W.data + j * self.W.stride

    cdef int times(self, const Py_ssize_t* at, Py_ssize_t count, const double* X,
                   Py_ssize_t vectors, double* out) except -1 nogil:
        if not at:
            return block_times(self.W, self.nothing, X, vectors, out)
        cdef Py_ssize_t i, r
        clear(vectors * self.rows, out)
        for i in range(count):
            for r in range(vectors):
                if X[r * count + i]:
                    blas.axpy(self.rows, X[r * count + i], self.column(at[i]), out + r * self.rows)
        return 0

    cdef int adjoint(self, const Py_ssize_t* at, Py_ssize_t count, const double* V,
                     Py_ssize_t vectors, double* out) except -1 nogil:
        if not at:
            return block_adjoint(self.W, self.nothing, V, vectors, out)
        cdef Py_ssize_t i, r
        for i in range(count):
            for r in range(vectors):
                out[r * count + i] = blas.dot(self.rows, self.column(at[i]), V + r * self.rows)
        return 0

    cdef int squares(self, const Py_ssize_t* at, Py_ssize_t count, const double* weights,
                     double* out) except -1 nogil:
        cdef Py_ssize_t i
        cdef double* sums = self.scratch.doubles(3 * count)
        if not at:
            block_squares(self.W, self.nothing, weights, sums)
            copy(count, sums + 2 * count, out)
        for i in range(count if at else 0):
            block_squares(Block(self.column(at[i]), self.rows, 1, 0), self.nothing, weights, sums)
            out[i] = sums[2]
        return 0

    cdef int gram(self, const Py_ssize_t* at, Py_ssize_t count, const double* weights,
                  bint among_themselves, double* out) except -1 nogil:
        if not (at or weights):
            cross_blocks(self.W, self.W, out, self.cols)
            return 0
        cdef Py_ssize_t i, k, m = self.rows, stride = (m + 7) // 8 * 8
        cdef double* chosen = self.scratch.doubles(stride * (count + 1) + 8)
        chosen += (-(<size_t>chosen // 8)) % 8  # columns start on cache lines
        cdef double* factors = chosen + stride * count
        cdef const double* column
        for i in range(m if weights else 0):
            factors[i] = sqrt(weights[i]) if among_themselves else weights[i]
        for k in range(count):
            column = self.column(at[k] if at else k)
            if weights:
                for i in range(m):
                    chosen[k * stride + i] = factors[i] * column[i]
            else:
                copy(m, column, chosen + k * stride)
        cdef Block block = Block(chosen, m, count, stride)
        if among_themselves:
            cross_blocks(block, block, out, count)
        elif count == 1:
            block_adjoint(self.W, self.nothing, chosen, 1, out)
        else:
            cross_blocks(self.W, block, out, self.cols)
        return 0


cdef struct Entry:
    double value
    Py_ssize_t place


cdef class SparseColumns(Columns):
    """``S - outer(root, means)`` for a matrix S in CSC form, without repeated entries."""

    cdef const double* values
    cdef const int32_t* row_of
    cdef const Py_ssize_t* starts
    cdef const double* root
    cdef const double* means
    cdef bint is_centred, has_all_by_rows
    cdef Scratch all_by_rows, some_by_rows, scratch

    def __init__(self, values, rows, starts, root, means):
        self.rows, self.cols = len(root), len(means)
        cdef cnp.ndarray row_of = np.ascontiguousarray(rows, np.int32)
        self.owner, self.row_of = [row_of], <int32_t*>cnp.PyArray_DATA(row_of)
        self.values = held_doubles(self.owner, values)
        self.starts = held_indices(self.owner, starts)
        self.root, self.means = held_doubles(self.owner, root), held_doubles(self.owner, means)
        self.is_centred = means.any()
        self.all_by_rows, self.some_by_rows, self.scratch = Scratch(), Scratch(), Scratch()
        self.most_factored = tuning.MOST_FACTORED_SPARSE
        self.column_work = 4 * (len(values) / max(self.cols, 1) + 1)

    cdef int times(self, const Py_ssize_t* at, Py_ssize_t count, const double* X,
                   Py_ssize_t vectors, double* out) except -1 nogil:
        cdef Py_ssize_t i, j, k, _
        cdef double x, mean
        clear(vectors * self.rows, out)
        for _ in range(vectors):
            mean = 0
            for i in range(count):
                j, x = at[i] if at else i, X[i]
                mean += x * self.means[j]
                for k in range(self.starts[j], self.starts[j + 1] if x else 0):
                    out[self.row_of[k]] += x * self.values[k]
            if mean:
                blas.axpy(self.rows, -mean, self.root, out)
            X, out = X + count, out + self.rows
        return 0

    cdef inline double stored_dot(self, Py_ssize_t j, const double* v) noexcept nogil:
        cdef Py_ssize_t k = self.starts[j], stop = self.starts[j + 1]
        cdef double even = 0, odd = 0  # two sums, so that neither waits for the other
        while k + 1 < stop:
            even += self.values[k] * v[self.row_of[k]]
            odd += self.values[k + 1] * v[self.row_of[k + 1]]
            k += 2
        return even + odd + (self.values[k] * v[self.row_of[k]] if k < stop else 0)

    cdef int adjoint(self, const Py_ssize_t* at, Py_ssize_t count, const double* V,
                     Py_ssize_t vectors, double* out) except -1 nogil:
        cdef Py_ssize_t i, j, _
        cdef double total
        for _ in range(vectors):
            total = blas.dot(self.rows, self.root, V) if self.is_centred else 0
            for i in range(count):
                j = at[i] if at else i
                out[i] = self.stored_dot(j, V) - total * self.means[j]
            V, out = V + self.rows, out + count
        return 0

    cdef double weigh_root(self, const double* weights, double* out) noexcept nogil:
        """out = weights * root. Returns root @ out."""
        cdef Py_ssize_t i
        for i in range(self.rows):
            out[i] = weights[i] * self.root[i] if weights else self.root[i]
        return blas.dot(self.rows, self.root, out)

    cdef int squares(self, const Py_ssize_t* at, Py_ssize_t count, const double* weights,
                     double* out) except -1 nogil:
        cdef Py_ssize_t i, j, k, row
        cdef double total = self.weigh_root(weights, self.scratch.doubles(self.rows)), mean, added
        for i in range(count):
            j = at[i] if at else i
            mean, added = self.means[j], 0
            if not (mean or weights):
                k = self.starts[j]
                out[i] = blas.dot(self.starts[j + 1] - k, self.values + k, self.values + k)
                continue
            for k in range(self.starts[j], self.starts[j + 1]):
                row = self.row_of[k]
                added += ((weights[row] if weights else 1) * self.values[k]
                          * (self.values[k] - 2 * mean * self.root[row]))
            out[i] = max(added + mean * mean * total, 0)
        return 0

    cdef Py_ssize_t* transpose(self, const Py_ssize_t* at, Py_ssize_t count,
                               Scratch room) except NULL nogil:
        """Sort these columns' entries by row, into `room`.

        The result has rows + 2 numbers that say where each row starts, and then the entries.
        """
        cdef Py_ssize_t i, j, k, stored = 0, m = self.rows
        for i in range(count):
            j = at[i] if at else i
            stored += self.starts[j + 1] - self.starts[j]
        cdef Py_ssize_t* starts = room.indices(m + 2 + 2 * stored)
        cdef Entry* entries = <Entry*>(starts + m + 2)
        for i in range(m + 2):
            starts[i] = 0
        for i in range(count):
            j = at[i] if at else i
            for k in range(self.starts[j], self.starts[j + 1]):
                starts[self.row_of[k] + 2] += 1
        for i in range(m):
            starts[i + 2] += starts[i + 1]
        for i in range(count):
            j = at[i] if at else i
            for k in range(self.starts[j], self.starts[j + 1]):
                entries[starts[self.row_of[k] + 1]] = Entry(self.values[k], i)
                starts[self.row_of[k] + 1] += 1
        return starts

    cdef int gram(self, const Py_ssize_t* at, Py_ssize_t count, const double* weights,
                  bint among_themselves, double* out) except -1 nogil:
        cdef Py_ssize_t i, j, k, e, row, width = count if among_themselves else self.cols
        cdef const Py_ssize_t* starts
        if among_themselves:
            starts = self.transpose(at, count, self.some_by_rows)
        elif self.has_all_by_rows:
            starts = self.all_by_rows.indices(0)
        else:
            starts, self.has_all_by_rows = self.transpose(NULL, width, self.all_by_rows), True
        cdef const Entry* entries = <const Entry*>(starts + self.rows + 2)
        cdef double value
        cdef double* line
        clear(count * width, out)
        for i in range(count):
            j, line = at[i] if at else i, out + i * width
            for k in range(self.starts[j], self.starts[j + 1]):
                row = self.row_of[k]
                value = self.values[k] * weights[row] if weights else self.values[k]
                e = starts[row]
                while e < starts[row + 1] and not (among_themselves and entries[e].place > i):
                    line[entries[e].place] += value * entries[e].value
                    e += 1
            for k in range(i if among_themselves else 0):
                out[k * width + i] = line[k]
        if self.is_centred:
            self.centre_gram(at, count, weights, at if among_themselves else NULL, width, out)
        return 0

    cdef int centre_gram(self, const Py_ssize_t* at, Py_ssize_t count, const double* weights,
                         const Py_ssize_t* others, Py_ssize_t width, double* out) except -1 nogil:
        cdef double* weighed = self.scratch.doubles(self.rows + 2 * width)
        cdef double* means = weighed + self.rows
        cdef double* sums = means + width
        cdef Py_ssize_t i, j
        self.weigh_root(weights, weighed)
        self.adjoint(others, width, weighed, 1, sums)
        for j in range(width):
            means[j] = self.means[others[j] if others else j]
        for i in range(count):
            j = at[i] if at else i
            blas.axpy(width, -self.means[j], sums, out + i * width)
            blas.axpy(width, -self.stored_dot(j, weighed), means, out + i * width)
        return 0


cdef class ProductColumns(Columns):
    """Columns known by the `times` and `adjoint` of a Python object, which takes all at once.

    Their lengths are taken to be 1.
    """

    cdef object products

    def __init__(self, products, Py_ssize_t rows, Py_ssize_t cols):
        self.products, self.rows, self.cols = products, rows, cols
        self.most_factored, self.column_work = -1, rows

    cdef int times(self, const Py_ssize_t* at, Py_ssize_t count, const double* X,
                   Py_ssize_t vectors, double* out) except -1 nogil:
        cdef Py_ssize_t i = 0
        while i < vectors * count and X[i] == 0:
            i += 1
        if i == vectors * count:
            clear(vectors * self.rows, out)
            return 0
        with gil:
            spread = given = to_array(vectors * count, X).reshape(vectors, count)
            if at:
                spread = np.zeros((vectors, self.cols))
                spread[:, to_indices(count, at)] = given
            return from_array(vectors * self.rows, self.products.times(spread), out)

    cdef int adjoint(self, const Py_ssize_t* at, Py_ssize_t count, const double* V,
                     Py_ssize_t vectors, double* out) except -1 nogil:
        if count == 0:
            return 0
        with gil:
            result = self.products.adjoint(to_array(vectors * self.rows, V).reshape(vectors, -1))
            return from_array(vectors * count, result[:, to_indices(count, at)] if at else result,
                              out)

    cdef int squares(self, const Py_ssize_t* at, Py_ssize_t count, const double* weights,
                     double* out) except -1 nogil:
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(self.rows if weights else 0):
            total += weights[i]
        for i in range(count):
            out[i] = total / self.rows if weights else 1
        return 0
