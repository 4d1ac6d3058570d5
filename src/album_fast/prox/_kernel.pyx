"""The entry to the separable kernels, short enough for a call to take about a microsecond."""

cimport numpy as cnp
from libc.float cimport DBL_MAX, FLT_EPSILON

from album_fast._core.kernels cimport (
    ALBUM_PARAMETERS,
    album_separable,
    apply_separable,
    find_separable,
)

cnp.import_array()

cdef enum:
    LONG_CALL = 4096  # entries from which it is worth releasing the GIL


cdef class Kernel:
    """Runs a kernel directly when the arrays need no conversion.

    Everything else, errors included, goes on to the next class in the subclass's bases, which
    prepares the arrays and comes back through `_run`.
    """

    def _bind(self, str name, tuple parameters):
        """Choose the kernel. Each parameter is a float or a contiguous float64 array."""
        self.h.kind = find_separable(name.encode())
        if self.h.kind < 0 or len(parameters) >= ALBUM_PARAMETERS:
            raise ValueError(f"there is no kernel {name!r} with {len(parameters)} parameters")
        self.parameters = parameters

    def __call__(self, x):
        """Return the value at x, which is inf outside a set."""
        cdef album_separable h
        if self.parameters is not None and is_plain(x) and self.load(&h, self.parameters, x):
            h.scalars[0] = FLT_EPSILON if cnp.PyArray_TYPE(x) == cnp.NPY_FLOAT else 0
            return run(&h, x, None)
        return super().__call__(x)

    def prox(self, v, step=1.0, out=None):
        """Return a global minimiser of h(u) + ‖u − v‖² / (2·step).

        Parameters
        ----------
        v : array_like
            The point, of any shape. Its type is kept.
        step : float or array_like, optional
            Positive. An array gives each entry its own step.
        out : ndarray, optional
            Receives the result. It may be `v`.

        Returns
        -------
        ndarray
            The minimiser, with the shape and type of `v`. It is `out`, if that was given.
        """
        cdef album_separable h
        if not (
            isinstance(step, (float, int)) and type(step) is not bool and 0 < step <= DBL_MAX
            and is_plain(v) and (out is None or can_receive(out, v))
            and self.parameters is not None and self.load(&h, self.parameters, v)
        ):
            return super().prox(v, step, out)
        h.scalars[0] = step
        if out is None:
            out = cnp.PyArray_EMPTY(
                cnp.PyArray_NDIM(v), cnp.PyArray_DIMS(v), cnp.PyArray_TYPE(v), False
            )
        run(&h, v, out)
        return out

    def _run(self, v, out, first, tuple parameters):
        """Write the prox with step `first` to `out`.

        If `out` is None, return the value instead. `first` is then the relative rounding error of
        v, or 0 for double precision.
        """
        cdef album_separable h
        if not (
            is_plain(v) and (out is None or can_receive(out, v))
            and self.load(&h, parameters, v) and set_parameter(&h, 0, first, v)
        ):
            raise ValueError("a kernel was given arrays whose shapes or strides do not fit")
        return run(&h, v, out)

    cdef bint load(self, album_separable* h, tuple parameters, v) except -1:
        cdef Py_ssize_t k
        h[0] = self.h
        for k in range(min(len(parameters), ALBUM_PARAMETERS - 1)):
            if not set_parameter(h, k + 1, parameters[k], v):
                return False
        return True


cdef inline bint is_plain(array) noexcept:
    return (
        cnp.PyArray_CheckExact(array) and cnp.PyArray_ISCARRAY_RO(array)
        and cnp.PyArray_TYPE(array) in (cnp.NPY_DOUBLE, cnp.NPY_FLOAT)
    )


cdef inline bint can_receive(out, cnp.ndarray v) noexcept:
    if not (is_plain(out) and cnp.PyArray_ISWRITEABLE(out) and cnp.PyArray_SAMESHAPE(out, v)):
        return False
    cdef Py_ssize_t apart = abs(<Py_ssize_t>cnp.PyArray_DATA(out) - <Py_ssize_t>cnp.PyArray_DATA(v))
    return cnp.PyArray_TYPE(out) == cnp.PyArray_TYPE(v) and not 0 < apart < cnp.PyArray_NBYTES(v)


cdef inline bint set_parameter(album_separable* h, Py_ssize_t k, value, cnp.ndarray v) except -1:
    if isinstance(value, float):
        h.scalars[k] = value
        return True
    if not (is_plain(value) and cnp.PyArray_TYPE(value) == cnp.NPY_DOUBLE):
        return False
    h.arrays[k] = <const double*>cnp.PyArray_DATA(value)
    return cnp.PyArray_SAMESHAPE(value, v)


cdef inline double run(const album_separable* h, cnp.ndarray v, cnp.ndarray out) noexcept:
    cdef Py_ssize_t n = cnp.PyArray_SIZE(v)
    cdef bint single = cnp.PyArray_TYPE(v) == cnp.NPY_FLOAT
    cdef const void* source = cnp.PyArray_DATA(v)
    cdef void* target = NULL if out is None else cnp.PyArray_DATA(out)
    if n < LONG_CALL:
        return apply_separable(h, source, target, n, single)
    with nogil:
        return apply_separable(h, source, target, n, single)
