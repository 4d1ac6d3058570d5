"""The BFGS update, with Powell's damping to keep it positive definite."""

cimport numpy as cnp

from album_fast._core cimport blas
from album_fast._core.buffers cimport empty, entries

cnp.import_array()

cdef double LEAST_SHARE = 0.2  # of the modelled curvature, that an update must keep (Powell's)


cpdef cnp.ndarray damped(cnp.ndarray step, cnp.ndarray change, cnp.ndarray expected):
    """Return the change in gradient, moved towards `expected` if it has too little curvature."""
    cdef Py_ssize_t i, n = len(step)
    cdef const double* seen = entries(change, n)
    cdef const double* predicted = entries(expected, n)
    cdef double along = blas.dot(n, entries(step, n), seen)
    cdef double modelled = blas.dot(n, entries(step, n), predicted)
    if along >= LEAST_SHARE * modelled:
        return change
    cdef double share = (1 - LEAST_SHARE) * modelled / (modelled - along)
    cdef cnp.ndarray result = empty(n)
    cdef double* mixed = entries(result, n)
    for i in range(n):
        mixed[i] = share * seen[i] + (1 - share) * predicted[i]
    return result


def update(cnp.ndarray B not None, cnp.ndarray step not None, cnp.ndarray change not None):
    """Apply the damped BFGS update to the symmetric B, in place."""
    cdef Py_ssize_t n = len(step)
    cdef cnp.ndarray expected = flatten_along(B, step, 0)
    if expected is not None:
        change = damped(step, change, expected)
        add_outer(n, entries(B, n * n), entries(change, n),
                  1 / blas.dot(n, entries(step, n), entries(change, n)))


cpdef cnp.ndarray flatten_along(cnp.ndarray B, cnp.ndarray step, double least):
    """Remove B's curvature along the step, and return ``B @ step`` as it was.

    If ``step @ B @ step`` is not above `least`, leave B alone and return None.
    """
    cdef Py_ssize_t n = len(step)
    cdef cnp.ndarray result = product(B, step)
    cdef double* image = entries(result, n)
    cdef double curvature = blas.dot(n, entries(step, n), image)
    if not curvature > least:
        return None
    add_outer(n, entries(B, n * n), image, -1 / curvature)
    return result


cpdef cnp.ndarray product(cnp.ndarray B, cnp.ndarray v):
    """``B @ v``, in a way that leaves BLAS's threads asleep."""
    cdef Py_ssize_t i, n = len(v)
    cdef const double* matrix = entries(B, n * n)
    cdef const double* values = entries(v, n)
    cdef cnp.ndarray result = empty(n)
    cdef double* image = entries(result, n)
    for i in range(n):
        image[i] = blas.dot(n, matrix + i * n, values)
    return result


cdef void add_outer(Py_ssize_t n, double* B, const double* v, double weight) noexcept:
    # B += weight * outer(v, v)
    cdef Py_ssize_t i
    for i in range(n):
        blas.axpy(n, weight * v[i], v, B + i * n)
