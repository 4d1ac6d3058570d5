cdef class Incumbents:
    cdef readonly Py_ssize_t most
    cdef readonly dict values, supports
    cdef list owner
    cdef object lock  # held by `record`, which a free-threaded Python may run in two threads
    cdef double* limits

    cdef inline Py_ssize_t largest_open(self, double bound, Py_ssize_t size) noexcept nogil:
        # The largest size, up to `size`, at which a value of `bound` would be an improvement, or -1
        while size >= 0 and self.limits[size] <= bound:
            size -= 1
        return size
