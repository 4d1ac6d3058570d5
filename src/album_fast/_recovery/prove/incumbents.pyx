"""The best subset known at each size, which all the threads of a proof share."""

from threading import Lock

cimport numpy as cnp
from libc.math cimport INFINITY, sqrt

from album_fast._core.buffers cimport doubles

cnp.import_array()

cdef double TIE = 1e-12  # values this close, relatively, differ by rounding
cdef double RESIDUAL_ROUNDING = 1e-14  # the error in the length of a residual, where b has length 1


cdef class Incumbents:
    """The `values` and `supports` of the best subsets, by a size that counts forced columns.

    A subset of k columns is of use only if its value is below ``limits[k]``: that of the incumbent
    at the next size that is wanted, less rounding. Limits never rise, with size or with time, so a
    thread that reads one without the GIL can only prune too little.
    """

    def __init__(self, sizes):
        cdef Py_ssize_t size
        self.values, self.supports, self.owner = dict.fromkeys(sizes, INFINITY), {}, []
        self.most, self.lock = max(self.values), Lock()
        self.limits = doubles(self.owner, self.most + 1)
        for size in range(self.most + 1):
            self.limits[size] = INFINITY

    def limit(self, Py_ssize_t size):
        """Return the value that a subset of this size must beat. A higher bound prunes a node."""
        if not 0 <= size <= self.most:
            raise IndexError(f"no size {size}")
        return self.limits[size]

    def record(self, double value, support):
        """Make a subset the incumbent of every size that it improves."""
        cdef Py_ssize_t size, smaller, count = len(support)
        cdef double limit = value * (1 - TIE) - RESIDUAL_ROUNDING * sqrt(value)
        with self.lock:
            for size in self.values:
                if size >= count and (size not in self.supports or value < self.limits[size]):
                    self.values[size], self.supports[size] = value, support
                    self.limits[size] = limit
                    smaller = size - 1
                    while smaller >= 0 and smaller not in self.values:
                        self.limits[smaller] = limit
                        smaller -= 1
