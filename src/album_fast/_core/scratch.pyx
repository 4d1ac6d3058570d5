"""Memory for loops that run without the GIL and do not know their sizes beforehand."""

cimport numpy as cnp
from libc.string cimport memcpy

from album_fast._core.buffers cimport empty

cnp.import_array()


cdef class Scratch:
    """A buffer that grows on request and keeps its contents, but perhaps not its address.

    NumPy owns the memory, so it is traced, and a lack of it is a `MemoryError`.
    """

    cdef double* doubles(self, Py_ssize_t count) except NULL nogil:
        if count >= self.size:
            with gil:
                self.grow(max(count + 1, self.size + self.size // 4))
        return <double*>self.memory

    cdef Py_ssize_t* indices(self, Py_ssize_t count) except NULL nogil:
        return <Py_ssize_t*>self.doubles(count)

    cdef int grow(self, Py_ssize_t size) except -1:
        cdef cnp.ndarray larger = empty(size)
        if self.size:
            memcpy(cnp.PyArray_DATA(larger), self.memory, self.size * sizeof(double))
        self.array, self.memory, self.size = larger, cnp.PyArray_DATA(larger), size
        return 0
