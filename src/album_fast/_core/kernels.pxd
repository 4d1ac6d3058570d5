# What other compiled modules may call. Only `kernels` links csrc/.

cdef extern from "album.h":
    enum:
        ALBUM_PARAMETERS

    ctypedef struct album_separable:
        int kind
        double scalars[4]
        const double* arrays[4]


cdef int find_separable(const char* name) noexcept nogil
cdef double apply_separable(const album_separable* h, const void* v, void* out, Py_ssize_t n,
                            bint single) noexcept nogil
cdef int keep_largest_doubles(const double* v, double* out, Py_ssize_t n,
                              Py_ssize_t count) noexcept nogil
cdef Py_ssize_t best_gain(const double* c, const double* d, const double* t, Py_ssize_t n,
                          double a, double b, double floor, double* best) noexcept nogil
