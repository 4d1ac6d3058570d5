# What other compiled modules may call. Only `kernels` links csrc/.

from libc.stddef cimport ptrdiff_t


cdef extern from "album.h":
    enum:
        ALBUM_PARAMETERS
        ALBUM_ROW_STEP

    ctypedef struct album_separable:
        int kind
        double scalars[4]
        const double* arrays[4]

    ctypedef struct album_combination:
        const double** rows
        const double* weights
        ptrdiff_t count

    ctypedef struct album_prospects:
        double* c
        double* d
        const double* least
        ptrdiff_t n, parts

ctypedef void (*Task)(void* context, ptrdiff_t index) noexcept nogil


cdef int find_separable(const char* name) noexcept nogil
cdef double apply_separable(const album_separable* h, const void* v, void* out, Py_ssize_t n,
                            bint single) noexcept nogil
cdef int keep_largest_doubles(const double* v, double* out, Py_ssize_t n,
                              Py_ssize_t count) noexcept nogil
cdef Py_ssize_t best_gain(const double* c, const double* d, const double* t, Py_ssize_t n,
                          double a, double b, double floor, double* best) noexcept nogil
cdef void combine(const album_combination* u, Py_ssize_t n, double* out) noexcept nogil
cdef void pivot(const album_combination* u, double a, double b, const album_prospects* source,
                const album_prospects* target) noexcept nogil
cdef Py_ssize_t best_entrant(const album_prospects* p, double floor, double* best) noexcept nogil
cdef Py_ssize_t list_rivals(const album_prospects* p, double floor, double cost,
                            Py_ssize_t* found) noexcept nogil
cdef void parallel_for(Task task, void* context, Py_ssize_t count, double work) noexcept nogil
cdef double seconds() noexcept nogil
cdef void logistic(const double* eta, const double* b, Py_ssize_t n, double* value, double* slope,
                   double* curvature) noexcept nogil


cdef struct Block:  # a matrix of doubles whose columns are contiguous, and `stride` apart
    const double* data
    Py_ssize_t rows, cols, stride


# out = P.T @ Q, by columns that are `stride` apart
cdef void cross_blocks(Block P, Block Q, double* out, Py_ssize_t stride) noexcept nogil

# Vectors follow one another, and `zeros` is as long as A's longer side.
# out = V @ A
cdef int block_adjoint(Block A, const double* zeros, const double* V, Py_ssize_t vectors,
                       double* out) except -1 nogil
# out = X @ A.T
cdef int block_times(Block A, const double* zeros, const double* X, Py_ssize_t vectors,
                     double* out) except -1 nogil
# out[2] = weights @ A**2, in the last of three rows. Null weights are 1.
cdef int block_squares(Block A, const double* zeros, const double* weights,
                       double* out) except -1 nogil
