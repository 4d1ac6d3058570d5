"""Local search where a penalty, not a count, limits the support."""

from collections.abc import Iterator

import numpy as np

from album_fast._core.types import Array, Floats, Indices
from album_fast._recovery.prices import Prices
from album_fast._recovery.splicing import GeneralFit, Splicing

_FEWEST_ENTERING = 32
_LAST_ROUNDS = 5
_STIFF = 1e3  # a curvature so high that only a slope beyond the kink moves a coefficient


class Penalised(Splicing):
    """A column enters or leaves if the prox says so, with the step that its curvature allows.

    That step is long where the rest of the support can be refitted, so it leaves critical points
    that hold a descent method, 0 among them.
    """

    def project(self, v: Array, step: float) -> Array:
        objective = self.working.objective
        return objective.clip(objective.shrink(v, step))

    def is_better(self, new: GeneralFit, old: GeneralFit) -> bool:
        fell = new.rss < old.rss - self._tol * abs(old.rss)
        return fell or (
            len(new.slots) > len(old.slots) and new.rss <= old.rss + 1e-15 * abs(old.rss)
        )

    def finish(self, fit: GeneralFit) -> GeneralFit:
        """A rough fit may have hidden columns that only just enter."""
        for _ in range(_LAST_ROUNDS):
            fit = super().finish(fit)
            prices, stiff = fit.prices(), np.full(len(self.working.columns), _STIFF)
            moves = self._moved(0 * prices.x, prices.descent, stiff)[: len(self.working)]
            moves[fit.slots] = 0
            entering = np.flatnonzero(abs(moves) * _STIFF > self._tol / 2)
            if not (len(entering) and self._budget.allows_work()):
                return fit
            prices.x[entering] = moves[entering]
            fit = self.fit(np.concatenate([fit.slots, entering]), prices.x, finely=True)
        return super().finish(fit)

    def _without_idle(self, fit: GeneralFit, prices: Prices) -> GeneralFit | None:
        return None

    def _trials(self, fit: GeneralFit, prices: Prices) -> Iterator[GeneralFit]:
        yield from self._entries(fit, prices, prices.diagonal, refits=False)
        penalty = self.working.task.penalty
        if penalty is None or penalty.is_convex:
            return
        yield from self._exits(fit, prices)
        if prices.is_coupled:
            distances = np.where(prices.distances > 1e-6, prices.distances, prices.diagonal)
            yield from self._entries(fit, prices, distances, refits=True)
            if 0 < len(fit.slots) < len(self.working):
                yield from self._exchanges(fit, prices)

    def _moved(self, start: Floats, descent: Floats, curvature: Floats) -> Floats:
        objective = self.working.objective
        steps = objective.possible_steps(1 / np.maximum(curvature, 1e-6))
        return objective.clip(objective.shrink(start + steps * descent, steps))

    def _entries(
        self, fit: GeneralFit, prices: Prices, curvature: Floats, refits: bool
    ) -> Iterator[GeneralFit]:
        moves = self._moved(0 * prices.x, prices.descent, curvature)[: len(self.working)]
        moves[fit.slots] = 0
        sizes = abs(moves) * np.sqrt(curvature[: len(moves)])
        order = np.argsort(-sizes, kind="stable")[
            : np.count_nonzero(abs(moves) * curvature[: len(moves)] > self._tol / 2)
        ]
        for entering in _batches(
            order[: max(_FEWEST_ENTERING, len(fit.slots))], self._guesses(fit) // 10
        ):
            x = prices.x.copy()
            x[entering] = moves[entering]
            if refits:
                x[prices.free] -= prices.T[:, entering] @ moves[entering]
            yield self.fit(np.concatenate([fit.slots, entering]), x)

    def _exits(self, fit: GeneralFit, prices: Prices) -> Iterator[GeneralFit]:
        curvature = prices.diagonal.copy()
        curvature[prices.positions] = 1 / prices.spreads
        # Where the smooth terms alone would put each coefficient, the others following it.
        pulled = prices.descent.copy()
        if prices.is_coupled:
            pulled[prices.free] = (
                prices.inverse @ prices.descent[prices.free] * curvature[prices.free]
            )
        leaves = self._moved(prices.x, pulled, curvature)[fit.slots] == 0
        cheapest = np.argsort(prices.drop_costs, kind="stable")
        for leaving in _batches(cheapest[leaves[cheapest]], self._guesses(fit) // 10):
            yield self._without(fit, prices, leaving)
        for k in cheapest[~leaves[cheapest]][: self._guesses(fit) // 20]:
            yield self._without(fit, prices, np.array([k]))

    def _without(self, fit: GeneralFit, prices: Prices, leaving: Indices) -> GeneralFit:
        return self.fit(np.delete(fit.slots, leaving), prices.x)

    def _exchanges(self, fit: GeneralFit, prices: Prices) -> Iterator[GeneralFit]:
        """The swaps that lower the smooth terms most, each from its own best coefficients."""
        gains = prices.swap_gains()
        best = np.argsort(-gains.max(axis=1), kind="stable")[: max(2, self._guesses(fit) // 10)]
        for k in best[gains[best].max(axis=1) > self._tol * abs(fit.rss)]:
            slots, x = fit.slots.copy(), prices.x.copy()
            leaving, slots[k] = slots[k], gains[k].argmax()
            x[slots[k]] = prices.replacement(leaving, slots[k])
            yield self.fit(slots, x)


def _batches(order: Indices, singles: int) -> Iterator[Indices]:
    """All of them, ever fewer of the first, and then a few alone."""
    count = len(order)
    while count > 1:
        yield order[:count]
        count //= 4
    for k in range(min(len(order), max(singles, 1))):
        yield order[k : k + 1]
