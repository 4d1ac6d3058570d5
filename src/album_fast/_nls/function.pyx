"""A user's function, in Python or compiled, as something that the iteration can call."""

import re

import numpy as np
from scipy import LowLevelCallable

cimport numpy as cnp
from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer
from libc.limits cimport INT_MAX

from album_fast._core.buffers cimport from_array, to_array

from album_fast._core import checks

cnp.import_array()

cdef str SIGNATURE = "int (int, double *, int, double *, void *)"


cdef class Function:
    """Maps n numbers to an array of a fixed `shape`. Error messages call it by its `name`."""

    def __init__(self, str name, function, Py_ssize_t n, tuple shape):
        self.name, self.function, self.n, self.shape = name, function, n, shape
        self.rows = shape[0]
        self.size = self.rows * (n if len(shape) == 2 else 1)
        if isinstance(function, LowLevelCallable):
            capsule = tuple.__getitem__(function, 0)  # it carries the pointer and the user's data
            signature = PyCapsule_GetName(capsule).decode()
            if signature != SIGNATURE and re.sub(r"const | const", "", signature) != SIGNATURE:
                raise TypeError(f"{name} must have the signature {SIGNATURE}, got {signature}")
            if max(n, self.rows) > INT_MAX:
                raise OverflowError(f"the sizes passed to a compiled {name} must fit in an int")
            self.pointer = <callback>PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))
            self.data = PyCapsule_GetContext(capsule)

    @property
    def is_compiled(self):
        return self.pointer != NULL

    def __call__(self, x):
        cdef double[::1] point = np.array(x, dtype=float).reshape(self.n)
        result = np.empty(self.size)
        cdef double[::1] out = result
        with nogil:
            self.evaluate(&point[0], &out[0])
        return result.reshape(self.shape)

    cdef int evaluate(self, const double* x, double* out) except -1 nogil:
        cdef int code
        if self.pointer != NULL:
            code = self.pointer(<int>self.n, <double*>x, <int>self.rows, out, self.data)
            if code:
                with gil:
                    raise RuntimeError(f"the compiled {self.name} returned the error code {code}")
            return 0
        with gil:
            result = self.function(to_array(self.n, x))
            if not (
                cnp.PyArray_CheckExact(result) and cnp.PyArray_TYPE(result) == cnp.NPY_DOUBLE
                and result.shape == self.shape
            ):
                result = checks.returned(self.name, result, self.shape)
            return from_array(self.size, result, out)
