from album_fast._core.kernels cimport album_prospects
from album_fast._recovery.many.subset cimport Arena, Atoms, Subset


cdef struct Exchange:
    Py_ssize_t slot, atom


cdef struct Rivals:  # the atoms that might replace a member, and their own copy of what prices them
    Py_ssize_t count
    Py_ssize_t* atoms
    const double** gram_rows
    double* gram
    double* least
    album_prospects prospects, vacated


cdef double least_distance() noexcept nogil
cdef void place_rivals(Rivals* rivals, const Atoms* atoms, Py_ssize_t capacity,
                       Arena* arena) noexcept nogil
cdef Exchange best_exchange(Subset* fit, Rivals* rivals, const double* costs, double least_gain,
                            const Exchange* refused, Py_ssize_t refusals) noexcept nogil
