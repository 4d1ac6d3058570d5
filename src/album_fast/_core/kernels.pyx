"""The C kernels of csrc/, on NumPy arrays. album.h says what each computes."""

import numpy as np

from cython cimport floating
from libc.stddef cimport ptrdiff_t


cdef extern from "album.h" nogil:
    ctypedef enum album_isa:
        pass

    ctypedef struct album_matrix:
        const double* data
        ptrdiff_t rows, cols, stride
        bint by_rows

    bint album_isa_available(album_isa)
    void album_use_isa(album_isa)
    void album_set_threads(int)
    int album_threads()
    int album_correlate(album_matrix, const double*, const double*, double*)
    int album_summarise(album_matrix, const double*, const double*, double*)
    int album_gram_product(album_matrix, const double*, double, double*)
    void album_gather(album_matrix, const ptrdiff_t*, ptrdiff_t, const double*, const double*,
                      double*, ptrdiff_t)
    void album_cross(album_matrix, album_matrix, double*, ptrdiff_t)
    int album_keep_largest_f64(const double*, double*, ptrdiff_t, ptrdiff_t)
    int album_keep_largest_f32(const float*, float*, ptrdiff_t, ptrdiff_t)
    int album_find_separable(const char*)
    double album_apply_separable(const album_separable*, const void*, void*, ptrdiff_t, bint)
    ptrdiff_t album_best_gain(const double*, const double*, const double*, ptrdiff_t, double,
                              double, double, double*)


cdef tuple ISA_NAMES = ("portable", "avx2", "avx512")  # in the order of album_isa
cdef str isa_in_use = "portable"


def available_isas():
    """The builds of the kernels that this CPU can run, the best last."""
    return [name for isa, name in enumerate(ISA_NAMES) if album_isa_available(<album_isa>isa)]


def use_isa(str name):
    global isa_in_use
    if name not in available_isas():
        raise ValueError(f"{name!r} is not one of {', '.join(available_isas())}")
    album_use_isa(<album_isa>ISA_NAMES.index(name))
    isa_in_use = name


def current_isa():
    return isa_in_use


def set_threads(int count):
    album_set_threads(count)


def threads():
    return album_threads()


cdef int require(bint condition) except -1:
    if not condition:
        raise ValueError("a kernel was given arrays whose shapes or strides do not fit")
    return 0


cdef album_matrix describe(const double[:, :] A) except *:
    cdef Py_ssize_t item = sizeof(double)
    cdef bint by_rows = A.strides[0] != item and A.shape[0] > 1 and A.shape[1] > 0
    require(not by_rows or A.strides[1] == item or A.shape[1] <= 1)
    cdef Py_ssize_t stride = A.strides[0 if by_rows else 1] // item
    return album_matrix(&A[0, 0], A.shape[0], A.shape[1], stride, by_rows)


def correlate(const double[:, :] A not None, const double[::1] v not None,
              const double[::1] shift=None):
    """(A - shift).T @ v"""
    cdef album_matrix matrix = describe(A)
    if shift is None:
        shift = np.zeros(matrix.cols)
    require(shift.shape[0] == matrix.cols and v.shape[0] == matrix.rows)
    result = np.empty(matrix.cols)
    cdef double[::1] out = result
    with nogil:
        if album_correlate(matrix, &shift[0], &v[0], &out[0]):
            raise MemoryError
    return result


def summarise(const double[:, :] A not None, const double[::1] v not None,
              const double[::1] shift not None):
    """D.T @ v, D.sum(0) and (D * D).sum(0) as rows, where D = A - shift."""
    cdef album_matrix matrix = describe(A)
    require(shift.shape[0] == matrix.cols and v.shape[0] == matrix.rows)
    result = np.empty((3, matrix.cols))
    cdef double[:, ::1] out = result
    with nogil:
        if album_summarise(matrix, &shift[0], &v[0], &out[0, 0]):
            raise MemoryError
    return result


def gram_product(const double[:, :] A not None, const double[::1] v not None, double scale):
    """A.T @ (A @ v * scale * scale), for A with contiguous rows, in one read."""
    cdef album_matrix lines = describe(A.T)
    require(not lines.by_rows and lines.cols > 0 and v.shape[0] == lines.rows > 0)
    result = np.empty(lines.rows)
    cdef double[::1] out = result
    with nogil:
        if album_gram_product(lines, &v[0], scale, &out[0]):
            raise MemoryError
    return result


def gather(const double[:, :] A not None, const Py_ssize_t[::1] columns not None,
           const double[::1] shift not None, const double[::1] scale not None,
           double[:, :] out not None):
    """out[:] = (A[:, columns] - shift) * scale. `out` has contiguous columns."""
    cdef album_matrix matrix = describe(A), target = describe(out)
    cdef Py_ssize_t k, count = columns.shape[0]
    require(shift.shape[0] == scale.shape[0] == out.shape[1] == count)
    require(target.rows == matrix.rows and not target.by_rows)
    for k in range(count):
        require(0 <= columns[k] < matrix.cols)
    with nogil:
        album_gather(matrix, <const ptrdiff_t*>&columns[0], count, &shift[0], &scale[0],
                     &out[0, 0], target.stride)


def cross(const double[:, :] P not None, const double[:, :] Q not None,
          double[:, :] out not None):
    """out[:] = P.T @ Q. All three have contiguous columns."""
    cdef album_matrix left = describe(P), right = describe(Q), target = describe(out)
    require(not (left.by_rows or right.by_rows or target.by_rows))
    require(left.rows == right.rows and left.cols == target.rows and right.cols == target.cols)
    with nogil:
        album_cross(left, right, &out[0, 0], target.stride)


def keep_largest(const floating[::1] v not None, Py_ssize_t count, floating[::1] out not None):
    """Copy the `count` largest magnitudes of v to `out`, which may be v, and zero the rest."""
    require(v.shape[0] == out.shape[0] and count >= 0)
    with nogil:
        if floating is float:
            failed = album_keep_largest_f32(&v[0], &out[0], v.shape[0], count)
        else:
            failed = album_keep_largest_f64(&v[0], &out[0], v.shape[0], count)
    if failed:
        raise MemoryError


cdef int find_separable(const char* name) noexcept nogil:
    return album_find_separable(name)


cdef double apply_separable(const album_separable* h, const void* v, void* out, Py_ssize_t n,
                            bint single) noexcept nogil:
    return album_apply_separable(h, v, out, n, single)


cdef Py_ssize_t best_gain(const double* c, const double* d, const double* t, Py_ssize_t n,
                          double a, double b, double floor, double* best) noexcept nogil:
    return album_best_gain(c, d, t, n, a, b, floor, best)
