"""Cox's partial likelihood, with Breslow's rule for tied times."""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, exp, log

from album_fast._core.buffers cimport (
    clear,
    doubles,
    entries,
    held_doubles,
    held_indices,
    to_array,
    zeros,
)
from album_fast._recovery.model.losses cimport LinkedLoss

cnp.import_array()


cdef class Cox(LinkedLoss):
    """``Σ d·log(R / d) − Σ w·η``: minus the log partial likelihood, less its least value.

    The first sum is over the times of events, where d is the weight of the events and R is the sum
    of w·exp(η) over the rows at risk. The second is over the events.

    Rows are visited from the latest time to the earliest, so each *step* adds one row to the risk
    set. Only ratios are stored, which cannot overflow: the row's `share` of the new sum, and the
    old sum's, which is the `carry`. They follow the Hessian's diagonal part in `curvature`.

    Attributes
    ----------
    deaths : d at the last step of each time, and 0 at the others
    """

    cdef Py_ssize_t steps
    cdef const Py_ssize_t* order
    cdef const double* weights
    cdef const double* events
    cdef const double* event_weights
    cdef const double* inverse_weights
    cdef const double* inverse_roots
    cdef const double* step_deaths
    cdef double* means
    cdef readonly object deaths

    def __init__(self, times, events, weights):
        # Rows of no weight are never at risk, nor are those that end before the first event.
        first = times[(events > 0) & (weights > 0)].min(initial=np.inf)
        order = np.flatnonzero((weights > 0) & (times >= first))
        order = order[np.argsort(-times[order], kind="stable")]
        times, events, own = times[order], events[order], weights[order]
        starts = np.flatnonzero(np.diff(times, prepend=np.inf))
        self.deaths = np.zeros(len(order))
        self.deaths[np.roll(starts, -1) - 1] = np.add.reduceat(events * own, starts)

        self.owner, self.sides, self.rows, self.steps = [], 1, len(weights), len(order)
        self.couples_rows, self.curvature_size = True, self.rows + 2 * self.steps
        self.order = held_indices(self.owner, order)
        self.weights, self.events = held_doubles(self.owner, own), held_doubles(self.owner, events)
        self.event_weights = held_doubles(self.owner, events * own)
        self.inverse_weights = held_doubles(self.owner, 1 / own)
        self.inverse_roots = held_doubles(self.owner, own**-0.5)
        self.step_deaths = held_doubles(self.owner, self.deaths)
        self.eta, self.means = doubles(self.owner, self.rows), doubles(self.owner, self.steps)

    def slopes(self, eta):
        """Each row's expected number of events, less its own: minus its martingale residual."""
        return self.measured(eta)[1]

    def measured(self, eta):
        """The value in the caller's units, and the `slopes`."""
        owner = []
        cdef double* slope = zeros(owner, self.rows)
        cdef double* curvature = doubles(owner, self.curvature_size)
        value = self.by_risk_sets(entries(eta, self.rows), slope, curvature)
        return value, to_array(self.rows, slope)

    cdef double by_risk_sets(self, const double* eta, double* slope,
                             double* curvature) noexcept nogil:
        """The value. Writes the derivatives for each unit of a row's weight."""
        cdef Py_ssize_t i, k
        cdef double* share = curvature + self.rows
        cdef double* carry = share + self.steps
        cdef const double* deaths = self.step_deaths
        cdef double risk, inverse, total = 0, value = 0, hazard = 0
        cdef double top = -INFINITY  # the largest η so far. `total` is R / exp(top)
        cdef double waiting = 0  # the weight of the events at this time so far
        for k in range(self.steps):
            i = self.order[k]
            if not eta[i] <= top:
                value += waiting * (eta[i] - top) if waiting else 0
                total, top = total * exp(top - eta[i]), eta[i]
            risk = self.weights[k] * exp(eta[i] - top)
            inverse = 1 / (total + risk)
            share[k], carry[k], total = risk * inverse, total * inverse, total + risk
            value += self.event_weights[k] * (top - eta[i])
            waiting += self.event_weights[k]
            if deaths[k]:
                value, waiting = value - deaths[k] * log(deaths[k] * inverse), 0
        clear(self.rows, slope)
        clear(self.rows, curvature)
        for k in range(self.steps - 1, -1, -1):  # `hazard` is R times the cumulative hazard
            i, hazard = self.order[k], hazard + deaths[k]
            curvature[i] = share[k] * hazard * self.inverse_weights[k]
            slope[i] = curvature[i] - self.events[k]
            hazard *= carry[k]
        return value

    cdef double evaluate(self, const double* fitted, double* residual,
                         double* curvature) noexcept nogil:
        cdef Py_ssize_t i
        cdef double flatness = 1 / self.typical, pull = -flatness / self.length
        self.predict(fitted)
        cdef double value = self.by_risk_sets(self.eta, residual, curvature)
        for i in range(self.rows):
            residual[i] *= pull * self.root[i]
            curvature[i] *= flatness
        return 2 * flatness * (value / self.length / self.length)

    cdef void hessian_times(self, const double* curvature, double* v) noexcept nogil:
        # The diagonal part, less each event's share times the mean of v over its risk set.
        cdef Py_ssize_t i, k
        cdef const double* share = curvature + self.rows
        cdef const double* carry = share + self.steps
        cdef const double* scale = self.inverse_roots
        cdef double mean = 0, total = 0, flatness = 1 / self.typical
        for k in range(self.steps):
            mean = carry[k] * mean + share[k] * scale[k] * v[self.order[k]]
            self.means[k] = mean
        for i in range(self.rows):
            v[i] *= curvature[i]
        for k in range(self.steps - 1, -1, -1):
            total += self.step_deaths[k] * self.means[k]
            v[self.order[k]] -= flatness * share[k] * scale[k] * total
            total *= carry[k]
