"""What other Cython packages can cimport. capi.pxd declares it."""

import numpy as np
from scipy import LowLevelCallable

cimport numpy as cnp
from cpython.pycapsule cimport PyCapsule_New, PyCapsule_SetContext
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY

from album_fast._core.buffers cimport entries, from_array, to_array
from album_fast._core.kernels cimport album_separable, apply_separable, keep_largest_doubles
from album_fast._nls.solver cimport Solver
from album_fast._recovery.many.coder cimport NOT_FINITE, BatchCoder, Codes, Signals
from album_fast.prox._kernel cimport Kernel

from album_fast._core import checks
from album_fast._linalg.matrices import as_matrix
from album_fast._nls import assembly
from album_fast._recovery.many.request import planned
from album_fast.prox import SparsitySet
from album_fast.prox._foreign import as_operator

cnp.import_array()


cdef class Operator:
    """A function of a vector of doubles, with a prox. Python sees it as any other operator."""

    cdef int apply(self, const double* v, double* out, Py_ssize_t n, double step) except -1 nogil:
        raise NotImplementedError("a subclass of Operator must write apply")

    cdef double value(self, const double* x, Py_ssize_t n) except? -1 nogil:
        raise NotImplementedError("a subclass of Operator must write value")

    def __call__(self, x):
        """Return the value at x."""
        array = np.array(checks.real_array("x", x), order="C")
        return self.value(entries(array, array.size), array.size)

    def prox(self, v, step=1.0, out=None):
        """Return a minimiser of h(u) + ‖u − v‖² / (2·step), in `out` if that is given."""
        result = np.array(checks.real_array("v", v), order="C")
        if out is not None:
            checks.output(out, result)
        cdef double* values = entries(result, result.size)
        self.apply(values, values, result.size, checks.number("step", step, above=0))
        if out is None:
            return result
        out[...] = result
        return out


cdef int check(Py_ssize_t n, double step) except -1 nogil:
    if n < 0 or not 0 < step <= DBL_MAX:
        raise ValueError("the length must not be negative, and the step must be positive")
    return 0


cdef class Guarded(Operator):
    """Wraps a Python operator, and takes the GIL to call it."""

    cdef object h

    cdef int apply(self, const double* v, double* out, Py_ssize_t n, double step) except -1 nogil:
        check(n, step)
        with gil:
            return from_array(n, self.h.prox(to_array(n, v), step), out)

    cdef double value(self, const double* x, Py_ssize_t n) except? -1 nogil:
        check(n, 1)
        with gil:
            return self.h(to_array(n, x))


cdef class Entrywise(Guarded):
    """Wraps a separable kernel. `size` is the length of its array parameters, or else -1."""

    cdef album_separable kernel
    cdef Py_ssize_t size

    cdef int apply(self, const double* v, double* out, Py_ssize_t n, double step) except -1 nogil:
        if self.size not in (-1, n):
            return Guarded.apply(self, v, out, n, step)
        check(n, step)
        cdef album_separable kernel = self.kernel
        kernel.scalars[0] = step
        apply_separable(&kernel, v, out, n, False)
        return 0

    cdef double value(self, const double* x, Py_ssize_t n) except? -1 nogil:
        if self.size not in (-1, n):
            return Guarded.value(self, x, n)
        check(n, 1)
        return apply_separable(&self.kernel, x, NULL, n, False)


cdef class Largest(Operator):
    """The projection of `SparsitySet`, which keeps the `count` entries largest in magnitude."""

    cdef Py_ssize_t count

    cdef int apply(self, const double* v, double* out, Py_ssize_t n, double step) except -1 nogil:
        check(n, step)
        if keep_largest_doubles(v, out, n, min(self.count, n)):
            raise MemoryError
        return 0

    cdef double value(self, const double* x, Py_ssize_t n) except? -1 nogil:
        cdef Py_ssize_t i, nonzeros = 0
        for i in range(n):
            nonzeros += x[i] != 0
        return 0 if nonzeros <= self.count else INFINITY


cdef Operator operator(h):
    # Wrap any h. Separable kernels, SparsitySet and subclasses of Operator never take the GIL.
    cdef Guarded guarded
    cdef Entrywise entrywise
    cdef Largest largest
    if isinstance(h, Operator):
        return h
    if type(h) is SparsitySet:
        largest = Largest()
        largest.count = min(h.s, 1 << 62)  # any larger s would overflow, and means the same
        return largest
    if isinstance(h, Kernel):
        arrays = [p for p in (<Kernel>h).parameters if not isinstance(p, float)]
        entrywise = Entrywise()
        entrywise.h, entrywise.size = h, arrays[0].size if arrays else -1
        like = np.empty(max(entrywise.size, 0))
        if (<Kernel>h).load(&entrywise.kernel, (<Kernel>h).parameters, like):
            return entrywise
    guarded = Guarded()
    guarded.h = as_operator("h", h)
    return guarded


cdef class LeastSquares:
    """Levenberg-Marquardt on compiled functions."""

    cdef int solve(self, double* x, Report* report) except -1 nogil:
        if self.solver is None:
            raise ValueError("a LeastSquares must come from least_squares()")
        report.status = (<Solver>self.solver).run_in_place(x, &report.cost)
        report.nfev, report.njev = (<Solver>self.solver).nfev, (<Solver>self.solver).njev
        report.nit = (<Solver>self.solver).nit
        return 0


cdef object as_callable(vector_function function, void* data):
    if function == NULL:
        raise ValueError("fun and jac must not be NULL")
    capsule = PyCapsule_New(<void*>function, "int (int, double *, int, double *, void *)", NULL)
    PyCapsule_SetContext(capsule, data)
    return LowLevelCallable(capsule)


cdef LeastSquares least_squares(vector_function fun, vector_function jac, void* data, int n, int m,
                                options=None):
    # `options` is a dict with any of bounds, loss, f_scale, ftol, xtol, gtol and max_nfev.
    cdef LeastSquares result = LeastSquares()
    functions = as_callable(fun, data), as_callable(jac, data)
    result.solver = assembly.compiled_solver(*functions, n, m, **(options or {}))
    return result


cdef class Coder:
    """A dictionary with its Gram matrix, ready for any number of signals."""

    cdef int code(self, const double* B, Py_ssize_t count, Py_ssize_t* atoms, double* values,
                  Py_ssize_t* sizes, double* fun, double* intercepts) except -1 nogil:
        if self.batch_coder is None:
            raise ValueError("a Coder must come from coder()")
        if count < 0 or (count and not (B and atoms and values and sizes and fun)):
            raise ValueError("the count must not be negative, and only intercepts may be NULL")
        cdef Py_ssize_t item = sizeof(double)
        cdef Signals signals = Signals(<const char*>B, count, item, self.length * item, False)
        cdef Codes codes = Codes(atoms, values, sizes, fun, intercepts)
        if (<BatchCoder>self.batch_coder).run(signals, codes) == NOT_FINITE:
            raise ValueError("B must be finite")
        return 0


cdef Coder coder(A, options):
    # `options` is a dict with sparsity, noise or both, and perhaps intercept and bounds.
    cdef Coder result = Coder()
    matrix = as_matrix(A)
    if matrix.is_complex:
        raise TypeError("A must be real")
    dictionary, target = planned(matrix, np.dtype(float), **options)
    result.batch_coder = BatchCoder(dictionary, target)
    result.length, result.capacity = matrix.shape[0], target.capacity
    return result
