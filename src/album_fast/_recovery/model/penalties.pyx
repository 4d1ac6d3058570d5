"""The caller's separable penalty on some standardised columns."""

import numpy as np

cimport numpy as cnp

from album_fast._core.buffers cimport (
    clear,
    entries,
    from_array,
    held_doubles,
    to_array,
    to_indices,
)
from album_fast._core.kernels cimport ALBUM_PARAMETERS, album_separable, apply_separable
from album_fast._core.scratch cimport Scratch
from album_fast.prox._kernel cimport Kernel

cnp.import_array()


cdef class Penalty:
    """``h(factors * x) / unit``, less its value at 0. A column whose factor is 0 pays nothing."""

    def __init__(self, factors, double unit, bint is_convex):
        self.owner, self.unit, self.is_convex = [], unit, is_convex
        self.factors, self.takes_any_step = held_doubles(self.owner, factors), True

    cdef double value(self, const Py_ssize_t* at, Py_ssize_t count,
                      const double* x) except? -1 nogil:
        return 0

    cdef int prox(self, const Py_ssize_t* at, Py_ssize_t count, const double* v, double* steps,
                  double* out) except -1 nogil:
        """`out` may be v. Steps that the operator cannot take are shortened in place."""
        return 0

    def shrink(self, v, double step):
        """``prox(step * v, step) / step`` on every column, each with a step that it can take."""
        cdef Py_ssize_t count = len(v)
        steps, out = np.full(count, step), np.empty(count)
        cdef double* moved = entries(out, count)
        if not self.takes_any_step:
            self.prox(NULL, count, entries(v, count), entries(steps, count), moved)
        np.multiply(steps, v, out=out)
        self.prox(NULL, count, moved, entries(steps, count), moved)
        return out / steps


cdef class KernelPenalty(Penalty):
    """One of our compiled operators. Each parameter is a float or has an entry for each column."""

    cdef album_separable h
    cdef bint is_zero_at_zero
    cdef Scratch scratch

    def __init__(self, Kernel h not None, tuple parameters, bint is_zero_at_zero, factors,
                 double unit, bint is_convex):
        Penalty.__init__(self, factors, unit, is_convex)
        self.h.kind, self.is_zero_at_zero, self.scratch = h.h.kind, is_zero_at_zero, Scratch()
        cdef int k
        for k, parameter in enumerate(parameters, 1):
            if isinstance(parameter, float):
                self.h.scalars[k] = parameter
            else:
                self.h.arrays[k] = held_doubles(self.owner, parameter)

    cdef Py_ssize_t pack(self, const Py_ssize_t* at, Py_ssize_t count, const double* x,
                         double* packed, album_separable* h) noexcept nogil:
        """List the entries that pay, in the caller's units, and after them their parameters."""
        cdef Py_ssize_t i, j, k, paying = 0
        h[0] = self.h
        for i in range(count):
            j = at[i] if at else i
            if self.factors[j]:
                packed[paying] = self.factors[j] * x[i]
                for k in range(1, ALBUM_PARAMETERS):
                    if self.h.arrays[k]:
                        packed[k * count + paying] = self.h.arrays[k][j]
                paying += 1
        for k in range(1, ALBUM_PARAMETERS):
            h.arrays[k] = packed + k * count if self.h.arrays[k] else NULL
        return paying

    cdef double value(self, const Py_ssize_t* at, Py_ssize_t count,
                      const double* x) except? -1 nogil:
        cdef album_separable h
        cdef double* packed = self.scratch.doubles(ALBUM_PARAMETERS * count)
        cdef Py_ssize_t paying = self.pack(at, count, x, packed, &h)
        h.scalars[0] = 1e-15  # scaling there and back may have crossed a bound of h
        cdef double total = apply_separable(&h, packed, NULL, paying, False)
        if not self.is_zero_at_zero:
            clear(paying, packed)
            total -= apply_separable(&h, packed, NULL, paying, False)
        return total / self.unit

    cdef int prox(self, const Py_ssize_t* at, Py_ssize_t count, const double* v, double* steps,
                  double* out) except -1 nogil:
        cdef album_separable h
        cdef double* packed = self.scratch.doubles((ALBUM_PARAMETERS + 1) * count)
        cdef double* own_steps = packed + ALBUM_PARAMETERS * count
        cdef Py_ssize_t i, paying = 0
        cdef double factor
        for i in range(count):
            factor = self.factors[at[i] if at else i]
            if factor:
                own_steps[paying] = steps[i] * (factor / self.unit * factor)
                paying += 1
        self.pack(at, count, v, packed, &h)
        h.arrays[0] = own_steps
        apply_separable(&h, packed, packed, paying, False)
        paying = 0
        for i in range(count):
            factor = self.factors[at[i] if at else i]
            out[i] = packed[paying] / factor if factor else v[i]
            paying += factor != 0
        return 0


cdef class CalledPenalty(Penalty):
    """Any other operator, reached through a `WholePenalty` and so with the GIL."""

    cdef object h, columns, all_factors

    def __init__(self, h, columns, factors, double unit, bint is_convex):
        Penalty.__init__(self, factors, unit, is_convex)
        self.h, self.columns, self.all_factors = h, columns, factors
        self.takes_any_step = h.takes_steps

    cdef tuple paying(self, const Py_ssize_t* at, Py_ssize_t count):
        positions = to_indices(count, at) if at else np.arange(count)
        pays = self.all_factors[positions] != 0
        return pays, self.columns[positions[pays]], self.all_factors[positions[pays]]

    cdef double value(self, const Py_ssize_t* at, Py_ssize_t count,
                      const double* x) except? -1 nogil:
        with gil:
            pays, columns, factors = self.paying(at, count)
            return self.h.value(columns, factors * to_array(count, x)[pays]) / self.unit

    cdef int prox(self, const Py_ssize_t* at, Py_ssize_t count, const double* v, double* steps,
                  double* out) except -1 nogil:
        with gil:
            pays, columns, factors = self.paying(at, count)
            result, taken = to_array(count, v), to_array(count, steps)
            stretch = factors / self.unit * factors
            own_steps = self.h.possible_steps(taken[pays] * stretch)
            result[pays] = self.h.prox(columns, factors * result[pays], own_steps) / factors
            taken[pays] = own_steps / stretch
            from_array(count, result, out)
            from_array(count, taken, steps)
        return 0
