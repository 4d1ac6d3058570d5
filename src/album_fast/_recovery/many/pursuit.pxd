from album_fast._recovery.many.exchanges cimport Rivals
from album_fast._recovery.many.subset cimport Arena, Atoms, Subset


cdef struct Goal:
    Py_ssize_t capacity      # the most atoms
    const double* prices     # [k]: what the atom after the k-th must gain, in units of `variance`
    const double* ceilings   # [k]: the most that noise leaves in the sum of squares, likewise
    double variance          # of the noise, or 0
    double negligible        # a gain that rounding alone could give


cdef struct Pursuit:
    Goal goal
    Subset fit, saved
    Rivals rivals
    double* costs
    double condition
    Py_ssize_t moves_left


cdef void place_pursuit(Pursuit* pursuit, const Atoms* atoms, Arena* arena) noexcept nogil
cdef bint pursue(Pursuit* pursuit) noexcept nogil
