"""The move loop: price changes to a support, make the best, and confirm them by a refit."""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs

from album_fast._core cimport blas
from album_fast._core.clock cimport Clock
from album_fast._core.scratch cimport Scratch
from album_fast._recovery.local.point cimport Point
from album_fast._recovery.local.pricer cimport EXACT, GUESSES, Move
from album_fast._recovery.local.refit cimport Effort, Refit
from album_fast._recovery.local.splicer cimport Splicer
from album_fast._recovery.local.tableau cimport Tableau
from album_fast._recovery.local.working_set cimport WorkingSet

from album_fast._recovery import tuning

cnp.import_array()

cdef double SHARE = 1e-6  # of the value: a refit ends after a Newton step that offers less
cdef double CAUTION = 2, MORE_CAUTION = 20  # times its last step's offer that a refit may yet gain
cdef double SAME = 1e-14  # values this close differ by rounding
cdef double REPEATED = 2e-10  # of x²: the most that a sweep charges for dropping a dependent column
cdef double COARSEST = 1e8  # the most by which the floor on an entering column's distance is raised
cdef double LAST_DIGITS = 1e-6  # of the value at a refit: a tableau below it needs another
cdef Py_ssize_t MOST_EXCHANGES = 8  # at each size of a walk; the next size can make the others
cdef Py_ssize_t MOST_REFUSALS = 3  # of batches in a row, where there are no single moves to try
cdef Py_ssize_t MOST_ROUNDS = 10000  # ends any circle that rounding could lead moves in


cdef inline Standing standing(Point point) noexcept nogil:
    return Standing(point.violation, point.value, point.noise, point.chosen, point.is_exact())


cdef class Moves:
    """Improves `point` within a working set, with at most `sparsity` slots.

    Where prices are guesses, only the best few moves are checked, unless the loop `is_thorough`
    and can afford them all. Afterwards it `is_exhausted` if no single move can help, and the
    pricer `is_priced` if its costs are those of the point.
    """

    def __init__(self, WorkingSet working not None, Py_ssize_t sparsity, double tol, budget):
        self.working, self.sparsity, self.tol, self.share = working, sparsity, tol, SHARE
        self.clock, self.scratch = Clock(budget), Scratch()
        self.refit = Refit(working, self.clock, tol)
        self.point, self.trial = Point(working), Point(working)
        self.slow_progress, self.largest_tableau = tuning.SLOW_PROGRESS, tuning.LARGEST_TABLEAU
        self.refit_overhead, self.thorough_work = tuning.REFIT_OVERHEAD, tuning.THOROUGH_WORK
        self.guessing_work = tuning.GUESSING_WORK
        self.fewest_guesses, self.most_guesses = tuning.FEWEST_GUESSES, tuning.MOST_GUESSES

    cdef int choose_pricer(self, Point point) except -1 nogil:
        """Price by the tableau if the final support can be factored, and else by the splicer."""
        cdef double count = point.count + 1, p = self.working.size
        if not self.working.has_penalty and self.working.slots:
            count = max(count, p * min(self.sparsity / <double>self.working.slots, 1.0))
        cdef bint fits = count <= self.working.W.most_factored and count * p <= self.largest_tableau
        if fits and self.pricer is self.tableau and self.pricer is not None:
            return 0
        with gil:
            if fits and self.tableau is None:
                self.tableau = Tableau(self.working, self.clock, self.tol)
            if not fits and self.splicer is None:
                self.splicer = Splicer(self.working, self.clock, self.tol)
            self.pricer = <Pricer>self.tableau if fits else <Pricer>self.splicer
        return 0

    cdef int load(self) except -1 nogil:
        if not self.is_priced:
            self.choose_pricer(self.point)
            self.pricer.load(self.point)
        self.is_priced = True
        return 0

    cdef int settle(self, Point point, double to_beat) except -1 nogil:
        """Refit, dropping the cheapest slots until no more than `sparsity` are left."""
        cdef double caution = MORE_CAUTION if self.is_thorough else CAUTION
        while point.chosen > self.sparsity:
            self.refit.run(point, Effort(self.share, INFINITY, caution))
            if point.chosen > self.sparsity:
                self.choose_pricer(point)
                self.pricer.shed(point, self.sparsity)
                self.is_priced = False
        return self.refit.run(point, Effort(self.share, to_beat, caution))

    cdef bint beats(self, Standing new, Standing old) noexcept nogil:
        """Whether `new` is better: nearer the equalities, lower in value, or as low and larger."""
        if fabs(new.violation - old.violation) > 1e-6 * old.violation:
            return new.violation < old.violation
        if new.is_exact or old.is_exact:
            return new.is_exact and (not old.is_exact or new.chosen < old.chosen)
        return (new.value < old.value - max(self.tol * fabs(old.value), old.noise)
                or new.chosen > old.chosen and new.value <= old.value + SAME * fabs(old.value))

    cdef int take_if_better(self) except -1 nogil:
        self.settle(self.trial, INFINITY if self.point.violation else self.point.value)
        if not self.beats(standing(self.trial), standing(self.point)):
            return False
        self.point.assign(self.trial)
        self.is_priced = False
        return True

    cdef int descend(self) except -1 nogil:
        """Make moves until none of those tried helps."""
        cdef Py_ssize_t _, moves, chosen, refusals = 0
        cdef Py_ssize_t longest = 3 * min(self.sparsity, self.working.W.rows) + 10  # bounds drift
        cdef Py_ssize_t stride = longest
        cdef double before
        if not self.working.loss.is_quadratic:  # its model holds only nearby
            stride = max(2, min(self.sparsity - self.point.chosen, self.point.chosen + 8) // 2)
        self.is_exhausted = False
        for _ in range(MOST_ROUNDS):
            self.load()
            if self.drop_idle():
                continue
            if self.point.is_exact() or not self.clock.allows_work():
                break
            before, chosen = self.point.value, self.point.chosen
            moves = self.pricer.propose(self.point, self.sparsity, stride, self.trial)
            self.is_priced = moves == 0
            if moves and self.take_if_better():
                if self.pricer.has_settled_at(self.point, before):
                    self.is_priced = self.is_exhausted = True
                    break
                if self.pricer is self.splicer and self.point.chosen == chosen and (
                        0 <= before - self.point.value < self.slow_progress * fabs(before)):
                    break
                stride, refusals = min(2 * stride, longest), 0
            elif moves and self.pricer.trust == EXACT and self.tableau.coarseness < COARSEST:
                self.tableau.coarseness *= 100  # a nearly dependent column promised too much
            elif moves:
                refusals += 1
                stride = moves // 4 if refusals < MOST_REFUSALS else 0
            elif self.pricer.trust == EXACT and self.pricer.is_settled:
                self.is_exhausted = True
                break
            elif self.try_single_moves():
                stride, refusals = max(stride, 0 if refusals else 2), 0
            else:
                break
        if self.tableau is not None:
            self.tableau.coarseness = 1
        return 0

    cdef int slide(self, bint exchanges) except -1 nogil:
        """Go to the size `sparsity` on the tableau alone, and write where that leads to `trial`.

        Returns false if its prices are not exact, or have lost their digits.
        """
        cdef Py_ssize_t most_moves
        if self.pricer is not self.tableau or self.pricer.trust != EXACT:
            return False
        self.is_priced = False
        self.tableau.drop_to(self.sparsity)
        most_moves = self.sparsity - self.pricer.chosen + exchanges * MOST_EXCHANGES
        if not self.pricer.propose(self.point, self.sparsity, most_moves, self.trial):
            self.tableau.write(self.trial)
        return self.pricer.trust == EXACT and self.pricer.value > LAST_DIGITS * self.point.value

    cdef int stride(self) except -1 nogil:
        """Go to the size `sparsity` by refits, with no more moves than that takes."""
        if self.point.chosen > self.sparsity:
            self.settle(self.point, INFINITY)
        while self.point.chosen < self.sparsity and not self.working.loss.is_quadratic:
            self.load()
            self.is_priced = False
            if not (self.clock.allows_work() and self.pricer.propose(
                    self.point, self.sparsity, self.sparsity - self.point.chosen, self.trial)
                    and self.take_if_better()):
                break
        if self.working.loss.is_quadratic or self.point.chosen < self.sparsity:
            self.descend()
        return 0

    cdef int drop_idle(self) except -1 nogil:
        """Leave out the slots that add nothing: all of them, or failing that one."""
        cdef Py_ssize_t i, attempt, count, idle
        cdef bint is_exact = self.point.is_exact()
        cdef double noise = self.point.noise
        cdef double floor = 100 * noise if is_exact else noise * self.working.loss.is_quadratic
        if self.working.has_penalty or noise >= self.tol and not self.working.loss.is_quadratic:
            return False  # where the classes are separated, every price is 0
        cdef double slack = 4 * noise
        if self.pricer is self.tableau and self.pricer.trust == GUESSES and (
                self.working.loss.is_quadratic and not is_exact):
            floor += REPEATED * blas.dot(self.point.count, self.point.x, self.point.x)
            slack += SAME * self.point.value
        cdef Py_ssize_t* slots = self.scratch.indices(self.point.chosen)
        for attempt in range(2):
            count = idle = 0
            for i in range(self.point.chosen - 1, -1, -1):
                if self.pricer.costs[self.point.slots[i]] <= floor and not (attempt and idle):
                    idle += 1
                else:
                    slots[count], count = self.point.slots[i], count + 1
            if idle == 0:
                break
            self.point.spread(self.pricer.spread)
            self.trial.place(slots, count, self.pricer.spread)
            self.refit.run(self.trial, Effort(0, INFINITY, 0))
            if self.trial.violation <= self.point.violation and (
                    self.trial.is_exact()
                    or not is_exact and self.trial.value <= self.point.value + slack):
                self.point.assign(self.trial)
                self.is_priced = False
                return True
        return False

    cdef double refit_work(self, Py_ssize_t count) noexcept nogil:
        cdef double n = count + 4, work = self.working.W.column_work * self.working.sides
        if self.working.loss.is_quadratic:  # the Gram matrix is known
            return self.refit_overhead + 6 * n * work + n * n * n
        if self.working.loss.couples_sides:  # a Gram matrix for each pair, and one large factor
            n, work = n * self.working.sides, self.working.W.column_work / 2
        return self.refit_overhead + n * n * work + 40 * self.working.W.rows + n * n * n

    cdef int try_single_moves(self) except -1 nogil:
        """Refit after each single move, best price first. Return whether one was an improvement."""
        cdef Move move
        cdef Py_ssize_t _
        cdef double work = self.refit_work(self.point.count), allowed = self.thorough_work / work
        cdef double pairs = (self.point.chosen + 1.0) * (self.working.slots - self.point.chosen + 1)
        cdef bint is_guess = self.pricer.trust == GUESSES
        cdef bint tries_all = is_guess and self.is_thorough and pairs <= allowed
        if not self.pricer.list_moves(self.point, self.sparsity, tries_all):
            return False
        if not (tries_all or self.is_thorough and not is_guess):
            allowed = min(self.guessing_work / work, self.most_guesses)
        for _ in range(<Py_ssize_t>max(allowed, self.fewest_guesses) + 1):
            if not self.pricer.next_move(&move):
                self.is_exhausted = tries_all or not is_guess
                break
            if not self.clock.allows_work():
                break
            self.pricer.make(self.point, move, True, self.trial)
            if self.take_if_better():
                return True
            if self.working.has_penalty and move.entering >= 0:  # it may have other minima
                self.pricer.make(self.point, move, False, self.trial)
                if self.take_if_better():
                    return True
        return False

    cdef int try_every_subset(self) except -1 nogil:
        """Refit every subset of the full size. Return whether there was time for all."""
        cdef Py_ssize_t i, k, size = min(self.sparsity, self.working.slots)
        cdef Py_ssize_t* slots = self.scratch.indices(size)
        for i in range(size):
            slots[i] = i
        while self.clock.allows_work():
            self.trial.place(slots, size, NULL)
            self.take_if_better()
            i = size - 1
            while i >= 0 and slots[i] == self.working.slots - size + i:
                i -= 1
            if i < 0:
                return True
            slots[i] += 1
            for k in range(i + 1, size):
                slots[k] = slots[k - 1] + 1
        return False
