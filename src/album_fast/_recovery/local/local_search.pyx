"""The move loop as the search sees it: guesses go in, and fits come out."""

import math

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, fabs

from album_fast._core.buffers cimport from_array, held_doubles, held_indices, to_array, to_indices
from album_fast._recovery.local.moves cimport Moves, Standing
from album_fast._recovery.local.point cimport Point
from album_fast._recovery.local.refit cimport Effort

from album_fast._recovery import tuning
from album_fast._recovery.local.fit import Fit, Guess, Step

cnp.import_array()

cdef double DRIFT = 1e-6  # of the value: a tableau that ends further from its refit has gone astray


cdef class LocalSearch(Moves):
    """Fits and improves guesses on one working set, which must hold all their units.

    A guess with too many units loses those that cost least to drop.
    """

    cdef object last  # the fit that `point` holds

    def fit(self, guess):
        """The best coefficients on a guess, which may have changed its loss since it was fitted."""
        self.last = None
        self.begin(guess)
        return self.result()

    def improve(self, guess, bint thoroughly=False):
        """A fit at least as good, which none of the moves tried improves."""
        self.begin(guess)
        self.is_thorough = thoroughly
        with nogil:
            self.descend()
        self.is_thorough = False
        return self.result()

    def best_subset(self, guess):
        """The best fit over every subset of the allowed size, unless time runs out."""
        cdef bint is_complete
        self.begin(guess)
        self.is_thorough = True
        with nogil:
            is_complete = self.try_every_subset()
            self.descend()
        self.is_thorough = False
        fit = self.result()
        fit.verified = "global" if is_complete else fit.verified
        return fit

    def walk(self, guess, sizes, bint exchanges, charges):
        """A step at each size in turn, each from the last, and the fit at the end.

        Least squares needs no refit on the way. `charges` go by slot: see `Tableau`.
        """
        steps, owner = [], []
        self.sparsity = max(len(guess.units), max(sizes))
        self.begin(guess)
        self.load()
        if charges is not None and self.tableau is not None:
            self.tableau.charges = held_doubles(owner, charges)
        try:
            if self.working.loss.is_quadratic:
                steps = self.slide_through(sizes, exchanges)
            for self.sparsity in sizes[len(steps):]:
                with nogil:
                    self.stride()
                steps.append(self.step(self.point, self.point.value))
        finally:
            self.last, self.is_exhausted = None, False
            if self.tableau is not None:
                self.tableau.charges = NULL
        return steps, self.result(prices=False)

    def has_few_subsets(self):
        """Whether there are so few subsets that `best_subset` takes only milliseconds."""
        cdef Py_ssize_t slots = self.working.slots, size = min(self.sparsity, slots)
        if self.working.has_penalty or self.working.W.most_factored < 0:
            return False
        if min(size, slots - size) > 16:  # the count would be astronomical, and slow to find
            return False
        count = self.working.size * size // max(slots, 1)
        return math.comb(slots, size) <= max(tuning.EXHAUSTIVE_WORK / self.refit_work(count), 1)

    def finish(self, fit):
        """Refit to the full tolerance. Also return the largest gradient entry on the support."""
        cdef double stationarity
        self.begin(fit)
        with nogil:
            if not (self.refit.is_linear and self.point.count <= self.working.W.most_factored):
                self.refit.run(self.point, Effort(0, INFINITY, 0))
                self.is_priced = False
            stationarity = self.refit.stationarity(self.point)
        finished = self.result(prices=False)
        finished.verified = fit.verified
        return finished, stationarity

    def be_precise(self):
        """From now on, make every refit to the full tolerance."""
        self.share, self.last = 0, None

    def pursue(self, *sizes):
        """The supports that orthogonal matching pursuit has at these rising sizes, if it can."""
        cdef Py_ssize_t size
        self.begin(Guess(self.working.units[:0]))
        self.load()
        self.last, self.is_priced, guesses = None, False, []
        for size in sizes if self.pricer is self.tableau else ():
            with nogil:
                self.tableau.pursue(size)
            slots = to_indices(self.pricer.chosen, self.pricer.slots)
            guesses.append(Guess(self.working.units[slots]))
        return guesses

    def is_better(self, new, old):
        """Whether `new` beats `old` by more than the tolerance and rounding."""
        return self.beats(standing(new), standing(old))

    def correlations(self, fit):
        """The product of each column of the working set with each side of the residual."""
        cdef Py_ssize_t sides = self.working.sides, p = self.working.size
        self.begin(fit)
        result = np.empty((sides, p))
        cdef double* out = <double*>cnp.PyArray_DATA(result)
        with nogil:
            self.working.W.adjoint(NULL, p, self.point.residual, sides, out)
        return result

    def distances(self, fit):
        """For each slot, its first column's squared distance from the support's span, or 1.

        That is a share of its squared length. A near one may replace a member, yet it is hardly
        correlated with the residual.
        """
        cdef Py_ssize_t j, k
        self.begin(fit)
        self.load()
        result = np.ones(self.working.slots)
        cdef double[::1] shares = result
        cdef double own, weight = 0 if self.tableau is None else self.tableau.sweep.equality_weight
        for k in range(self.working.slots if self.pricer is self.tableau else 0):
            j = self.working.starts[k]
            if not self.pricer.is_chosen[k]:
                own = self.pricer.diagonal[j] - weight * self.working.coupling(j, j)
                shares[k] = self.tableau.sweep.d[j] / max(own, 1e-300)
        return result

    def least_distance(self, fit):
        """The least squared distance of a fit's column from the span of its others, or 0."""
        cdef Py_ssize_t i
        cdef double least = 1
        self.begin(fit)
        self.load()
        if self.pricer is not self.tableau:
            return 0.0
        for i in range(self.tableau.sweep.size):
            least = min(least,
                        1 / self.tableau.sweep.inverse[i * (self.tableau.sweep.capacity + 1)])
        return least

    cdef list slide_through(self, sizes, bint exchanges):
        """Steps at as many of the first sizes as the tableau prices accurately, with no refit."""
        cdef bint is_trusted = False
        cdef list steps = [], settled = []
        for self.sparsity in sizes:
            with nogil:
                is_trusted = self.slide(exchanges)
            if not is_trusted:
                break
            steps.append(self.step(self.trial, self.pricer.value))
            if self.working.is_whole and self.pricer.is_settled and not self.tableau.charges:
                settled.append(steps[len(steps) - 1])
        if steps:
            last = steps[len(steps) - 1]
            slots, owner = self.working.slots_of(last.units), []
            self.trial.place(held_indices(owner, slots), len(slots), NULL)
            with nogil:
                self.refit.run(self.trial, Effort(self.share, INFINITY, 0))
            error = fabs(self.trial.value - last.value)
            if error > DRIFT * self.trial.value:
                return []
            for step in settled:  # the tableau has already priced their exchanges
                if self.tableau.is_accurate(step.value, error, self.point.value):
                    step.verified = "exchange"
            self.point.assign(self.trial)
            self.is_priced = is_trusted and self.point.chosen == len(slots)
        return steps

    cdef object step(self, Point point, double value):
        cdef Py_ssize_t i, sides = self.working.sides, rows = self.working.W.rows
        cdef double loss = value
        for i in range(sides * point.count if self.working.ridge else 0):
            loss -= self.working.ridge[point.at[i % point.count]] * point.x[i]**2
        return Step(
            units=self.working.units[to_indices(point.chosen, point.slots)],
            x=to_array(sides * point.count, point.x).reshape(sides, point.count),
            fitted=(to_array(sides * rows, point.fitted).reshape(sides, rows) if point.curvature
                    else None),
            value=value, loss=loss, violation=self.point.violation,
        )

    cdef int begin(self, guess) except -1:
        self.clock.look()
        if guess is self.last and self.point.chosen <= self.sparsity:
            return 0
        self.last, self.is_priced, self.is_exhausted, owner = None, False, False, []
        self.point.place(held_indices(owner, self.working.slots_of(guess.units)), len(guess.units),
                         NULL)
        if guess.x is not None:
            from_array(self.working.sides * self.point.count, guess.x, self.point.x)
        if isinstance(guess, Fit) and guess.pull is not None and not guess.violation:
            from_array(self.working.equalities, guess.pull, self.point.multipliers)
        with nogil:
            self.settle(self.point, INFINITY)
        return 0

    cdef object result(self, bint prices=True):
        cdef Py_ssize_t i, sides = self.working.sides, rows = self.working.W.rows
        cdef Py_ssize_t q = self.working.equalities, chosen = self.point.chosen
        if prices and chosen:
            with nogil:
                self.load()
        costs, pull = np.zeros(chosen), None
        cdef double[::1] listed = costs
        for i in range(chosen if self.is_priced else 0):
            listed[i] = self.pricer.costs[self.point.slots[i]]
        if q:  # while the equalities fail, only their errors matter
            pull = (-1e3 * to_array(q, self.point.errors) if self.point.violation
                    else to_array(q, self.point.multipliers))
        self.last = Fit(
            units=self.working.units[to_indices(chosen, self.point.slots)],
            columns=self.working.columns[to_indices(self.point.count, self.point.at)],
            x=to_array(sides * self.point.count, self.point.x).reshape(sides, self.point.count),
            fitted=to_array(sides * rows, self.point.fitted).reshape(sides, rows),
            residual=to_array(sides * rows, self.point.residual).reshape(sides, rows),
            pull=pull, value=self.point.value, loss=self.point.loss, noise=self.point.noise,
            violation=self.point.violation, infeasibility=self.point.infeasibility,
            is_exact=self.point.is_exact(), drop_costs=costs,
            next_gain=self.pricer.next_gain if self.is_priced else 0.0,
            verified="exchange" if self.is_exhausted else "screened",
        )
        return self.last


cdef Standing standing(fit) except *:
    return Standing(fit.violation, fit.value, fit.noise, len(fit.units), fit.is_exact)
