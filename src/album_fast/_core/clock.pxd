cdef class Clock:
    cdef object budget
    cdef double next_look
    cdef bint is_spent

    cdef int look(self) except -1
    cdef int allows_work(self) except -1 nogil
