"""QR factorisation with column pivoting, which is accurate however dependent the columns are."""

from libc.math cimport copysign, sqrt

from album_fast._core cimport blas
from album_fast._core.buffers cimport clear
from album_fast._core.clock cimport Clock
from album_fast._core.scratch cimport Scratch

cdef Py_ssize_t CALL_WORK = 100  # a call of BLAS costs about so many multiplications
cdef double UNINTERRUPTED = 1e7  # multiplications before the clock is read: a few milliseconds


cdef class Reduction:
    """The `count` columns of M, and b, after `rank` Householder reflections.

    The first `rank` rows hold the triangular factor. The others hold what is left of each column,
    and of b, once the pivots have been projected out. `columns` names the column in each place.
    A column within `dependent` of the pivots' span is taken to lie in it. `work` counts
    multiplications.
    """

    def __init__(self, Clock clock, double dependent):
        self.clock, self.floor = clock, dependent * dependent
        self.entries, self.numbers, self.lengths = Scratch(), Scratch(), Scratch()

    cdef int start(self, Py_ssize_t rows, Py_ssize_t count) except -1 nogil:
        """Allocate for a matrix of this shape. The caller then fills in M, b and `columns`."""
        self.rows, self.count, self.rank, self.work = rows, count, 0, 0
        self.M = self.entries.doubles(rows * (count + 1))
        self.b = self.column(count)
        self.columns, self.squares = self.numbers.indices(count), self.lengths.doubles(count)
        return 0

    cdef int reduce(self, Py_ssize_t first, Py_ssize_t stop) except -1 nogil:
        """Pivot on the columns from `first` to `stop`, until those that remain are dependent.

        Each pivot is the column farthest from the span. Returns 0 if the clock's budget ran out.
        """
        cdef Py_ssize_t place, j, farthest
        for place in range(first, stop):
            farthest = place
            for j in range(place, stop):
                self.squares[j] = self.remainder(self.column(j), self.column(j))
                if self.squares[j] > self.squares[farthest]:
                    farthest = j
            if not self.squares[farthest] > self.floor:
                break
            self.swap(place, farthest)
            self.reflect(place)
            if self.work > UNINTERRUPTED and self.clock is not None:
                if not self.clock.allows_work():
                    return 0
        return 1

    cdef void reflect(self, Py_ssize_t place) noexcept nogil:
        """Clear a column below the next pivot row, and reflect the later columns and b with it."""
        cdef Py_ssize_t j, height = self.rows - self.rank
        cdef double* normal = self.column(place) + self.rank
        cdef double* other
        cdef double length = copysign(sqrt(self.squares[place]), normal[0])
        normal[0] += length
        cdef double weight = -1 / (length * normal[0])
        for j in range(place + 1, self.count + 1):
            other = self.column(j) + self.rank
            blas.axpy(height, weight * blas.dot(height, normal, other), normal, other)
        clear(height, normal)
        normal[0] = -length
        self.rank += 1
        self.work += 3 * (self.count + 1 - place) * (height + CALL_WORK)

    cdef void swap(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t row
        cdef double* first = self.column(i)
        cdef double* second = self.column(j)
        for row in range(self.rows if i != j else 0):
            first[row], second[row] = second[row], first[row]
        self.columns[i], self.columns[j] = self.columns[j], self.columns[i]
        self.squares[i], self.squares[j] = self.squares[j], self.squares[i]

    cdef double remainder(self, const double* u, const double* v) noexcept nogil:
        """Return the dot product of two columns, or b, with the pivots' span projected out."""
        return blas.dot(self.rows - self.rank, u + self.rank, v + self.rank)
