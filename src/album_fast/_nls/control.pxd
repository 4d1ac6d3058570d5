from album_fast._nls.step cimport Step


cdef class Control:
    cdef void start(self, double radius) noexcept nogil
    cdef int propose(self, Step step) except -1 nogil
    cdef void accept(self, Step step, double ratio) noexcept nogil
    cdef void reject(self, Step step, double ratio) noexcept nogil
