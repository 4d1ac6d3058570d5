from album_fast._recovery.local.columns cimport Columns
from album_fast._recovery.local.gram cimport Gram
from album_fast._recovery.model.losses cimport Loss
from album_fast._recovery.model.penalties cimport Penalty


cdef class WorkingSet:
    cdef readonly object task, units, columns, held
    cdef readonly Columns W
    cdef readonly Gram gram
    cdef readonly Py_ssize_t size, slots, forced, sides, widest
    cdef readonly bint is_whole
    cdef list owner
    cdef object order
    cdef Loss loss
    cdef Penalty penalty
    cdef bint has_penalty
    cdef const Py_ssize_t* starts
    cdef const Py_ssize_t* slot_of
    cdef const double* ridge
    cdef const double* lower
    cdef const double* upper
    cdef Py_ssize_t equalities
    cdef const double* C
    cdef const double* targets

    cdef inline double clip(self, Py_ssize_t j, double x) noexcept nogil:
        return max(min(x, self.upper[j]), self.lower[j]) if self.lower else x

    cdef inline double coupling(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        # (C.T @ C)[i, j]
        cdef Py_ssize_t e
        cdef double total = 0
        for e in range(self.equalities):
            total += self.C[e * self.size + i] * self.C[e * self.size + j]
        return total
