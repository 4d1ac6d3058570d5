"""A Newton step on the subproblem: minimise the local model, search, and learn from the result."""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, fabs

from album_fast._core cimport blas
from album_fast._core.buffers cimport empty, entries
from album_fast._solver.subproblem cimport Subproblem, Trial

from album_fast._linalg.lengths import distance, length
from album_fast._solver.newton.local_model import LocalModel

cnp.import_array()

cdef enum:
    MOST_RISES = 40  # by CONVEXIFYING_RISE, they span the range of a scaled problem

cdef double LONGEST_STEP = 2  # in each variable, relative to its size
# Shares of the model's step that were taken: damping rises under one, and falls over the other.
cdef double SHORT = 0.25, LONG = 0.6
cdef double MOST_RISE = 100, FALL = 10  # of the damping, after one step
# A model that is not convex is damped by this share of `stiffness`, and then by rising multiples.
cdef double FIRST_DAMPING = 1e-4, CONVEXIFYING_RISE = 8
cdef double ENOUGH_GAIN = 0.25  # the share of the model's gain that needs no correction


cdef class Newton:
    """A `Stepper` for an h that acts on each entry alone, and a Jacobian that has entries.

    Cutting a step that is much too long also cuts the part that closes the gap. So the next
    model is damped, as in Levenberg-Marquardt, which shortens only the part along the constraints.
    `stiffness` is a guess at the curvature when each variable is measured by its width.
    """

    cdef object curvature
    cdef cnp.ndarray widths, sizes
    cdef Py_ssize_t n
    cdef int most_solves
    cdef double stiffness, damping

    def __init__(self, curvature, cnp.ndarray widths not None, double stiffness, int most_solves):
        self.curvature, self.widths, self.n = curvature, widths, len(widths)
        self.stiffness, self.most_solves, self.sizes = stiffness, most_solves, empty(self.n)

    def forget(self):
        """Reset the damping and the curvature, and return whether the curvature changed."""
        self.damping = 0
        return self.curvature.forget()

    def advance(self, Subproblem problem not None, Trial here not None):
        """Take one step and learn from it. Returns the lower trial, or None."""
        cdef cnp.ndarray step
        cdef Trial there
        self.curvature.move_to(problem, here)
        for _ in range(MOST_RISES):
            model = LocalModel(problem, here, self.curvature, self.dampings(here.x))
            found = model.minimise(here.sample.Fx, np.zeros(self.n), self.most_solves)
            if found is not None:
                break
            self.damping = CONVEXIFYING_RISE * self.damping or FIRST_DAMPING * self.stiffness
        else:
            return None
        step, multiplier = found
        cdef double stride = self.longest_share(step) / LONGEST_STEP
        if stride > 1:
            there = problem.search(here, step / stride)
        else:
            there = self.search_with_correction(problem, model, here, step)
        if there is not None:
            self.adapt_damping(step, <double>distance(there.x, here.x) / <double>length(step))
            self.curvature.learn(problem, here, there, multiplier)
        return there

    cdef cnp.ndarray dampings(self, cnp.ndarray point):
        # sizes = maximum(abs(x), widths); damping / sizes**2
        cdef Py_ssize_t i
        cdef cnp.ndarray result = empty(self.n)
        cdef double* out = entries(result, self.n)
        cdef double* sizes = entries(self.sizes, self.n)
        cdef const double* x = entries(point, self.n)
        cdef const double* widths = entries(self.widths, self.n)
        for i in range(self.n):
            sizes[i] = max(fabs(x[i]), widths[i])
            out[i] = self.damping / (sizes[i] * sizes[i])
        return result

    cdef double longest_share(self, cnp.ndarray step) except? -1:
        # max(abs(step) / sizes)
        cdef Py_ssize_t i
        cdef const double* d = entries(step, self.n)
        cdef const double* sizes = entries(self.sizes, self.n)
        cdef double longest = 0
        for i in range(self.n):
            longest = max(longest, fabs(d[i]) / sizes[i])
        return longest

    cdef Trial search_with_correction(self, Subproblem problem, model, Trial here,
                                      cnp.ndarray step):
        # If the step gains too little, solve again with the error seen in F, and bend the path.
        cdef Trial second, first = problem.along(here, step, 1)
        if first is None:
            return None
        cdef double enough = here.value - ENOUGH_GAIN * <double>model.gain
        if problem.model.linear or not enough < first.value < INFINITY:
            return problem.search(here, step, None, first)
        found = model.minimise(first.sample.Fx - here.sample.J.times(step), step, self.most_solves)
        if found is None or not distance(found[0], step) < length(step):
            return problem.search(here, step, None, first)
        cdef cnp.ndarray bend = found[0] - step
        second = problem.along(here, step, 1, bend)
        if first.value < here.value and not (second is not None and second.value < first.value):
            return problem.search(here, step, None, first)
        return problem.search(here, step, bend, second)

    cdef int adapt_damping(self, cnp.ndarray step, double share) except -1:
        # `share` of the step was taken. Damp the next so that about SHORT of it would be.
        if share > LONG:
            self.damping /= FALL
        if not share < SHORT:
            return 0
        cdef cnp.ndarray image = self.curvature.times(step)
        cdef double own = blas.dot(self.n, entries(step, self.n), entries(image, self.n))
        cdef double size = length(step / self.sizes)
        own = max(own, 0) / (size * size)
        cdef double damping = (own + self.damping) * min(SHORT / share, MOST_RISE) - own
        self.damping = damping if damping < INFINITY else 0
        return 0
