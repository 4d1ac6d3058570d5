"""The quadratic model gᵀp + ½ pᵀHp of the cost, with H = JᵀJ, for any kind of Jacobian."""

import numpy as np

cimport numpy as cnp

from album_fast._core.buffers cimport doubles, from_array, to_array

cnp.import_array()


cdef class Model:
    """Holds the Jacobian at one point, and solves for damped steps from that point.

    The subclasses in `sparse.py` write the Python methods that the compiled ones call.
    `DenseModel` overrides the compiled methods instead, and sets `solves_cheaply`: it can afford to
    solve several times for one step.
    """

    def __init__(self, Py_ssize_t m, Py_ssize_t n):
        self.m, self.n, self.owner = m, n, []
        self.norms = doubles(self.owner, n)

    cdef int linearise(self, const double* x, const double* f, const double* weights,
                       const double* r, double* g) except -1 nogil:
        # J = weights[:, None] * jac(x); g = J.T @ r; norms = sqrt(diag(H)). weights may be NULL.
        with gil:
            gradient, norms = self._linearise(
                to_array(self.n, x), to_array(self.m, f),
                None if weights == NULL else to_array(self.m, weights), to_array(self.m, r),
            )
            from_array(self.n, gradient, g)
            return from_array(self.n, norms, self.norms)

    cdef int regularise(self, curvature) except -1:
        # H += curvature, a number or for DenseModel a matrix, until the next linearisation
        self._regularise(curvature)
        norms = np.sqrt(to_array(self.n, self.norms) ** 2 + curvature)
        return from_array(self.n, norms, self.norms)

    cdef double curvature(self, const double* p) except? -1 nogil:
        # p @ H @ p
        with gil:
            return self._curvature(to_array(self.n, p))

    cdef int solve(self, double damping, const double* D, const char* fixed, const double* g,
                   double* p) except -1 nogil:
        # Minimise the model + damping/2 ‖Dp‖² over the entries of p that are not fixed, which
        # come in as 0. Return whether the solve succeeded.
        with gil:
            free = np.frombuffer(fixed[:self.n], np.int8) == 0
            step = self._solve(
                damping, to_array(self.n, D), free, to_array(self.n, g), to_array(self.n, p)
            )
            from_array(self.n, step, p)
            return np.isfinite(step).all().item()
