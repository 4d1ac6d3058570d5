"""Harrell's concordance: how well risks put survival times in order."""

import numpy as np

from libc.math cimport NAN


def concordance(b, risks, weights=None):
    """The share of comparable pairs in which the earlier event has the greater risk.

    `b` holds times and events. An event is comparable with every row that lasted longer, or was
    censored at the same time. Equal risks count as half, and a pair has the product of its rows'
    weights. With no such pair the result is NaN.
    """
    order = np.lexsort((b[:, 1], -b[:, 0]))
    cdef const double[::1] times = np.ascontiguousarray(b[order, 0], float)
    cdef const double[::1] events = np.ascontiguousarray(b[order, 1], float)
    cdef const double[::1] w = np.ones(len(b)) if weights is None else weights[order].astype(float)
    cdef const Py_ssize_t[::1] ranks = np.unique(risks[order], return_inverse=True)[1]
    cdef double[::1] tree = np.zeros(len(b) + 1)  # Fenwick's, of the later rows' weights by rank
    cdef Py_ssize_t i, j, entered = 0, m = len(b)
    cdef double later = 0, pairs = 0, right = 0
    with nogil:
        for i in range(m):
            if not events[i]:
                continue
            while times[entered] > times[i] or not events[entered]:
                j = ranks[entered] + 1
                while j <= m:
                    tree[j] += w[entered]
                    j += j & -j
                later, entered = later + w[entered], entered + 1
            pairs += w[i] * later
            right += w[i] * (below(&tree[0], ranks[i]) + below(&tree[0], ranks[i] + 1)) / 2
    return right / pairs if pairs else NAN


cdef inline double below(const double* tree, Py_ssize_t rank) noexcept nogil:
    cdef double total = 0
    while rank:
        total += tree[rank]
        rank &= rank - 1
    return total
