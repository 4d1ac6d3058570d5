from album_fast._core.kernels cimport album_separable


cdef class Kernel:
    cdef album_separable h
    cdef tuple parameters

    cdef bint load(self, album_separable* h, tuple parameters, v) except -1
