"""Proximal gradient steps on f0 + h, with Barzilai and Borwein's lengths.

They call ∇f0 and the prox, but never f0, and need not descend. The caller must check the result.
"""

cimport numpy as cnp
from libc.math cimport INFINITY, sqrt

from album_fast._core.buffers cimport empty, entries

cnp.import_array()

cdef enum:
    PATIENCE = 20  # steps for the residual to fall by FALL, which is about the pace of L-BFGS

cdef double FALL = 10


cdef class SpectralSteps:
    """Steps from the model's start, the first of this `length`. F must be the identity.

    Attributes
    ----------
    u, subgradient : the best point so far, and a subgradient of h there. None before any step
    residual : the length of ∇f0(u) + subgradient
    is_slow : whether the steps have stopped paying, or have met curvature that is not positive
    """

    cdef object model, budget
    cdef cnp.ndarray x, gradient
    cdef Py_ssize_t n, waited
    cdef double length, milestone
    cdef readonly cnp.ndarray u, subgradient
    cdef readonly double residual
    cdef readonly bint is_slow

    def __init__(self, model, budget, double length):
        self.model, self.budget, self.length = model, budget, length
        self.x, self.gradient, self.n = model.start.x, model.start.gradient, len(model.start.x)
        self.residual = self.milestone = INFINITY

    def descend(self, double share, double enough):
        """Step until the residual falls to `share` of its value or to `enough`, or `is_slow`."""
        if self.u is None:
            self.step()
        enough = max(share * self.residual, enough)
        while self.residual > enough and not self.is_slow and self.budget.allows_work():
            self.step()

    cdef int step(self) except -1:
        # v = x - length * gradient; new = prox(v, length); subgradient = (v - new) / length
        cdef Py_ssize_t i, n = self.n
        cdef cnp.ndarray point = empty(n), subgradient = empty(n)
        cdef double* new = entries(point, n)
        cdef double* v = entries(subgradient, n)
        cdef const double* x = entries(self.x, n)
        cdef const double* old = entries(self.gradient, n)
        cdef double squares = 0, moved = 0, curvature = 0
        for i in range(n):
            v[i] = x[i] - self.length * old[i]
            squares += v[i] * v[i]
        if not squares < INFINITY:
            self.is_slow = True
            return 0
        self.model.h.prox(subgradient, self.length, point)
        cdef cnp.ndarray gradient = self.model.gradient(point)
        cdef const double* g = entries(gradient, n)
        squares = 0
        for i in range(n):
            v[i] = (v[i] - new[i]) / self.length
            squares += (g[i] + v[i]) * (g[i] + v[i])
            moved += (new[i] - x[i]) * (new[i] - x[i])
            curvature += (new[i] - x[i]) * (g[i] - old[i])
        if sqrt(squares) < self.residual:
            self.u, self.subgradient, self.residual = point, subgradient, sqrt(squares)
        self.waited += 1
        if FALL * self.residual < self.milestone:
            self.waited, self.milestone = 0, self.residual
        self.x, self.gradient, self.length = point, gradient, moved / curvature
        self.is_slow = self.waited >= PATIENCE or not 0 < self.length < INFINITY
        return 0
