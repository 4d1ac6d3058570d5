"""The price of every addition, drop and exchange, with the rest of the support refitted."""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs

from album_fast._core cimport blas
from album_fast._core.buffers cimport clear, copy, doubles
from album_fast._core.clock cimport Clock
from album_fast._core.kernels cimport best_gain
from album_fast._core.scratch cimport Scratch
from album_fast._linalg cimport cholesky
from album_fast._recovery.local.gram cimport Gram
from album_fast._recovery.local.point cimport Point
from album_fast._recovery.local.pricer cimport CEILINGS, EXACT, GUESSES, Move, Pricer
from album_fast._recovery.local.sweep cimport Sweep
from album_fast._recovery.local.working_set cimport WorkingSet

cnp.import_array()

cdef double FLOOR = 1e-12  # a column whose squared distance from the span is less cannot enter
cdef double RESOLUTION = 1e-12  # of the prices, relative to the value at which they were loaded
cdef double EQUALITY_WEIGHT = 1e3  # prices come within a thousandth, and lose three digits
cdef double NEAR = 1e-6  # a column this near the span enters under a penalty as if it stood alone
cdef double PLAUSIBLE = 0.5  # a guessed exchange must win back this share of its drop's cost
cdef Py_ssize_t CHEAPEST = 24  # in a large support, exchanges are first sought for so many slots


cdef class Tableau(Pricer):
    """Exact for least squares with a ridge, forced columns, groups or several right-hand sides.

    The members' bounds and the equalities are relaxed by their multipliers, so those prices are
    ceilings. Another loss is replaced by its quadratic model, and the members' penalty by its
    tangent, so those are guesses. `held` is what the relaxed terms add to a member's cost of
    leaving, by position.

    Slots may have unequal `charges`. Additions and drops then go by the price for each unit of
    charge, and no exchanges are proposed.
    """

    def __init__(self, WorkingSet working not None, Clock clock not None, double tol):
        Pricer.__init__(self, working, clock, tol)
        gram = working.gram if working.loss.is_quadratic else Gram(working.W)
        self.sweep = Sweep(working, gram, EQUALITY_WEIGHT)
        self.vacancy_room, self.entry_room, self.list_room = Scratch(), Scratch(), Scratch()
        self.held = doubles(self.owner, 4 * working.size)
        self.gains, self.work = self.held + working.size, self.held + 2 * working.size
        self.is_simple = working.sides == 1 and working.widest == 1 and not working.lower
        self.coarseness = 1

    cdef int load(self, Point point) except -1 nogil:
        cdef Py_ssize_t i, j, r, n = point.count, p = self.working.size
        cdef double largest = 0
        self.take_gradient(point, EQUALITY_WEIGHT)
        if point.curvature:
            copy(self.working.W.rows, point.curvature, self.sweep.weights)
            self.sweep.gram.reweigh(self.sweep.weights)
        copy(p, self.sweep.gram.diagonal(), self.diagonal)
        for j in range(p):
            self.diagonal[j] += self.working.ridge[j] if self.working.ridge else 0
            self.diagonal[j] += EQUALITY_WEIGHT * self.working.coupling(j, j)
            largest = max(largest, self.diagonal[j])
        self.floor = FLOOR * self.coarseness * largest

        self.trust = CEILINGS if self.working.lower or self.working.equalities else EXACT
        if (self.sweep.start(point.at, n, point.x, self.descent, self.diagonal) > 0
                or point.curvature != NULL or point.violation > 0 or self.working.has_penalty
                or self.coarseness > 1):
            self.trust = GUESSES
        for i in range(n):
            j = point.at[i]
            self.held[j] = 0
            for r in range(self.working.sides if self.trust != EXACT else 0):
                self.held[j] += 2 * self.descent[r * p + j] * point.x[r * n + i]
            if self.working.has_penalty:
                self.held[j] -= 2 * self.working.penalty.value(&j, 1, point.x + i)
        self.next_gain = 0
        return self.price_drops()

    cdef int price_drops(self) except -1 nogil:
        cdef Vacancy vacancy
        cdef Py_ssize_t i
        for i in range(self.chosen):
            self.vacate(self.slots[i], False, &vacancy)
            self.costs[self.slots[i]] = vacancy.cost
        return 0

    cdef int vacate(self, Py_ssize_t slot, bint with_rows, Vacancy* out) except -1 nogil:
        """Write the cost of dropping this slot, and how that changes the other columns' gains.

        Slot -1 stands for dropping nothing.
        """
        out[0] = Vacancy(0, self.sweep.d, self.sweep.d, 0, 0)
        if slot < 0:
            return 0
        cdef Py_ssize_t a, b, r, row = 0, width = 0, p = self.working.size
        cdef Py_ssize_t sides = self.working.sides, stride = self.sweep.capacity
        cdef Py_ssize_t first = self.working.starts[slot], last = self.working.starts[slot + 1]
        cdef Py_ssize_t* rows = <Py_ssize_t*>self.work
        for a in range(first, last):
            if self.sweep.row_of[a] >= 0:
                rows[width] = row = self.sweep.row_of[a]
                out.cost, width = out.cost + self.held[a], width + 1
        out.width = width
        if width == 1:
            out.U, out.z = self.sweep.T + row * p, self.sweep.x + row * sides
            out.weight = 1 / self.sweep.inverse[row * stride + row]
            for r in range(sides):
                out.cost += out.weight * out.z[r] * out.z[r]
            return 0

        # With L @ L.T the slot's block of the inverse: z = inv(L) @ x and U = inv(L) @ T.
        cdef double* root = self.vacancy_room.doubles(width * (width + sides + p))
        cdef double* z = root + width * width
        cdef double* U = z + width * sides
        for a in range(width):
            for b in range(a + 1):
                root[a * width + b] = self.sweep.inverse[rows[a] * stride + rows[b]]
        cholesky.factor(width, root, 0, INFINITY)
        for a in range(width):
            for r in range(sides):
                z[a * sides + r] = self.sweep.x[rows[a] * sides + r]
                for b in range(a):
                    z[a * sides + r] -= root[a * width + b] * z[b * sides + r]
                z[a * sides + r] /= root[a * width + a]
                out.cost += z[a * sides + r]**2
            if with_rows:
                clear(p, U + a * p)
                blas.axpy(p, 1 / root[a * width + a], self.sweep.T + rows[a] * p, U + a * p)
                for b in range(a):
                    blas.axpy(p, -root[a * width + b] / root[a * width + a], U + b * p, U + a * p)
        out.U, out.z, out.weight = U, z, 1
        return 0

    cdef int price_entries(self, const Vacancy* vacancy) except -1 nogil:
        """Set `gains` to what each slot would take off the smooth terms, after that drop."""
        cdef Py_ssize_t k, r, p = self.working.size, first = self.working.forced
        cdef Py_ssize_t slots = self.working.slots
        cdef const double* U = vacancy.U + first
        cdef const double* distances = self.sweep.d + first
        cdef const double* descent
        cdef const double* lower = self.working.lower + first
        cdef const double* upper = self.working.upper + first
        cdef double* gains = self.gains
        cdef double* room
        cdef double c, d, t, shift, weight = vacancy.weight, floor = self.floor
        if self.working.widest > 1:
            k = self.working.widest
            room = self.entry_room.doubles(k * (k + 1))
            for k in range(slots):
                gains[k] = 0 if self.is_chosen[k] else self.price_group(k, vacancy, room)
            return 0
        clear(slots, gains)
        for r in range(self.working.sides):
            descent, shift = self.sweep.c + r * p + first, weight * vacancy.z[r]
            if self.working.lower:  # a copy of a member that sits on a bound can still help
                for k in range(slots):
                    c, d = descent[k] + shift * U[k], distances[k] + weight * U[k] * U[k]
                    d = max(d, floor)
                    t = max(min(c / d, upper[k]), lower[k])
                    gains[k] += t * (2 * c - d * t)
            else:
                for k in range(slots):
                    c, d = descent[k] + shift * U[k], distances[k] + weight * U[k] * U[k]
                    gains[k] += c * c / (d if d > floor else INFINITY)
        for k in range(self.chosen):
            gains[self.slots[k]] = 0
        return 0

    cdef double price_group(self, Py_ssize_t slot, const Vacancy* vacancy,
                            double* room) noexcept nogil:
        """c @ inv(D) @ c for a slot's block D, by elimination. Bounds are left out."""
        cdef Py_ssize_t a, b, k, r, p = self.working.size, sides = self.working.sides
        cdef Py_ssize_t first = self.working.starts[slot]
        cdef Py_ssize_t width = self.working.starts[slot + 1] - first
        cdef const double* block = self.sweep.blocks + self.sweep.block_starts[slot]
        cdef const double* U = vacancy.U + first
        cdef double* c = room + width * width
        cdef double entry, gain = 0
        for a in range(width):  # D = L @ diag(pivots) @ L.T, with 1 / pivots on L's diagonal
            for b in range(a + 1):
                entry = 0
                for k in range(vacancy.width):
                    entry += U[k * p + a] * U[k * p + b]
                entry = block[a * width + b] + vacancy.weight * entry
                for k in range(b):
                    entry -= c[k] * room[b * width + k]
                c[b] = entry
                if b < a:
                    room[a * width + b] = entry * room[b * width + b]
            room[a * width + a] = 1 / c[a] if c[a] > self.floor else 0
        for r in range(sides):
            for a in range(width):
                entry = 0
                for k in range(vacancy.width):
                    entry += U[k * p + a] * vacancy.z[k * sides + r]
                entry = self.sweep.c[r * p + first + a] + vacancy.weight * entry
                for k in range(a):
                    entry -= room[a * width + k] * c[k]
                c[a] = entry
                gain += entry * entry * room[a * width + a]
        return gain

    cdef double penalised_gain(self, Py_ssize_t j, double c, double d,
                               double* step) except? -1 nogil:
        """The gain of column j at its best coefficient, which is written to `step`."""
        cdef double length = 1 / d, t = 0
        if self.working.has_penalty and not self.working.penalty.takes_any_step:
            self.working.penalty.prox(&j, 1, &t, &length, &t)
        t = length * c
        if self.working.has_penalty:
            self.working.penalty.prox(&j, 1, &t, &length, &t)
        step[0] = t = self.working.clip(j, t)
        if self.working.has_penalty and t:
            return t * (2 * c - d * t) - 2 * self.working.penalty.value(&j, 1, &t)
        return t * (2 * c - d * t)

    cdef int best_entry(self, const Vacancy* vacancy, Move* move) except -1 nogil:
        """Replace `move` by the best way to fill a vacancy, and return true, if it gains more."""
        cdef Py_ssize_t j, k, best = -1, first = self.working.forced
        cdef double own, t, gain = max(move.gain + vacancy.cost, 0)
        cdef double* U = <double*>vacancy.U
        if self.working.slots == 0:
            return False
        if self.charges and not vacancy.width:
            self.price_entries(vacancy)
            for k in range(self.working.slots):
                if self.gains[k] > move.gain and (
                        best < 0 or self.gains[k] * self.charges[best] > gain * self.charges[k]):
                    best, gain = k, self.gains[k]
        elif self.is_simple:
            j = self.sweep.members[(U - self.sweep.T) // self.working.size] if vacancy.width else 0
            own = U[j]
            U[j] = 0 if vacancy.width else own  # it must not be its own replacement
            best = best_gain(self.sweep.c + first, self.sweep.d + first, U + first,
                             self.working.slots, vacancy.weight * vacancy.z[0], vacancy.weight,
                             self.floor, &gain)
            U[j] = own
        else:
            self.price_entries(vacancy)
            for k in range(self.working.slots):
                if self.gains[k] > gain and (self.working.widest > 1 or self.floor < (
                        self.sweep.d[first + k] + vacancy.weight * U[first + k]**2)):
                    best, gain = k, self.gains[k]
        if best >= 0 and self.working.has_penalty:
            j = first + best
            gain = self.penalised_gain(j, self.sweep.c[j] + vacancy.weight * vacancy.z[0] * U[j],
                                       self.sweep.d[j] + vacancy.weight * U[j] * U[j], &t)
            best = best if t else -1
        if best < 0 or gain - vacancy.cost <= move.gain:
            return False
        move.entering, move.gain = best, gain - vacancy.cost
        return True

    cdef int best_penalised_addition(self, Move* move) except -1 nogil:
        """Find the best addition under a penalty, by one call of its prox on all the columns.

        `gains` is left with an estimate for each slot. Returns whether any would enter.
        """
        cdef Py_ssize_t j, k, p = self.working.size, first = self.working.forced
        cdef double* moves = self.work
        cdef double* steps = self.work + p
        cdef double t, largest = 0
        for j in range(p):
            steps[j] = 1 / (self.sweep.d[j] if self.sweep.d[j] > NEAR * self.diagonal[j]
                            else max(self.diagonal[j], 1e-200))
        if not self.working.penalty.takes_any_step:
            self.working.penalty.prox(NULL, p, self.sweep.c, steps, moves)
        for j in range(p):
            moves[j] = steps[j] * self.sweep.c[j]
        self.working.penalty.prox(NULL, p, moves, steps, moves)
        for k in range(self.working.slots):
            j = first + k
            t = 0 if self.is_chosen[k] else self.working.clip(j, moves[j])
            self.gains[k] = t * t / steps[j] if fabs(t) > steps[j] * self.tol / 2 else 0
            if self.gains[k] > largest and self.sweep.d[j] > NEAR * self.diagonal[j]:
                largest = self.gains[k]
                move[0] = Move(-1, k, largest)
        return largest > 0

    cdef int best_exchange(self, Move* move) except -1 nogil:
        """Replace `move` by a better exchange or penalised drop, and return true, if any."""
        cdef Py_ssize_t i, slot, _
        cdef Vacancy vacancy
        cdef double low = -INFINITY, high = INFINITY
        cdef bint is_found = False
        self.price_drops()
        if self.chosen > 2 * CHEAPEST:
            for i in range(self.chosen):
                self.gains[i] = self.costs[self.slots[i]]
            for _ in range(CHEAPEST):
                slot = 0
                for i in range(self.chosen):
                    slot = i if self.gains[i] < self.gains[slot] else slot
                high, self.gains[slot] = self.gains[slot], INFINITY
        while not is_found and low < INFINITY:
            for i in range(self.chosen):
                slot = self.slots[i]
                if not low < self.costs[slot] <= high:
                    continue
                if self.working.has_penalty and -self.costs[slot] > move.gain:
                    move[0], is_found = Move(slot, -1, -self.costs[slot]), True
                self.vacate(slot, True, &vacancy)
                if self.best_entry(&vacancy, move):
                    move.leaving, is_found = slot, True
            low, high = high, INFINITY
        return is_found

    cdef int apply(self, Move move) except -1 nogil:
        cdef Py_ssize_t j, r, p = self.working.size, n = self.sweep.size
        cdef double gain, t, d
        cdef double* c
        cdef const Py_ssize_t* starts = self.working.starts
        if move.leaving >= 0:
            for j in range(starts[move.leaving], starts[move.leaving + 1]):
                if self.sweep.row_of[j] >= 0:
                    self.sweep.drop(j)
            self.leave(move.leaving)
        self.value -= move.gain
        if move.entering < 0:
            return 0
        n = self.sweep.size
        if self.working.widest > 1:
            self.sweep.fetch(starts[move.entering], starts[move.entering + 1])
        for j in range(starts[move.entering], starts[move.entering + 1]):
            d, self.held[j] = self.sweep.d[j], 0
            if not d > self.floor:
                self.trust = GUESSES
                continue
            if self.working.has_penalty or self.working.lower:
                for r in range(self.working.sides):  # the term takes up what the column may not
                    c = self.sweep.c + r * p + j
                    gain = self.penalised_gain(j, c[0], d, &t)
                    self.held[j], c[0] = self.held[j] + gain - d * t * t, d * t
            self.sweep.add(j)
        if self.sweep.size > n:
            self.join(move.entering)
        return 0

    cdef double least_gain(self, Point point, bint is_addition) noexcept nogil:
        """The gain below which a move is not made.

        For an addition it is below tol², which any column with a correlation beyond `tol` gains.
        """
        cdef double resolution = RESOLUTION * fabs(point.value)
        if is_addition:
            return max(min(resolution, self.tol**2 / 4), 0 if point.curvature else point.noise)
        return max(self.tol * fabs(self.value), resolution, point.noise)

    cdef int write(self, Point out) except -1 nogil:
        cdef Py_ssize_t i, r, p = self.working.size, sides = self.working.sides
        clear(sides * p, self.spread)
        for i in range(self.sweep.size):
            for r in range(sides):
                self.spread[r * p + self.sweep.members[i]] = self.sweep.x[i * sides + r]
        return out.place(self.slots, self.chosen, self.spread)

    cdef Py_ssize_t propose(self, Point point, Py_ssize_t sparsity, Py_ssize_t most_moves,
                            Point out) except -1 nogil:
        cdef Py_ssize_t moves = 0
        cdef Move move
        cdef Vacancy none
        cdef bint is_found, is_counted = not self.working.has_penalty
        cdef bint is_convex = not is_counted and self.working.penalty.is_convex
        self.vacate(-1, False, &none)
        self.is_settled = False
        while moves < most_moves and self.sweep.size < self.working.W.most_factored:
            move = Move(-1, -1, self.least_gain(point, True))
            if is_counted:
                is_found = self.chosen < sparsity and self.best_entry(&none, &move)
            else:
                is_found = self.best_penalised_addition(&move)
            if not (is_found or is_convex or self.charges != NULL):
                move.gain = self.least_gain(point, False)
                is_found = self.best_exchange(&move)
            self.is_settled = not is_found
            if self.is_settled or not self.clock.allows_work():
                break
            self.apply(move)
            moves += 1
        self.price_drops()
        move.gain = 0
        if is_counted:
            self.best_entry(&none, &move)
        self.next_gain = move.gain
        if moves:
            self.write(out)
        return moves

    cdef bint has_settled_at(self, Point point, double first_value) noexcept nogil:
        cdef Py_ssize_t i
        if not (self.is_settled and self.trust == EXACT and point.chosen == self.chosen):
            return False
        for i in range(self.chosen):
            if self.costs[self.slots[i]] <= 100 * point.noise:
                return False
        return self.is_accurate(point.value, fabs(point.value - self.value), first_value)

    cdef bint is_accurate(self, double value, double error, double first_value) noexcept nogil:
        """Whether prices loaded at `first_value`, and off by `error`, are within `tol` of value."""
        return error + RESOLUTION * first_value <= self.tol * value

    cdef int shed(self, Point point, Py_ssize_t sparsity) except -1 nogil:
        self.load(point)
        if point.curvature:  # the model holds only nearby
            sparsity = (sparsity + self.chosen) // 2
        self.drop_to(sparsity)
        return self.write(point)

    cdef int drop_to(self, Py_ssize_t sparsity) except -1 nogil:
        """Drop the cheapest slot until there are no more than so many."""
        cdef Py_ssize_t i, slot, cheapest
        cdef double price, least
        while self.chosen > sparsity:
            cheapest, least = self.slots[0], INFINITY
            for i in range(self.chosen):
                slot = self.slots[i]
                price = self.costs[slot] / (self.charges[slot] if self.charges else 1)
                if price <= least:
                    cheapest, least = slot, price
            self.apply(Move(cheapest, -1, -self.costs[cheapest]))
            self.price_drops()
        return 0

    cdef int pursue(self, Py_ssize_t size) except -1 nogil:
        """Orthogonal matching pursuit: add the best correlated slot until there are so many."""
        cdef Py_ssize_t j, k, r, best, p = self.working.size, first = self.working.forced
        cdef double c, largest
        while self.chosen < size and self.clock.allows_work():
            clear(self.working.slots, self.gains)
            for r in range(self.working.sides):
                for j in range(first, p):
                    c = self.working.clip(j, 1e-9 * self.sweep.c[r * p + j])  # its sign counts
                    if self.sweep.d[j] > self.floor:
                        self.gains[self.working.slot_of[j]] += c * c
            best, largest = -1, (1e-9 * RESOLUTION)**2
            for k in range(self.working.slots):
                if self.gains[k] > largest and not self.is_chosen[k]:
                    best, largest = k, self.gains[k]
            if best < 0:
                break
            self.apply(Move(-1, best, 0))
        return 0

    cdef int list_moves(self, Point point, Py_ssize_t sparsity, bint all_of_them) except -1 nogil:
        # A row for each slot that may leave and then for none; a column likewise for entering.
        cdef Py_ssize_t i, k, slot, slots = self.working.slots, width = slots + 1
        cdef Vacancy vacancy
        cdef Move move
        cdef double least
        cdef double* row
        cdef bint is_counted = not self.working.has_penalty
        cdef bint may_leave = (self.chosen >= sparsity or point.violation if is_counted
                               else not self.working.penalty.is_convex)
        self.listed = self.list_room.doubles((self.chosen + 1) * (width + 1))
        self.best_listed = <Py_ssize_t*>(self.listed + (self.chosen + 1) * width)
        for i in range(self.chosen + 1):
            slot, row = self.slots[i] if i < self.chosen else -1, self.listed + i * width
            for k in range(width):
                row[k] = -INFINITY
            self.best_listed[i] = slots
            if not (may_leave if slot >= 0 else self.chosen < sparsity):
                continue
            self.vacate(slot, True, &vacancy)
            least = self.least_gain(point, slot < 0)
            if self.trust == GUESSES and (slot >= 0 or point.violation or not is_counted):
                least = -INFINITY if all_of_them else -PLAUSIBLE * max(vacancy.cost, 0)
            if is_counted or (all_of_them and may_leave):
                self.price_entries(&vacancy)
                for k in range(slots):
                    if self.gains[k] - vacancy.cost > least and not self.is_chosen[k]:
                        row[k] = self.gains[k] - vacancy.cost
            elif slot >= 0:
                move = Move(slot, -1, 0)
                if self.best_entry(&vacancy, &move):
                    row[move.entering] = move.gain
            else:
                self.best_penalised_addition(&move)
                for k in range(slots):
                    row[k] = self.gains[k] if self.gains[k] else -INFINITY
            if slot >= 0 and not is_counted:
                # The tangent misjudges a drop most where the penalty bends most.
                k = self.working.starts[slot]
                if all_of_them or vacancy.cost < PLAUSIBLE * (vacancy.cost - self.held[k]):
                    row[slots] = -vacancy.cost
            self.best_listed[i] = largest_at(width, row)
        return True

    cdef bint next_move(self, Move* move) noexcept nogil:
        cdef Py_ssize_t i, k, best = -1, width = self.working.slots + 1
        move.gain = -INFINITY
        for i in range(self.chosen + 1):
            if self.listed[i * width + self.best_listed[i]] > move.gain:
                best, move.gain = i, self.listed[i * width + self.best_listed[i]]
        if best < 0:
            return False
        k = self.best_listed[best]
        move.leaving = self.slots[best] if best < self.chosen else -1
        move.entering = k if k < self.working.slots else -1
        self.listed[best * width + k] = -INFINITY
        self.best_listed[best] = largest_at(width, self.listed + best * width)
        return True

    cdef int make(self, Point point, Move move, bint refits_others, Point out) except -1 nogil:
        cdef Py_ssize_t i, j, row = 0, chosen = 0, p = self.working.size
        cdef Py_ssize_t stride = self.sweep.capacity
        cdef Py_ssize_t* slots = <Py_ssize_t*>self.gains
        cdef double c, d, t = 0, weight = 0, x = 0, link = 0
        point.spread(self.spread)
        if self.working.widest == 1 and self.working.sides == 1:
            j = self.working.forced + max(move.entering, 0)
            if move.leaving >= 0:
                row = self.sweep.row_of[self.working.forced + move.leaving]
                weight, x = 1 / self.sweep.inverse[row * stride + row], self.sweep.x[row]
                link = self.sweep.T[row * p + j]
            c, d = self.sweep.c[j] + weight * x * link, self.sweep.d[j] + weight * link * link
            refits_others &= move.entering < 0 or d > NEAR * self.diagonal[j]
            if move.entering >= 0:
                d = d if refits_others else max(self.diagonal[j], 1e-200)
                self.penalised_gain(j, c, d, &t)
                self.spread[j] = t = t if t else c / d
            for i in range(self.sweep.size if refits_others else 0):
                self.spread[self.sweep.members[i]] -= (
                    t * self.sweep.T[i * p + j]
                    + weight * self.sweep.inverse[row * stride + i] * (x - t * link))
        for i in range(self.chosen):
            slots[chosen] = self.slots[i]
            chosen += self.slots[i] != move.leaving
        if move.entering >= 0:
            slots[chosen], chosen = move.entering, chosen + 1
        return out.place(slots, chosen, self.spread)


cdef Py_ssize_t largest_at(Py_ssize_t n, const double* values) noexcept nogil:
    cdef Py_ssize_t k, best = 0
    cdef double largest = values[0]
    for k in range(1, n):
        if values[k] > largest:
            best, largest = k, values[k]
    return best
