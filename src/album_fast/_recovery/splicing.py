"""Local search for any task: price the moves on a model, and check the best by refitting."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from album_fast._core import kernels
from album_fast._core.budget import Budget
from album_fast._core.types import Array, Floats, Indices
from album_fast._linalg.vectors import rows_times, squared_sizes
from album_fast._recovery import album_stage
from album_fast._recovery.general_set import GeneralSet
from album_fast._recovery.objective import Objective, State
from album_fast._recovery.prices import Prices
from album_fast._recovery.refit import Refit, is_factored, violation
from album_fast._recovery.screening import largest
from album_fast._solver.progress import Progress

_GUESSING_WORK = 2e6  # for refits that check guessed prices, before a fit counts as a minimum
_MOST_GUESSES = 60
_ROUGH_SHARE = 0.1  # of the value: a refit by products ends once its steps gain much less
_LARGE = 1e5  # work in a product with the working set
_SLOW_PROGRESS = 1e-3  # of the value: a costly search ends after a smaller gain


class GeneralFit:
    """The best coefficients found on some slots, with the fields that a `Fit` has."""

    def __init__(
        self, working: GeneralSet, slots: Indices, own: Objective, state: State, tol: float
    ) -> None:
        self._working, self.slots, self.own, self.state = working, slots, own, state
        self.x, self.residual, self.pull = state.x, state.residual, state.pull
        self.rss, self.loss = state.value, state.loss
        self.objective = state.value - state.constraint  # what the caller is told
        self.next_gain = np.inf
        task = working.task
        rounding = 1e-30 * (1 + float(squared_sizes(state.x).sum()) + task.system.b_offset**2)
        self.noise = max(rounding, tol**2 if task.loss is None else tol)
        self.is_exact = task.penalty is None and state.value <= self.noise

    def prices(self) -> Prices:
        """Against the working set as it now is."""
        prices = Prices(self._working, self.slots, self.own, self.state)
        self.drop_costs, self.next_gain = prices.drop_costs, float(prices.gains.max(initial=0))
        return prices

    @cached_property
    def drop_costs(self) -> Floats:
        return self.prices().drop_costs


class Splicing:
    """Improves supports of at most `sparsity` slots."""

    def __init__(self, working: GeneralSet, sparsity: int, tol: float, budget: Budget) -> None:
        self.working, self.sparsity, self._tol, self._budget = working, sparsity, tol, budget
        task = working.task
        self.is_costly = task.loss is not None and working.objective.W.size > _LARGE
        self._share = 1e-4 if self.is_costly else 1e-7  # of the value, that a refit may leave
        self._least_gain = max(tol, 10 * self._share * self.is_costly)
        self._is_priced_exactly = (
            task.loss is None and task.units.are_columns and task.lower is None
        )

    def fit(
        self, slots: Indices, x: Array | None = None, to_beat: float = np.inf, finely: bool = False
    ) -> GeneralFit:
        """From `x`, which has an entry for every position. Slots that end at 0 are left out."""
        working = self.working
        positions = working.positions(slots)
        own = working.objective.take(positions)
        start = own.zeros() if x is None else x[positions]
        share = 0.0 if finely else self._share if is_factored(own) else _ROUGH_SHARE
        state = Refit(
            own, self._tol / 4, share, None if is_factored(own) else self._budget, to_beat
        ).run(start)
        if not own.is_smooth:
            x = working.objective.zeros()
            x[positions] = state.x
            if not (used := working.totals(abs(x))[slots] > 0).all():
                positions = working.positions(slots := slots[used])
                own = working.objective.take(positions)
                state = own.at(x[positions], state.fitted)
        return GeneralFit(working, slots, own, state, self._tol)

    def spread(self, fit: GeneralFit) -> Array:
        """Its coefficients, with an entry for every position."""
        x = self.working.objective.zeros()
        x[self.working.positions(fit.slots)] = fit.x
        return x

    def is_better(self, new: GeneralFit, old: GeneralFit) -> bool:
        """Whether the value fell by enough to count, or a spare place was filled."""
        if new.rss < old.rss - max(self._least_gain * self._size(old), old.noise):
            return True
        if new.is_exact:
            return not old.is_exact or len(new.slots) < len(old.slots)
        return len(new.slots) > len(old.slots) and new.rss <= old.rss + 1e-14 * abs(old.rss)

    def improve(self, fit: GeneralFit) -> GeneralFit:
        """A fit at least as good, which none of the moves tried improves."""
        while self._budget.allows_work():
            prices = fit.prices()
            if (pruned := self._without_idle(fit, prices)) is not None:
                fit = pruned
                continue
            trials = () if fit.is_exact else self._trials(fit, prices)
            better = next(
                (t for t in trials if self.is_better(t, fit) or not self._budget.allows_work()),
                None,
            )
            if better is None or not self.is_better(better, fit):
                break
            is_slow = fit.rss - better.rss < _SLOW_PROGRESS * self._size(fit) and len(
                better.slots
            ) == len(fit.slots)
            fit = better
            if is_slow and (self.is_costly or not prices.is_coupled):
                break
        return fit

    def album(self, schedule: album_stage.Schedule, progress: Progress) -> GeneralFit:
        """The fit on the support that ALBUM proposes."""
        working = self.working
        if not len(working):
            return self.fit(np.arange(0))
        u = working.space.shaped(album_stage.propose(working, _Term(self), schedule, progress))
        slots = np.flatnonzero(working.totals(squared_sizes(u)))
        return self.fit(slots, u if working.task.loss is None or working.task.penalty else None)

    def matching_pursuit(self) -> GeneralFit | None:
        """Forward selection serves in its place."""
        return None

    def finish(self, fit: GeneralFit) -> GeneralFit:
        """The same fit to the full tolerance, with the equalities met if they can be."""
        fit = self.fit(fit.slots, self.spread(fit), finely=True)
        equalities = self.working.task.equalities
        for _ in range(6):
            if equalities is None or fit.pull is None:
                break
            equalities.tighten(fit.pull, fit.own.C)
            fit = self.fit(fit.slots, self.spread(fit), finely=True)
            if self.infeasibility(fit) <= 1e-14:
                break
        if equalities is not None:
            equalities.loosen()
        return fit

    def infeasibility(self, fit: GeneralFit) -> float:
        """The largest error in an equality, relative to its terms."""
        equalities, C = self.working.task.equalities, fit.own.C
        if equalities is None or C is None:
            return 0.0
        return float(
            (abs(C @ fit.x - equalities.d) / (abs(C) @ abs(fit.x) + abs(equalities.d) + 1e-6)).max()
        )

    def stationarity(self, fit: GeneralFit) -> float:
        """On its own columns."""
        return violation(fit.own, fit.state, fit.own.descent(fit.state))

    def columns_of(self, fit: GeneralFit) -> Indices:
        """The matrix's column for each coefficient."""
        return fit.own.columns

    def correlations(self, fit: GeneralFit) -> Array:
        """Every column's product with the residual, from a working set that is whole."""
        working, n = self.working, self.working.system.shape[1]
        result = np.zeros((n + 1, *fit.x.shape[1:]), fit.x.dtype)
        result[working.columns] = working.objective.W.adjoint(fit.residual)
        return result[:n]

    def project(self, v: Array, step: float) -> Array:
        """The prox of the constraint on the support, and of the bounds."""
        working = self.working
        inside = working.objective.clip(v)
        gains = squared_sizes(v) if inside is v else v * v - np.square(v - inside)
        scores = np.ascontiguousarray(working.totals(gains))
        kernels.keep_largest(scores, self.sparsity, scores)
        is_kept = np.ones(len(v), bool)
        is_kept[: len(working.owners)] = (
            scores != 0 if working.task.units.are_columns else scores[working.owners] != 0
        )
        return rows_times(is_kept, inside)

    def _size(self, fit: GeneralFit) -> float:
        """What a gain is measured against. As classes near separation, the value alone won't do."""
        return max(abs(fit.rss), 0.1 if self.is_costly else 0)

    def _without_idle(self, fit: GeneralFit, prices: Prices) -> GeneralFit | None:
        """Without slots that add nothing, if there are any: all of them, or failing that one."""
        if self.working.task.loss is not None and fit.is_exact:
            return None  # where the classes are separated, every price is 0
        sizes = self.working.totals(squared_sizes(prices.x))[fit.slots]
        floor = 1e-12 * sizes + (100 * fit.noise if fit.is_exact else 1e-26)
        idle = np.flatnonzero(prices.drop_costs <= floor)
        for leaving in (idle, idle[-1:])[: min(len(idle), 2)]:
            pruned = self.fit(np.delete(fit.slots, leaving), prices.x)
            if pruned.is_exact or pruned.rss <= fit.rss + 1e-13 * abs(fit.rss):
                return pruned
        return None

    def _trials(self, fit: GeneralFit, prices: Prices) -> Iterator[GeneralFit]:
        """Fits on other supports, the most promising first."""
        useful = int(np.count_nonzero(prices.gains > max(self._tol**2 / 4, 1e-28)))
        if room := min(self.sparsity - len(fit.slots), useful):
            yield from self._additions(fit, prices, room)
        if len(fit.slots) and len(fit.slots) < len(self.working):
            yield from self._swaps(fit, prices) if prices.is_coupled else self._splices(fit, prices)

    def _guesses(self, fit: GeneralFit) -> int:
        return int(
            np.clip(
                _GUESSING_WORK / (fit.own.W.size + 1e4) / min(len(self.working) / 30, 10),
                3,
                _MOST_GUESSES,
            )
        )

    def _additions(self, fit: GeneralFit, prices: Prices, room: int) -> Iterator[GeneralFit]:
        order = np.argsort(-prices.gains, kind="stable") if room < 1000 else None
        count = max(1, min(room, len(fit.slots) // 4)) if prices.is_coupled else -(-room // 2)
        count = max(count, room // 8)
        while count:
            entering = largest(prices.gains, count) if order is None else order[:count]
            yield self.fit(np.concatenate([fit.slots, entering]), prices.x)
            count //= 4

    def _swaps(self, fit: GeneralFit, prices: Prices) -> Iterator[GeneralFit]:
        gains, least = prices.swap_gains(), max(self._tol * abs(fit.rss), fit.noise)

        def swapped(leaving: Indices, entering: Indices) -> GeneralFit:
            slots = fit.slots.copy()
            slots[leaving] = entering
            return self.fit(slots, prices.x, fit.rss)

        if len(fit.slots) > 8:  # several at once, each with its own column to leave and to enter
            pairs: list[tuple[np.intp, ...]] = []
            rest = gains.copy()
            while len(pairs) < len(fit.slots) // 4 and rest.max() > least:
                pairs.append(pair := np.unravel_index(rest.argmax(), rest.shape))
                rest[pair[0]] = rest[:, pair[1]] = -np.inf
            while len(pairs) > 1:
                yield swapped(*np.array(pairs).T)
                pairs = pairs[: len(pairs) // 3]
        count = 2 if self._is_priced_exactly else self._guesses(fit)
        flat = gains.ravel()
        best = np.argpartition(-flat, min(count, len(flat)) - 1)[:count]
        for index in best[np.argsort(-flat[best], kind="stable")]:
            if flat[index] > (least if self._is_priced_exactly else -np.inf):
                yield swapped(*np.array([np.unravel_index(index, gains.shape)]).T)

    def _splices(self, fit: GeneralFit, prices: Prices) -> Iterator[GeneralFit]:
        """Add the best few, refit, and drop as many of the cheapest."""
        most = min(len(fit.slots), int(np.count_nonzero(prices.gains)))
        gains = -np.sort(-prices.gains[largest(prices.gains, most)])
        count = int(np.count_nonzero(2 * gains > np.sort(prices.drop_costs)[:most]))
        for _ in range(3):
            if not count:
                return
            slots = np.concatenate([fit.slots, largest(prices.gains, count)])
            wide = self.fit(slots, prices.x)
            x = self.spread(wide)
            worth = self.working.totals(squared_sizes(x) * prices.diagonal)[wide.slots]
            yield self.fit(wide.slots[largest(worth, min(self.sparsity, len(worth)))], x, fit.rss)
            count //= 8


class _Term:
    """ALBUM's h, on flat vectors."""

    def __init__(self, search: Splicing) -> None:
        self._search, self._objective = search, search.working.objective

    def __call__(self, u: Floats) -> float:
        penalty = self._objective.penalty
        return 0.0 if penalty is None else penalty(u[self._objective.pays])

    def prox(self, v: Floats, step: float, out: Floats) -> None:
        shaped = self._search.working.space.shaped
        shaped(out)[:] = self._search.project(shaped(v), step)
