"""The C kernels of csrc/, on NumPy arrays. album.h says what each computes."""

import numpy as np

cimport numpy as cnp
from cython cimport floating
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int8_t, uint8_t

from album_fast._core.buffers cimport empty, entries

cnp.import_array()

ctypedef int (*thread_count)() noexcept nogil


cdef extern from "album.h" nogil:
    ctypedef enum album_isa:
        pass

    ctypedef enum album_item:
        ALBUM_DOUBLE
        ALBUM_FLOAT
        ALBUM_INT8
        ALBUM_UINT8

    ctypedef struct album_matrix:
        const void* data
        ptrdiff_t rows, cols, stride
        bint by_rows
        album_item item

    ctypedef struct album_packed:
        const uint8_t* codes
        const ptrdiff_t* columns
        ptrdiff_t samples, cols

    ctypedef struct album_bytes:
        int8_t* data
        ptrdiff_t rows, cols, stride
        bint by_rows

    ctypedef struct album_sparse:
        const void* values
        const void* indices
        const void* starts
        ptrdiff_t rows, cols, stored
        bint by_rows, single, wide

    enum:
        ALBUM_SPARSE_NO_MEMORY
        ALBUM_SPARSE_INVALID

    bint album_isa_available(album_isa)
    void album_use_isa(album_isa)
    void album_set_threads(int)
    void album_follow_threads(thread_count)
    int album_threads()
    double album_work
    double album_seconds()
    int album_correlate(album_matrix, const double*, const double*, ptrdiff_t, double*)
    int album_summarise_and_round(album_matrix, const double*, const double*, const double*,
                                  const double*, album_bytes, double*)
    int album_correlate_bytes(album_bytes, const float*, ptrdiff_t, double*)
    int album_correlate_packed(album_packed, const uint8_t*, const double*, ptrdiff_t, double*)
    void album_count_codes(album_packed, double*)
    void album_unpack(album_packed, const ptrdiff_t*, ptrdiff_t, const double*, double*, ptrdiff_t)
    ptrdiff_t album_find_entries(album_sparse, const uint8_t*, ptrdiff_t*, ptrdiff_t)
    void album_logistic(const double*, const double*, ptrdiff_t, double*, double*, double*)
    int album_summarise(album_matrix, const double*, const double*, const double*, double*)
    int album_sparse_pass(album_sparse, const double*, const double*, bint, double*)
    int album_gram_product(album_matrix, const double*, double, double*)
    void album_gather(album_matrix, const ptrdiff_t*, ptrdiff_t, const double*, const double*,
                      void*, ptrdiff_t, bint)
    void album_cross(album_matrix, album_matrix, double*, ptrdiff_t)
    int album_keep_largest_f64(const double*, double*, ptrdiff_t, ptrdiff_t)
    int album_keep_largest_f32(const float*, float*, ptrdiff_t, ptrdiff_t)
    int album_find_separable(const char*)
    double album_apply_separable(const album_separable*, const void*, void*, ptrdiff_t, bint)
    ptrdiff_t album_best_gain(const double*, const double*, const double*, ptrdiff_t, double,
                              double, double, double*)
    void album_combine(const album_combination*, ptrdiff_t, double*)
    void album_pivot(const album_combination*, double, double, const album_prospects*,
                     const album_prospects*)
    ptrdiff_t album_best_entrant(const album_prospects*, double, double*)
    ptrdiff_t album_list_rivals(const album_prospects*, double, double, ptrdiff_t*)


cdef extern from "pool.h" nogil:
    void album_parallel_for(Task, void*, ptrdiff_t, double)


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


def follow_threads(size_t address):
    album_follow_threads(<thread_count>address)


def threads():
    return album_threads()


def multiplications():
    return album_work


cdef int require(bint condition) except -1:
    if not condition:
        raise ValueError("a kernel was given arrays whose shapes or strides do not fit")
    return 0


cdef album_item item_of(cnp.ndarray A) except *:
    cdef int kind = cnp.PyArray_TYPE(A)
    if kind == cnp.NPY_DOUBLE:
        return ALBUM_DOUBLE
    if kind == cnp.NPY_FLOAT:
        return ALBUM_FLOAT
    require(kind == cnp.NPY_BYTE or kind == cnp.NPY_UBYTE)
    return ALBUM_INT8 if kind == cnp.NPY_BYTE else ALBUM_UINT8


cdef album_matrix describe(cnp.ndarray A, bint may_be_narrow=False) except *:
    require(A is not None and cnp.PyArray_NDIM(A) == 2 and cnp.PyArray_ISBEHAVED_RO(A))
    cdef album_item kind = item_of(A)
    require(kind == ALBUM_DOUBLE or may_be_narrow)
    cdef Py_ssize_t item = cnp.PyArray_ITEMSIZE(A), rows = A.shape[0], cols = A.shape[1]
    cdef bint by_rows = A.strides[0] != item and rows > 1 and cols > 0
    require(not by_rows or A.strides[1] == item or cols <= 1)
    cdef Py_ssize_t stride = A.strides[0 if by_rows else 1] // item
    return album_matrix(cnp.PyArray_DATA(A), rows, cols, stride, by_rows, kind)


cdef album_matrix describe_output(cnp.ndarray out, bint may_be_single=False) except *:
    cdef album_matrix target = describe(out, may_be_single)
    require(cnp.PyArray_ISWRITEABLE(out) and not target.by_rows)
    require(target.item == ALBUM_DOUBLE or target.item == ALBUM_FLOAT)
    return target


cdef album_bytes describe_bytes(cnp.ndarray A, bint by_rows) except *:
    require(A is not None and cnp.PyArray_NDIM(A) == 2 and cnp.PyArray_TYPE(A) == cnp.NPY_BYTE)
    require(cnp.PyArray_ISWRITEABLE(A))
    require(A.strides[1 if by_rows else 0] == 1 or A.shape[1 if by_rows else 0] <= 1)
    return album_bytes(<int8_t*>cnp.PyArray_DATA(A), A.shape[0], A.shape[1],
                       A.strides[0 if by_rows else 1], by_rows)


def correlate(A, cnp.ndarray v not None, shift=None):
    """v @ (A - shift), in one read. v is a vector, or has one in each row."""
    cdef album_matrix matrix = describe(A, True)
    cdef Py_ssize_t vectors = v.shape[0] if v.ndim == 2 else 1
    if shift is None:
        shift = np.zeros(matrix.cols)
    result = np.empty((vectors, matrix.cols)) if v.ndim == 2 else empty(matrix.cols)
    cdef const double* origin = entries(shift, matrix.cols)
    cdef const double* V = entries(v, vectors * matrix.rows)
    cdef double* out = entries(result, vectors * matrix.cols)
    with nogil:
        if album_correlate(matrix, origin, V, vectors, out):
            raise MemoryError
    return result


def correlate_bytes(cnp.ndarray A not None, const float[:, ::1] V not None):
    """V @ A for a matrix of int8, to about single precision."""
    require(A.ndim == 2)
    cdef album_bytes matrix = describe_bytes(A, A.strides[0] != 1)
    require(V.shape[0] > 0 and V.shape[1] == matrix.rows > 0)
    result = np.empty((V.shape[0], matrix.cols))
    cdef double* out = entries(result, result.size)
    with nogil:
        if album_correlate_bytes(matrix, &V[0, 0], V.shape[0], out):
            raise MemoryError
    return result


def summarise_and_round(A, v, shift, weights, levels, copy):
    """`summarise`, and copy[:] = round(D * levels). A fourth row marks the clipped columns."""
    cdef album_matrix matrix = describe(A)
    cdef album_bytes rounded = describe_bytes(copy, matrix.by_rows)
    require(rounded.rows == matrix.rows and rounded.cols == matrix.cols)
    result = np.empty((4, matrix.cols))
    cdef const double* origin = entries(shift, matrix.cols)
    cdef const double* factors = entries(levels, matrix.cols)
    cdef const double* vector = entries(v, matrix.rows)
    cdef const double* w = NULL if weights is None else entries(weights, matrix.rows)
    cdef double* out = entries(result, 4 * matrix.cols)
    with nogil:
        if album_summarise_and_round(matrix, origin, vector, w, factors, rounded, out):
            raise MemoryError
    return result


def summarise(A, v, shift, weights=None):
    """v @ D, weights @ D and weights @ D**2 as rows, where D = A - shift."""
    cdef album_matrix matrix = describe(A, True)
    result = np.empty((3, matrix.cols))
    cdef const double* origin = entries(shift, matrix.cols)
    cdef const double* vector = entries(v, matrix.rows)
    cdef const double* w = NULL if weights is None else entries(weights, matrix.rows)
    cdef double* out = entries(result, 3 * matrix.cols)
    with nogil:
        if album_summarise(matrix, origin, vector, w, out):
            raise MemoryError
    return result


cdef album_packed describe_packed(const uint8_t[:, ::1] codes, Py_ssize_t samples,
                                  const Py_ssize_t[::1] columns) except *:
    cdef Py_ssize_t j
    require(samples > 0 and codes.shape[1] == (samples + 3) // 4 and columns.shape[0] > 0)
    for j in range(columns.shape[0]):
        require(0 <= columns[j] < codes.shape[0])
    return album_packed(&codes[0, 0], <const ptrdiff_t*>&columns[0], samples, columns.shape[0])


def correlate_packed(const uint8_t[:, ::1] codes not None, const Py_ssize_t[::1] columns not None,
                     bytes values not None, const double[:, ::1] V not None):
    """V @ values[A[:, columns]], where each row of `codes` is a column of A, four to a byte."""
    require(len(values) == 4 and max(values) <= 2)
    result = np.empty((V.shape[0], columns.shape[0]))
    if not result.size:
        return result
    cdef album_packed matrix = describe_packed(codes, V.shape[1], columns)
    cdef const uint8_t* table = values
    cdef double* out = entries(result, result.size)
    with nogil:
        if album_correlate_packed(matrix, table, &V[0, 0], V.shape[0], out):
            raise MemoryError
    return result


def count_codes(const uint8_t[:, ::1] codes not None, const Py_ssize_t[::1] columns not None,
                Py_ssize_t samples):
    """How often each code is in each of these columns, with a row for each code."""
    result = np.empty((4, columns.shape[0]))
    if not result.size:
        return result
    cdef album_packed matrix = describe_packed(codes, samples, columns)
    cdef double* out = entries(result, result.size)
    with nogil:
        album_count_codes(matrix, out)
    return result


def unpack(const uint8_t[:, ::1] codes not None, const Py_ssize_t[::1] rows not None,
           const Py_ssize_t[::1] columns not None, const double[:, ::1] values not None, out):
    """out[i, j] = values[j, A[rows[i], columns[j]]]. `out` has contiguous columns."""
    if not out.size:
        return
    cdef album_packed matrix = describe_packed(codes, 4 * codes.shape[1], columns)
    cdef album_matrix target = describe_output(out)
    cdef Py_ssize_t i
    require(target.rows == rows.shape[0] and target.cols == values.shape[0] == matrix.cols)
    require(values.shape[1] == 4)
    for i in range(rows.shape[0]):
        require(0 <= rows[i] < matrix.samples)
    with nogil:
        album_unpack(matrix, <const ptrdiff_t*>&rows[0], target.rows, &values[0, 0],
                     <double*>target.data, target.stride)


cdef album_sparse describe_sparse(A) except *:
    cdef cnp.ndarray values = A.data, indices = A.indices, starts = A.indptr
    cdef bint by_rows = A.format == "csr"
    cdef Py_ssize_t rows = A.shape[0], cols = A.shape[1]
    for array in values, indices, starts:
        require(array.ndim == 1 and cnp.PyArray_ISCARRAY_RO(array))
    require(values.dtype.char in "fd" and indices.dtype.kind == "i" and indices.itemsize >= 4)
    require(starts.dtype == indices.dtype and len(starts) == 1 + (rows if by_rows else cols))
    return album_sparse(
        cnp.PyArray_DATA(values), cnp.PyArray_DATA(indices), cnp.PyArray_DATA(starts), rows, cols,
        min(len(values), len(indices)), by_rows, values.itemsize == 4, indices.itemsize == 8,
    )


def find_entries(A, const uint8_t[::1] wanted not None, Py_ssize_t room):
    """Where a checked CSR matrix stores its entries in the columns whose bits are set.

    `room` is a guess at how many there are. If it is too low, the indices are read twice.
    """
    cdef album_sparse matrix = describe_sparse(A)
    cdef Py_ssize_t count
    cdef Py_ssize_t[::1] found
    require(matrix.by_rows and 8 * wanted.shape[0] >= matrix.cols > 0 and room >= 0)
    while True:
        found = result = np.empty(room + 1, np.intp)
        with nogil:
            count = album_find_entries(matrix, &wanted[0], <ptrdiff_t*>&found[0], room)
        if count <= room:
            return result[:count]
        room = count


def sparse_pass(A, v, weights, bint moments):
    """For CSR or CSC. With `moments`, four rows. IndexError if an index is invalid."""
    cdef album_sparse matrix = describe_sparse(A)
    cdef Py_ssize_t rows = matrix.rows, cols = matrix.cols
    result = np.empty((4, cols)) if moments else np.empty(cols)
    cdef const double* vector = entries(v, rows)
    cdef const double* w = NULL if weights is None else entries(weights, rows)
    cdef double* out = entries(result, result.size)
    cdef int outcome
    with nogil:
        outcome = album_sparse_pass(matrix, vector, w, moments, out)
    if outcome == ALBUM_SPARSE_NO_MEMORY:
        raise MemoryError
    if outcome == ALBUM_SPARSE_INVALID:
        raise IndexError
    return result


def gram_product(A, const double[::1] v not None, double scale):
    """A.T @ (A @ v * scale * scale), for A with contiguous rows, in one read."""
    cdef album_matrix lines = describe(A.T)
    require(not lines.by_rows and lines.cols > 0 and v.shape[0] == lines.rows > 0)
    result = np.empty(lines.rows)
    cdef double[::1] out = result
    with nogil:
        if album_gram_product(lines, &v[0], scale, &out[0]):
            raise MemoryError
    return result


def gather(A, const Py_ssize_t[::1] columns not None, const double[::1] shift not None,
           const double[::1] scale not None, out):
    """out[:] = (A[:, columns] - shift) * scale. `out` has contiguous columns."""
    cdef album_matrix matrix = describe(A, True), target = describe_output(out, True)
    cdef Py_ssize_t k, count = columns.shape[0]
    require(shift.shape[0] == scale.shape[0] == target.cols == count)
    require(target.rows == matrix.rows)
    for k in range(count):
        require(0 <= columns[k] < matrix.cols)
    if count == 0:
        return
    with nogil:
        album_gather(matrix, <const ptrdiff_t*>&columns[0], count, &shift[0], &scale[0],
                     <void*>target.data, target.stride, target.item == ALBUM_FLOAT)


def cross(P, Q, out):
    """out[:] = P.T @ Q. All three have contiguous columns."""
    cdef album_matrix left = describe(P), right = describe(Q), target = describe_output(out)
    require(not (left.by_rows or right.by_rows))
    require(left.rows == right.rows and left.cols == target.rows and right.cols == target.cols)
    with nogil:
        album_cross(left, right, <double*>target.data, target.stride)


def keep_largest(const floating[::1] v not None, Py_ssize_t count, floating[::1] out not None):
    """Copy the `count` largest magnitudes of v to `out`, which may be v, and zero the rest."""
    require(v.shape[0] == out.shape[0] and count >= 0)
    if v.shape[0] == 0:
        return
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


cdef int keep_largest_doubles(const double* v, double* out, Py_ssize_t n,
                              Py_ssize_t count) noexcept nogil:
    return album_keep_largest_f64(v, out, n, count)


cdef Py_ssize_t best_gain(const double* c, const double* d, const double* t, Py_ssize_t n,
                          double a, double b, double floor, double* best) noexcept nogil:
    return album_best_gain(c, d, t, n, a, b, floor, best)


cdef void combine(const album_combination* u, Py_ssize_t n, double* out) noexcept nogil:
    album_combine(u, n, out)


cdef void pivot(const album_combination* u, double a, double b, const album_prospects* source,
                const album_prospects* target) noexcept nogil:
    album_pivot(u, a, b, source, target)


cdef Py_ssize_t best_entrant(const album_prospects* p, double floor, double* best) noexcept nogil:
    return album_best_entrant(p, floor, best)


cdef Py_ssize_t list_rivals(const album_prospects* p, double floor, double cost,
                            Py_ssize_t* found) noexcept nogil:
    return album_list_rivals(p, floor, cost, <ptrdiff_t*>found)


cdef void parallel_for(Task task, void* context, Py_ssize_t count, double work) noexcept nogil:
    album_parallel_for(task, context, count, work)


cdef double seconds() noexcept nogil:
    return album_seconds()


cdef void logistic(const double* eta, const double* b, Py_ssize_t n, double* value, double* slope,
                   double* curvature) noexcept nogil:
    album_logistic(eta, b, n, value, slope, curvature)


cdef inline album_matrix by_columns(Block block) noexcept nogil:
    return album_matrix(block.data, block.rows, block.cols, block.stride, False, ALBUM_DOUBLE)


cdef void cross_blocks(Block P, Block Q, double* out, Py_ssize_t stride) noexcept nogil:
    album_cross(by_columns(P), by_columns(Q), out, stride)


cdef int block_adjoint(Block A, const double* zeros, const double* V, Py_ssize_t vectors,
                       double* out) except -1 nogil:
    if album_correlate(by_columns(A), zeros, V, vectors, out):
        raise MemoryError
    return 0


cdef int block_times(Block A, const double* zeros, const double* X, Py_ssize_t vectors,
                     double* out) except -1 nogil:
    if album_correlate(album_matrix(A.data, A.cols, A.rows, A.stride, True, ALBUM_DOUBLE), zeros,
                       X, vectors, out):
        raise MemoryError
    return 0


cdef int block_squares(Block A, const double* zeros, const double* weights,
                       double* out) except -1 nogil:
    if album_summarise(by_columns(A), zeros, zeros, weights, out):
        raise MemoryError
    return 0
