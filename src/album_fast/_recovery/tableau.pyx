"""Least squares on a subset of columns, updated as columns enter and leave."""

import numpy as np

from album_fast._core cimport blas
from album_fast._core.kernels cimport best_gain


cdef class Tableau:
    """Prices every addition and every swap exactly, in O(size · columns) for them all.

    With W the columns, S those in the subset and r the residual, it keeps

        inverse = inv(W[:, S].T @ W[:, S])
        x       = the coefficients of b on W[:, S]
        T       = the coefficients of every column on W[:, S]
        c, rss  = W.T @ r and r @ r
        d       = each column's squared distance from the span of W[:, S]

    Bringing in column j lowers the residual sum of squares by c[j]² / d[j]. A column with d[j] at
    or below `floor` counts as dependent. Rounding errors accumulate: rebuild it to confirm a fit.
    """

    cdef Py_ssize_t[::1] members
    cdef double[:, ::1] inverse, T
    cdef double[::1] x, c, d, scratch
    cdef double floor
    cdef Py_ssize_t columns, capacity
    cdef readonly Py_ssize_t size
    cdef readonly double rss

    def __init__(self, Py_ssize_t capacity, members, inverse, x, T, c, d, double rss,
                 double floor):
        size, self.rss = len(members), rss
        self.size, self.capacity, self.columns, self.floor = size, capacity, len(c), floor
        self.members = _with_room(members, (capacity,))
        self.inverse = _with_room(inverse, (capacity, capacity))
        self.x = _with_room(x, (capacity,))
        self.T = _with_room(T, (capacity, self.columns))
        self.c = np.array(c)
        self.d = _with_room(d, (self.columns,))
        self.scratch = np.empty(capacity)
        np.asarray(self.d)[members] = 0

    @staticmethod
    def empty(Py_ssize_t capacity, c, d, double rss, double floor):
        """One with no members."""
        none = np.empty((0, 0))
        return Tableau(capacity, np.empty(0, np.intp), none, none.ravel(), none, c, d, rss, floor)

    def support(self):
        return np.sort(self.members[:self.size])

    def best_addition(self, double least_gain):
        """The column that lowers the residual most, or -1 if none does by over `least_gain`."""
        return best_gain(&self.c[0], &self.d[0], &self.c[0], self.columns, 0, 0, self.floor,
                         &least_gain)

    def largest_gain(self):
        """The most that one more column would lower the residual by."""
        cdef double gain = 0
        best_gain(&self.c[0], &self.d[0], &self.c[0], self.columns, 0, 0, self.floor, &gain)
        return gain

    def least_distance(self):
        """The least d of a column that is not a member."""
        distances = np.array(self.d)
        distances[self.members[:self.size]] = np.inf
        return distances.min()

    def most_correlated(self, double least_gain):
        """The same by matching pursuit's rule, which leaves d out."""
        cdef Py_ssize_t j, best = -1
        for j in range(self.columns):
            if self.c[j] * self.c[j] > least_gain and self.d[j] > self.floor:
                best, least_gain = j, self.c[j] * self.c[j]
        return best

    def best_swap(self, double least_gain):
        """(position to drop, column to add), or None if no swap gains over `least_gain`."""
        cdef Py_ssize_t i, j, leaving = -1, entering = -1
        cdef double weight, cost, to_beat
        with nogil:
            for i in range(self.size):
                # The gains of the additions that would follow drop(i), less what that costs.
                weight = 1 / self.inverse[i, i]
                cost = weight * self.x[i] * self.x[i]
                to_beat = cost + least_gain
                self.T[i, self.members[i]] = 0  # it must not be its own replacement
                j = best_gain(&self.c[0], &self.d[0], &self.T[i, 0], self.columns,
                              weight * self.x[i], weight, self.floor, &to_beat)
                self.T[i, self.members[i]] = 1
                if j >= 0:
                    leaving, entering, least_gain = i, j, to_beat - cost
        return None if leaving < 0 else (leaving, entering)

    def add(self, Py_ssize_t j, const double[::1] gram not None):
        """Bring in column j, given gram = W.T @ W[:, j]."""
        cdef Py_ssize_t i, size = self.size, n = self.columns
        if size == self.capacity or not 0 <= j < n or gram.shape[0] != n:
            raise IndexError(f"cannot add column {j}")
        cdef double pivot = self.d[j], correlation = self.c[j]
        cdef double* t = &self.scratch[0]
        cdef double* row = &self.T[size, 0]
        cdef double* d = &self.d[0]
        with nogil:
            # row = (gram - gram[S] @ T) / pivot
            for i in range(n):
                row[i] = gram[i] / pivot
            for i in range(size):
                t[i] = self.T[i, j]
                blas.axpy(n, -gram[self.members[i]] / pivot, &self.T[i, 0], row)
            # T -= outer(t, row); inverse += outer(t, t) / pivot, with a new border
            for i in range(size):
                blas.axpy(n, -t[i], row, &self.T[i, 0])
                blas.axpy(size, t[i] / pivot, t, &self.inverse[i, 0])
                self.inverse[i, size] = self.inverse[size, i] = -t[i] / pivot
            self.inverse[size, size] = 1 / pivot
            self.x[size] = correlation / pivot
            blas.axpy(size, -self.x[size], t, &self.x[0])
            blas.axpy(n, -correlation, row, &self.c[0])
            for i in range(n):
                d[i] -= pivot * row[i] * row[i]
            d[j] = 0
        self.rss -= correlation * correlation / pivot
        self.members[size] = j
        self.size += 1

    def keep_only(self, list columns not None):
        """Take out every other member."""
        cdef Py_ssize_t position
        wanted = set(columns)
        for position in range(self.size - 1, -1, -1):
            if self.members[position] not in wanted:
                self.drop(position)

    def drop(self, Py_ssize_t position):
        """Take out a member. The last member moves to its position."""
        cdef Py_ssize_t i, last = self.size - 1, n = self.columns
        if not 0 <= position <= last:
            raise IndexError(f"no member at position {position}")
        cdef double share, weight = 1 / self.inverse[position, position]
        cdef double coefficient = self.x[position]
        cdef const double* row = &self.T[position, 0]
        cdef double* d = &self.d[0]
        with nogil:
            # add(), undone
            for i in range(self.size):
                if i != position:
                    share = weight * self.inverse[i, position]
                    blas.axpy(n, -share, row, &self.T[i, 0])
                    blas.axpy(self.size, -share, &self.inverse[position, 0], &self.inverse[i, 0])
                    self.x[i] -= share * coefficient
            blas.axpy(n, weight * coefficient, row, &self.c[0])
            for i in range(n):
                d[i] += weight * row[i] * row[i]
        self.rss += weight * coefficient * coefficient
        self.T[position, :] = self.T[last, :]
        self.inverse[position, :] = self.inverse[last, :]
        for i in range(last):
            self.inverse[i, position] = self.inverse[i, last]
        self.x[position], self.members[position] = self.x[last], self.members[last]
        self.size = last


cdef object _with_room(array, tuple shape):
    larger = np.empty(shape, array.dtype)
    larger[tuple(map(slice, array.shape))] = array
    return larger
