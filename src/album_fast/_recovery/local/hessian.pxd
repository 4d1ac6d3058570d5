from album_fast._core.scratch cimport Scratch
from album_fast._recovery.local.point cimport Point


cdef int loss_hessian(Point point, Scratch room, double* out) except -1 nogil
