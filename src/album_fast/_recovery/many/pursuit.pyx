"""The search for one signal's support: greedy selection, and then exchanges while one gains.

Greedy means orthogonal least squares: the atom that lowers the sum of squares most, once all are
refitted. Signs are kept as in Lawson and Hanson's active-set method.
"""

from libc.math cimport INFINITY

from album_fast._core cimport kernels
from album_fast._recovery.many.exchanges cimport (
    Exchange, best_exchange, least_distance, place_rivals,
)
from album_fast._recovery.many.subset cimport (
    Arena, Atoms, Subset, add, drop, duplicate, place, price_drops, take,
)

cdef enum:
    # Exchanges in a row that promised a gain and lost it to the signs. Each costs several moves,
    # and they come in falling order of promise.
    MOST_REFUSALS = 16
    # For each atom that a fit may have. A search takes two or three; this ends a cycle of rounding.
    MOST_MOVES = 64

cdef double CLEAR_GAIN = 1e-9  # of the objective: a trial that returns to its start differs by less


cdef void place_pursuit(Pursuit* pursuit, const Atoms* atoms, Arena* arena) noexcept nogil:
    """Lay out a search's memory in the arena. Its goal must be set first."""
    cdef Py_ssize_t capacity = pursuit.goal.capacity
    pursuit.costs = take(arena, capacity)
    place(&pursuit.fit, atoms, capacity, arena)
    place_rivals(&pursuit.rivals, atoms, capacity, arena)
    if atoms.least:
        place(&pursuit.saved, atoms, capacity, arena)


cdef inline Py_ssize_t slots(const Subset* fit) noexcept nogil:
    return fit.size >> (fit.atoms.parts - 1)


cdef inline double price(const Goal* goal, Py_ssize_t size, double rss) noexcept nogil:
    # What one more atom must gain. It is free while the residual is more than noise would leave.
    if rss > goal.variance * goal.ceilings[size]:
        return goal.negligible
    return max(goal.variance * goal.prices[size], goal.negligible)


cdef double objective(const Goal* goal, const Subset* fit) noexcept nogil:
    """Return the residual's sum of squares, plus the price of each atom in the fit."""
    cdef Py_ssize_t k
    cdef double total = fit.rss
    for k in range(slots(fit)):
        total += goal.variance * goal.prices[k]
    return total


cdef inline void mark_feasible(Subset* fit) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(fit.size if fit.atoms.least else 0):
        fit.feasible[k] = fit.x[k]


cdef bint mend_signs(Subset* fit) noexcept nogil:
    """Go from the feasible point towards x, and drop each member that reaches 0 on the way.

    Returns whether any member was dropped.
    """
    cdef Py_ssize_t k, first, size = fit.size
    cdef double share, step
    while fit.atoms.least:
        first, step = -1, INFINITY
        for k in range(fit.size):
            if fit.x[k] < fit.atoms.least[fit.members[k]]:
                share = fit.feasible[k] / (fit.feasible[k] - fit.x[k])
                if share < step:
                    first, step = k, share
        if first < 0:
            break
        for k in range(fit.size):
            fit.feasible[k] += step * (fit.x[k] - fit.feasible[k])
            fit.feasible[k] = max(fit.feasible[k], fit.atoms.least[fit.members[k]])
        drop(fit, first)
    return fit.size < size


cdef void grow(Pursuit* pursuit) noexcept nogil:
    """Add the best atom, while there is room and it is worth its price."""
    cdef Subset* fit = &pursuit.fit
    cdef Py_ssize_t atom
    cdef double gain
    while slots(fit) < pursuit.goal.capacity and pursuit.moves_left > 0:
        gain = price(&pursuit.goal, slots(fit), fit.rss)
        atom = kernels.best_entrant(&fit.prospects, least_distance(), &gain)
        if atom < 0:
            return
        mark_feasible(fit)
        if add(fit, atom):
            pursuit.moves_left -= 1
            mend_signs(fit)


cdef bint prune(Pursuit* pursuit) noexcept nogil:
    """Drop the cheapest member if it is no longer worth its price. Returns whether one was dropped.

    If none was, `costs` holds the cost of dropping each member.
    """
    cdef Subset* fit = &pursuit.fit
    cdef Py_ssize_t slot, cheapest = 0
    pursuit.condition = price_drops(fit, pursuit.costs)
    if fit.size == 0:
        return False
    for slot in range(slots(fit)):
        if pursuit.costs[slot] < pursuit.costs[cheapest]:
            cheapest = slot
    cdef double cost = pursuit.costs[cheapest]
    if cost >= price(&pursuit.goal, slots(fit) - 1, fit.rss + cost):
        return False
    if fit.atoms.least:
        duplicate(fit, &pursuit.saved)
    mark_feasible(fit)
    drop(fit, cheapest)
    if mend_signs(fit) and cost > pursuit.goal.negligible:  # then it costs more than it seemed to
        duplicate(&pursuit.saved, fit)
        return False
    return True


cdef bint exchange(Pursuit* pursuit, Exchange move) noexcept nogil:
    """Make an exchange, and undo it if mending the signs loses the gain. Returns True if kept."""
    cdef Subset* fit = &pursuit.fit
    if fit.atoms.least:
        duplicate(fit, &pursuit.saved)
    mark_feasible(fit)
    drop(fit, move.slot)
    add(fit, move.atom)
    if not mend_signs(fit):
        return True
    grow(pursuit)
    cdef double before = objective(&pursuit.goal, &pursuit.saved)
    if objective(&pursuit.goal, fit) < before * (1 - CLEAR_GAIN) - pursuit.goal.negligible:
        return True
    duplicate(&pursuit.saved, fit)
    return False


cdef bint pursue(Pursuit* pursuit) noexcept nogil:
    """Add, drop and exchange atoms while that helps. Returns whether no exchange can gain."""
    cdef Exchange move
    cdef Exchange[MOST_REFUSALS] refused
    cdef Py_ssize_t refusals = 0
    pursuit.moves_left = MOST_MOVES * (pursuit.goal.capacity + 1)
    while pursuit.moves_left > 0 and refusals < MOST_REFUSALS:
        pursuit.moves_left -= 1
        if refusals == 0:
            grow(pursuit)
            if prune(pursuit):
                continue
        move = best_exchange(&pursuit.fit, &pursuit.rivals, pursuit.costs, pursuit.goal.negligible,
                             refused, refusals)
        if move.slot < 0:
            return refusals == 0 and pursuit.moves_left > 0
        refused[refusals] = move
        refusals = 0 if exchange(pursuit, move) else refusals + 1
    pursuit.moves_left = pursuit.goal.capacity  # a cycle may have been cut off with a slot empty
    grow(pursuit)
    pursuit.condition = price_drops(&pursuit.fit, pursuit.costs)
    return False
