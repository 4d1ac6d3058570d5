"""The Hessian of a loss in the coefficients of a point."""

from album_fast._core.buffers cimport clear
from album_fast._core.kernels cimport Block, cross_blocks
from album_fast._core.scratch cimport Scratch
from album_fast._recovery.local.point cimport Point

cdef Py_ssize_t MANY_PAIRS = 6  # of sides: so many repay forming the products of dense columns
cdef Py_ssize_t MOST_ENTRIES = 1 << 23  # 64 MB, for those products and the pairs' weights
cdef Py_ssize_t BATCH = 24  # products at a time: enough to fill the kernel's tiles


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
    cdef Py_ssize_t j, r, s, n = point.count, m = point.working.W.rows
    cdef Py_ssize_t sides = point.working.sides, order = sides * n, pairs = sides * (sides - 1) // 2
    cdef double mean
    clear(order * order, out)
    if (pairs >= MANY_PAIRS and point.working.W.column_work >= m
            and m * (pairs + 2 * n) <= MOST_ENTRIES):
        add_pairs_together(point, room, out)
    else:
        add_pairs_in_turn(point, room, out)
    for j in range(n):
        mean = 0
        for s in range(sides):
            mean += out[(s * n + j) * (order + 1)] / sides
        for s in range(sides):
            for r in range(s + 1):
                out[(s * n + j) * order + r * n + j] += mean / sides
    return 0


cdef int add_pairs_in_turn(Point point, Scratch room, double* out) except -1 nogil:
    cdef Py_ssize_t i, j, r, s, n = point.count, m = point.working.W.rows
    cdef Py_ssize_t sides = point.working.sides
    cdef double* weights = room.doubles(m + n * n)
    cdef double* G = weights + m
    for s in range(sides):
        for r in range(s):
            point.working.loss.pair_weights(point.curvature, r, s, weights)
            point.working.W.gram(point.at, n, weights, True, G)
            for j in range(n):
                for i in range(j + 1):
                    add_entry(out, sides * n, r * n, s * n, i, j, G[j * n + i])
    return 0


cdef int add_pairs_together(Point point, Scratch room, double* out) except -1 nogil:
    # G[:, i, j] = weights @ (W[:, i] * W[:, j]), for a batch of (i, j) at a time
    cdef Py_ssize_t n = point.count, m = point.working.W.rows, stride = (m + 7) // 8 * 8
    cdef Py_ssize_t sides = point.working.sides, pairs = sides * (sides - 1) // 2
    cdef Py_ssize_t a, i, j, k, r, s, first = 0, last, batch, most = max(n, BATCH)
    cdef double* weights = room.doubles(stride * (pairs + n + most) + pairs * most + 8)
    weights += (-(<size_t>weights // 8)) % 8  # columns start on cache lines
    cdef double* W = weights + stride * pairs
    cdef double* products = W + stride * n
    cdef double* G = products + stride * most
    cdef double one = 1
    for s in range(sides):
        for r in range(s):
            k = s * (s - 1) // 2 + r
            point.working.loss.pair_weights(point.curvature, r, s, weights + k * stride)
    for j in range(n):
        point.working.W.times(point.at + j, 1, &one, 1, W + j * stride)
    while first < n:
        last, batch = first, 0
        while last < n and batch + last < most:
            for i in range(last + 1):
                for a in range(m):
                    products[(batch + i) * stride + a] = W[i * stride + a] * W[last * stride + a]
            last, batch = last + 1, batch + last + 1
        cross_blocks(Block(weights, m, pairs, stride), Block(products, m, batch, stride), G, pairs)
        k = 0
        for j in range(first, last):
            for i in range(j + 1):
                for s in range(sides):
                    for r in range(s):
                        add_entry(out, sides * n, r * n, s * n, i, j, G[k])
                        k += 1
        first = last
    return 0


cdef inline void add_entry(double* H, Py_ssize_t order, Py_ssize_t first, Py_ssize_t second,
                           Py_ssize_t i, Py_ssize_t j, double entry) noexcept nogil:
    """G[i, j], where i ≤ j, for the sides whose unknowns start at `first` and at `second`."""
    H[(second + j) * order + first + i] = H[(second + i) * order + first + j] = -entry
    H[(first + j) * order + first + i] += entry
    H[(second + j) * order + second + i] += entry
