# The one place that calls BLAS and LAPACK. Vectors are contiguous and matrices are stored by
# columns, `stride` apart. BLAS's integers usually have 32 bits: pass every size through `checked`
# once, when a workspace is made.

from scipy.linalg cimport cython_blas, cython_lapack

include "blas_int.pxi"  # setup.py writes this typedef to match SciPy's

# OpenBLAS's threads spin for a while after a call, which slows our next pass over the matrix by
# more than they save on a small job. Up to this length we call it in ways that leave them asleep.
cdef enum:
    SERIAL_LENGTH = 8192


cdef inline bint can_index(Py_ssize_t size) noexcept nogil:
    return <blas_int>size == size


cdef inline blas_int checked(Py_ssize_t size) except -1:
    if not can_index(size):
        raise OverflowError(f"a dimension of {size} is more than BLAS can index")
    return <blas_int>size


cdef inline void axpy(Py_ssize_t n, double a, const double* x, double* y) noexcept nogil:
    # y += a * x
    cdef blas_int one = 1, size
    while n > 0:
        size = <blas_int>min(n, <Py_ssize_t>SERIAL_LENGTH)
        cython_blas.daxpy(&size, &a, <double*>x, &one, y, &one)
        n, x, y = n - size, x + size, y + size


cdef inline double dot(Py_ssize_t n, const double* x, const double* y) noexcept nogil:
    # x @ y
    cdef blas_int one = 1, size
    cdef double total = 0
    while n > 0:
        size = <blas_int>min(n, <Py_ssize_t>SERIAL_LENGTH)
        total += cython_blas.ddot(&size, <double*>x, &one, <double*>y, &one)
        n, x, y = n - size, x + size, y + size
    return total


cdef inline void gemv(bint transposed, blas_int rows, blas_int cols, const double* A,
                      blas_int stride, const double* x, double* y) noexcept nogil:
    # y = (A.T if transposed else A) @ x
    cdef blas_int one = 1
    cdef double unit = 1, zero = 0
    cdef char trans = c"T" if transposed else c"N"
    cython_blas.dgemv(&trans, &rows, &cols, &unit, <double*>A, &stride, <double*>x, &one, &zero, y,
                      &one)


cdef inline void syrk(blas_int rows, blas_int cols, const double* A, blas_int stride,
                      double* C) noexcept nogil:
    # triu(C) = A.T @ A, with no gaps between C's columns
    cdef double unit = 1, zero = 0
    cython_blas.dsyrk("U", "T", &cols, &rows, &unit, <double*>A, &stride, &zero, C, &cols)


cdef inline void geqrf(blas_int rows, blas_int cols, double* A, double* work,
                       blas_int work_size) noexcept nogil:
    # triu(A) = qr(A).R; `work` holds at least 2 * cols
    cdef blas_int info = 0, spare = work_size - cols
    cython_lapack.dgeqrf(&rows, &cols, A, &rows, work, work + cols, &spare, &info)


cdef inline bint gesdd(blas_int rows, blas_int cols, double* A, double* U, double* s, double* Vt,
                       double* work, blas_int work_size, blas_int* integers) noexcept nogil:
    # U, s, Vt = svd(A, full_matrices=False) for rows <= cols, destroying A; false if it fails.
    # `work` holds at least 7 * rows * (rows + 1) + cols, and `integers` 8 * rows.
    cdef blas_int info = 0
    cython_lapack.dgesdd("S", &rows, &cols, A, &rows, s, U, &rows, Vt, &rows, work, &work_size,
                         integers, &info)
    return info == 0
