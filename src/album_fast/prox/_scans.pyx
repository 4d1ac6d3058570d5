"""Sequential loops behind the operators that couple their entries. Inputs are finite."""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt


def simplex_threshold(const double[::1] v not None, double total):
    """Return top = v.max(), and the depth with np.maximum(v - top + depth, 0).sum() == total.

    The threshold top - depth is given in two parts, so that a small total survives a large v.
    """
    cdef Py_ssize_t i, count = 0, before = 0, n = v.shape[0]
    cdef double[::1] gaps = np.empty(n + 1)
    cdef double gap, mean, top = -INFINITY, depth = total
    with nogil:
        for i in range(n):
            top = max(top, v[i])
        for i in range(n):
            gaps[count] = top - v[i]
            count += gaps[count] <= depth
        # Michelot's method: solve for the entries left, drop those under the threshold, and repeat.
        while count != before:
            before, count, mean = count, 0, 0
            for i in range(before):
                mean += gaps[i]
            depth = (total + mean) / before
            for i in range(before):
                gap = gaps[count] = gaps[i]
                count += gap <= depth
    return top, depth


def group_norms(const double[::1] sizes not None, const Py_ssize_t[::1] labels not None,
                Py_ssize_t groups):
    """np.sqrt(np.bincount(labels, sizes**2)), without overflow or underflow."""
    cdef Py_ssize_t i, n = sizes.shape[0]
    if labels.shape[0] != n or n and not 0 <= np.min(labels) <= np.max(labels) < groups:
        raise ValueError("the labels do not fit")
    result = np.zeros(groups)
    cdef double[::1] norms = result, largest = np.zeros(groups)
    cdef double share
    with nogil:
        for i in range(n):
            largest[labels[i]] = max(largest[labels[i]], fabs(sizes[i]))
        for i in range(n):
            share = sizes[i] / largest[labels[i]] if sizes[i] else 0
            norms[labels[i]] += share * share
        for i in range(groups):
            norms[i] = largest[i] * sqrt(norms[i])
    return result


cdef struct Knot:
    double at, slope, offset  # where a piecewise linear function bends, and by how much


def denoise_rows(double[:, ::1] rows not None, const double[:, :] costs not None):
    """Replace each row v by the minimiser of ½‖u − v‖² + costs @ abs(np.diff(u))."""
    cdef Py_ssize_t row, n = rows.shape[1]
    if costs.shape[0] != rows.shape[0] or costs.shape[1] != n - 1:
        raise ValueError("the costs do not fit")
    cdef double[::1] knots = np.empty(3 * 2 * n), ceilings = np.empty(n)
    with nogil:
        for row in range(rows.shape[0]):
            denoise(&rows[row, 0], n, costs[row], <Knot*>&knots[0], &ceilings[0])


cdef void denoise(double* v, Py_ssize_t n, const double[:] costs, Knot* knots,
                  double* ceilings) noexcept nogil:
    # Dynamic programming, in linear time. The best cost of u[:k + 1], as a function of u[k], has an
    # increasing piecewise linear derivative, whose knots are knots[head:tail]. Passing to k + 1
    # clips that derivative to ±cost, and u[k] is u[k + 1] clipped to where it was not.
    cdef Py_ssize_t k, head = n, tail = n
    cdef double cost = 0, previous, ample = 0, left_slope, left_offset, right_slope, right_offset
    for k in range(n):
        ample += 2 * fabs(v[k] - v[0])  # a greater cost changes nothing, but would swamp v
    for k in range(n):
        previous, cost = cost, min(costs[k], ample) if k < n - 1 else 0
        left_slope, left_offset = 1, -v[k] - previous
        while head < tail and left_slope * knots[head].at + left_offset < -cost:
            left_slope += knots[head].slope
            left_offset += knots[head].offset
            head += 1
        right_slope, right_offset = 1, -v[k] + previous
        while head < tail and right_slope * knots[tail - 1].at + right_offset > cost:
            tail -= 1
            right_slope -= knots[tail].slope
            right_offset -= knots[tail].offset
        v[k], ceilings[k] = (-cost - left_offset) / left_slope, (cost - right_offset) / right_slope
        head, tail = head - 1, tail + 1
        knots[head] = Knot(v[k], left_slope, left_offset + cost)
        knots[tail - 1] = Knot(ceilings[k], -right_slope, cost - right_offset)
    for k in range(n - 2, -1, -1):
        v[k] = min(max(v[k + 1], v[k]), ceilings[k])
