"""The Hessian of a loss in the coefficients of a point."""

from album_fast._core.buffers cimport clear
from album_fast._core.scratch cimport Scratch
from album_fast._recovery.local.point cimport Point


cdef int loss_hessian(Point point, Scratch room, double* out) except -1 nogil:
    """Write at least its upper triangle, by columns. Sides that the loss couples are all in it."""
    if not point.curvature:
        return point.working.gram.among(point.at, point.count, out)
    if point.working.loss.couples_sides:
        return by_pairs_of_sides(point, room, out)
    if point.working.loss.couples_rows:
        return by_columns(point, room, out)
    return point.working.W.gram(point.at, point.count, point.curvature, True, out)


cdef int by_columns(Point point, Scratch room, double* out) except -1 nogil:
    # out[j] = W.T @ (H @ W[:, j])
    cdef Py_ssize_t j, n = point.count
    cdef double* column = room.doubles(point.working.W.rows)
    cdef double one = 1
    for j in range(n):
        point.working.W.times(point.at + j, 1, &one, 1, column)
        point.working.loss.hessian_times(point.curvature, column)
        point.working.W.adjoint(point.at, j + 1, column, 1, out + j * n)
    return 0


cdef int by_pairs_of_sides(Point point, Scratch room, double* out) except -1 nogil:
    """Each pair adds a weighted Gram matrix G as the blocks [[G, -G], [-G, G]].

    The loss is flat where a column's coefficients all move together. That direction is given the
    column's mean curvature, which changes no step that keeps their sum.
    """
    cdef Py_ssize_t i, j, r, s, n = point.count, m = point.working.W.rows
    cdef Py_ssize_t sides = point.working.sides, order = sides * n
    cdef double* weights = room.doubles(m + n * n)
    cdef double* G = weights + m
    cdef double mean
    clear(order * order, out)
    for s in range(sides):
        for r in range(s):
            point.working.loss.pair_weights(point.curvature, r, s, weights)
            point.working.W.gram(point.at, n, weights, True, G)
            for j in range(n):
                for i in range(n):
                    out[(s * n + j) * order + r * n + i] = -G[j * n + i]
                    out[(r * n + j) * order + r * n + i] += G[j * n + i]
                    out[(s * n + j) * order + s * n + i] += G[j * n + i]
    for j in range(n):
        mean = 0
        for s in range(sides):
            mean += out[(s * n + j) * (order + 1)] / sides
        for s in range(sides):
            for r in range(s + 1):
                out[(s * n + j) * order + r * n + j] += mean / sides
    return 0
