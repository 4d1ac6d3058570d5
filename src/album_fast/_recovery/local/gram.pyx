"""The Gram matrix of a working set, computed a row at a time as it is needed."""

cimport numpy as cnp

from album_fast._core.buffers cimport indices
from album_fast._core.scratch cimport Scratch
from album_fast._recovery.local.columns cimport Columns

cnp.import_array()

cdef Py_ssize_t MOST_ENTRIES = 1 << 23  # beyond 64 MB, rows are forgotten and computed again


cdef class Gram:
    """``(W.T * weights) @ W``. A pointer into it holds until more rows are asked for."""

    def __init__(self, Columns columns not None):
        self.columns, self.owner, self.store, self.lengths = columns, [], Scratch(), Scratch()
        self.place = indices(self.owner, columns.cols)  # of each column's row in the store, or -1
        self.missing = indices(self.owner, columns.cols)
        self.reweigh(NULL)

    cdef void reweigh(self, const double* weights) noexcept nogil:
        """Forget all rows, and use these weights, which must not change until the next call."""
        cdef Py_ssize_t j
        for j in range(self.columns.cols):
            self.place[j] = -1
        self.weights, self.known = weights, 0
        self.has_diagonal = self.is_complete = False

    cdef const double* diagonal(self) except NULL nogil:
        cdef Py_ssize_t j, p = self.columns.cols
        cdef double* lengths = self.lengths.doubles(p)
        if not self.has_diagonal and self.is_complete:
            for j in range(p):
                lengths[j] = self.row(j)[j]
        elif not self.has_diagonal:
            self.columns.squares(NULL, p, self.weights, lengths)
        self.has_diagonal = True
        return lengths

    cdef Py_ssize_t list_missing(self, const Py_ssize_t* at, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i, missing = 0
        for i in range(count):
            if self.place[at[i]] < 0:
                self.missing[missing] = at[i]
                missing += 1
        return missing

    cdef int fetch(self, const Py_ssize_t* at, Py_ssize_t count) except -1 nogil:
        """Compute these rows together, which is several times quicker than one by one."""
        cdef Py_ssize_t i, p = self.columns.cols, missing = self.list_missing(at, count)
        if not missing:
            return 0
        if (self.known + missing) * p > MOST_ENTRIES and self.known > 2 * count:
            self.reweigh(self.weights)
            missing = self.list_missing(at, count)
        cdef double* store = self.store.doubles(max(self.known + missing, min(p, 16)) * p)
        self.columns.gram(self.missing, missing, self.weights, False, store + self.known * p)
        for i in range(missing):
            self.place[self.missing[i]] = self.known + i
        self.known += missing
        return 0

    cdef const double* row(self, Py_ssize_t j) except NULL nogil:
        if self.place[j] < 0:
            self.fetch(&j, 1)
        return <double*>self.store.memory + self.place[j] * self.columns.cols

    cdef int among(self, const Py_ssize_t* at, Py_ssize_t count, double* out) except -1 nogil:
        """out = the rows and columns at these positions"""
        cdef Py_ssize_t i, k
        cdef const double* row
        if 2 * self.list_missing(at, count) * self.columns.cols > count * count:
            return self.columns.gram(at, count, self.weights, True, out)
        self.fetch(at, count)
        for i in range(count):
            row = self.row(at[i])
            for k in range(count):
                out[i * count + k] = row[at[k]]
        return 0

    cdef const double* complete(self) except NULL nogil:
        """Compute the whole matrix, with its rows in order."""
        cdef Py_ssize_t j, p = self.columns.cols
        cdef double* store = self.store.doubles(p * p)
        if not self.is_complete:
            self.columns.gram(NULL, p, self.weights, True, store)
            for j in range(p):
                self.place[j] = j
            self.known, self.is_complete = p, True
        return store

    cdef int inherit(self, Gram old, const Py_ssize_t* kept, Py_ssize_t count) except -1 nogil:
        """Compute the whole matrix, reusing the rows and columns `kept` of a complete one."""
        cdef Py_ssize_t i, j, p = self.columns.cols
        cdef double* store = self.store.doubles(p * p)
        cdef const double* row
        for j in range(p):
            self.place[j] = self.missing[j] = j
        if count < p:
            self.columns.gram(self.missing + count, p - count, NULL, False, store + count * p)
        for i in range(count):
            row = old.row(kept[i])
            for j in range(count):
                store[i * p + j] = row[kept[j]]
            for j in range(count, p):
                store[i * p + j] = store[j * p + i]
        self.known, self.is_complete = p, True
        return 0
