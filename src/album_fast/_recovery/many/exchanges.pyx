"""The best exchange of a member for another atom, priced exactly.

Let the fit have the component z along the direction that only one member gives, and an atom the
component u. Dropping the member costs z², and the atom then gains (c + zu)² / (d + u²). Since
u² ≤ 1 − d, it can gain more than z² only if

    |z| < |c| (1 + √(1 − d)) / d.

The right side is the atom's reach. Most atoms do not reach the cheapest member, and after a clear
fit none does, so few pairs are priced.
"""

from libc.math cimport INFINITY, sqrt

from album_fast._core cimport kernels
from album_fast._core.kernels cimport album_combination, album_prospects
from album_fast._recovery.many.subset cimport Arena, Atoms, Subset, own_direction, padded, take

cdef double TIE = 1e-9  # of a member's cost: more than rounding could let its twin gain


cdef double least_distance() noexcept nogil:
    """Return the squared distance from the span up to which an atom counts as lying in it."""
    return 1e-11  # ten times what a Gram matrix can resolve at best


cdef void place_rivals(Rivals* rivals, const Atoms* atoms, Py_ssize_t capacity,
                       Arena* arena) noexcept nogil:
    cdef Py_ssize_t most = atoms.parts * capacity, width = atoms.parts * atoms.n
    rivals.atoms, rivals.least = <Py_ssize_t*>take(arena, atoms.n), take(arena, atoms.n)
    rivals.prospects = album_prospects(take(arena, width), take(arena, width), NULL, 0, atoms.parts)
    if atoms.least:
        rivals.prospects.least = rivals.least
    rivals.vacated = rivals.prospects
    rivals.vacated.c, rivals.vacated.d = take(arena, width), take(arena, width)
    rivals.gram_rows, rivals.gram = <const double**>take(arena, most), take(arena, most * width)


cdef inline void pick(const Rivals* rivals, const double* source, double* target) noexcept nogil:
    # target = source[atoms], and then zeros up to the kernels' step
    cdef Py_ssize_t k
    for k in range(rivals.count):
        target[k] = source[rivals.atoms[k]]
    for k in range(rivals.count, rivals.prospects.n):
        target[k] = 0


cdef void gather(const Subset* fit, Rivals* rivals) noexcept nogil:
    """Copy the rivals' correlations, distances and Gram entries into contiguous arrays."""
    cdef Py_ssize_t k, part, n = fit.atoms.n, parts = fit.atoms.parts, step = padded(rivals.count)
    rivals.prospects.n = rivals.vacated.n = step
    if fit.atoms.least:
        pick(rivals, fit.atoms.least, rivals.least)
    for part in range(parts):
        pick(rivals, fit.prospects.c + part * n, rivals.prospects.c + part * step)
        pick(rivals, fit.prospects.d + part * n, rivals.prospects.d + part * step)
        for k in range(fit.size):
            rivals.gram_rows[k] = rivals.gram + k * parts * step
            pick(rivals, fit.gram_rows[k] + part * n, rivals.gram + (k * parts + part) * step)


cdef double squared_reach(const Rivals* rivals) noexcept nogil:
    """Return the square of the largest reach, as defined above, among the rivals."""
    cdef Py_ssize_t k
    cdef double squares, ratio, largest = 0
    cdef const double* c = rivals.prospects.c
    cdef const double* d = rivals.prospects.d
    for k in range(rivals.count):
        squares = c[k] * c[k]
        if rivals.prospects.parts == 2:
            squares += c[rivals.prospects.n + k] * c[rivals.prospects.n + k]
        ratio = (1 + sqrt(max(1 - d[k], 0))) / d[k]
        largest = max(largest, squares * ratio * ratio)
    return largest


cdef void vacate(Subset* fit, Rivals* rivals, Py_ssize_t slot) noexcept nogil:
    """Set `vacated` to the rivals' correlations and distances as if this slot were dropped."""
    cdef Py_ssize_t part, parts = fit.atoms.parts
    cdef album_combination u = album_combination(rivals.gram_rows, fit.row, fit.size)
    for part in range(parts):
        kernels.pivot(&u, own_direction(fit, slot * parts + part), 1,
                      &rivals.vacated if part else &rivals.prospects, &rivals.vacated)


cdef Exchange best_exchange(Subset* fit, Rivals* rivals, const double* costs, double least_gain,
                            const Exchange* refused, Py_ssize_t refusals) noexcept nogil:
    """Return the exchange that gains most and is not refused, or slot -1 if none gains enough."""
    cdef Exchange best = Exchange(-1, -1)
    cdef Py_ssize_t j, k, slot, slots = fit.size // fit.atoms.parts
    cdef double record, cheapest = INFINITY
    for slot in range(slots):
        cheapest = min(cheapest, costs[slot])
    if slots == 0:
        return best
    rivals.count = kernels.list_rivals(&fit.prospects, least_distance(), cheapest, rivals.atoms)
    if rivals.count == 0:
        return best
    gather(fit, rivals)
    cdef double reach = squared_reach(rivals)
    for slot in range(slots):
        if costs[slot] >= reach:
            continue
        vacate(fit, rivals, slot)
        for k in range(refusals):
            for j in range(rivals.count if refused[k].slot == slot else 0):
                if rivals.atoms[j] == refused[k].atom:
                    rivals.vacated.d[j] = 0
        record = costs[slot] * (1 + TIE) + least_gain
        j = kernels.best_entrant(&rivals.vacated, least_distance(), &record)
        if j >= 0:
            best, least_gain = Exchange(slot, rivals.atoms[j]), record - costs[slot]
    return best
