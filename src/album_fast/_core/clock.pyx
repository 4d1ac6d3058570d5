"""Access to a `Budget` from loops that run without the GIL."""

from cpython.exc cimport PyErr_CheckSignals

from album_fast._core.kernels cimport seconds

cdef double BETWEEN_LOOKS = 0.02  # seconds; getting the GIL from a busy thread takes 0.005


cdef class Clock:
    """Takes the GIL now and then to ask the `Budget`, and to let Ctrl-C be handled."""

    def __init__(self, budget):
        self.budget = budget

    cdef int look(self) except -1:
        PyErr_CheckSignals()
        self.is_spent = not self.budget.allows_work()
        self.next_look = seconds() + min(BETWEEN_LOOKS, <double>self.budget.seconds_left())
        return 0

    cdef int allows_work(self) except -1 nogil:
        if not self.is_spent and seconds() >= self.next_look:
            with gil:
                self.look()
        return not self.is_spent
