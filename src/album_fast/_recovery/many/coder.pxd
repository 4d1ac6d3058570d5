from album_fast._recovery.many.pursuit cimport Goal
from album_fast._recovery.many.subset cimport Atoms


cdef struct Signals:  # floats or doubles, with strides in bytes. A complex entry is two in a row
    const char* data
    Py_ssize_t count, entry_stride, signal_stride
    bint is_single


cdef struct Codes:  # for each signal: room for `capacity` atoms and values, and one of the others
    Py_ssize_t* atoms
    double* values
    Py_ssize_t* sizes
    double* fun
    double* intercepts  # may be null


cdef enum Outcome:  # the worst of some signals' outcomes is the largest
    EXCHANGED   # no exchange fits better
    SCREENED    # none of those that were tried
    NOT_FINITE
    NO_MEMORY


cdef struct Setting:
    Atoms atoms
    Goal goal
    const double* scales
    const double* means
    Py_ssize_t length  # of a signal, which has `atoms.parts` numbers in each entry
    double noise, precision
    bint has_intercept


cdef class BatchCoder:
    cdef Setting setting
    cdef list owner

    cdef int run(self, Signals signals, Codes codes) except -1 nogil
