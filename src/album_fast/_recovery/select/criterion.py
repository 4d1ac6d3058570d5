"""The choice of a size by an information criterion."""

import math

import numpy as np
from scipy.special import gammaln

from album_fast._core.result import Result
from album_fast._recovery.local.fit import Guess
from album_fast._recovery.model.task import Task
from album_fast._recovery.outcome import outcome
from album_fast._recovery.search import Search
from album_fast._recovery.select.huber_scale import fit_huber_delta
from album_fast._solver.progress import Progress


class Criterion:
    """The extended BIC with γ = 1: misfit + log(rows) for each coefficient + 2 log C(units, size).

    Where the noise is unknown, the misfit is the log of the loss times the rows that are left
    over. With all the rows, the best subsets of noise would win once they were large.
    """

    def __init__(self, task: Task, null: float) -> None:
        self._task, self._null = task, max(null, 1e-300)
        b, request = task.request.b, task.request
        self.rows = int(np.count_nonzero(task.weights)) - request.intercept
        self._copies = b.size // len(b) * (2 if b.dtype.kind == "c" else 1)  # numbers in a row
        sizes = task.units.sizes(task.units.optional)
        self._width = float(sizes.mean()) / task.system.parts if len(sizes) else 1
        self.largest = min(
            len(task.units.optional), int(max(self.rows / 2, min(self.rows - 1, 2)) / self._width)
        )
        self._dispersion = None  # of the loss, where it is known
        if request.loss in ("logistic", "poisson"):
            # Weights are not taken for repeats: that would let their scale choose the size.
            w = np.ones(1) if request.weights is None else request.weights
            self._dispersion = float(np.average(w, weights=w)) / task.unit
        elif request.noise:
            self._dispersion = request.noise**2 / task.unit / (2 if b.dtype.kind == "c" else 1)

    def __call__(self, loss: float, size: int) -> float:
        n, columns = len(self._task.units.optional), size * self._width
        if self._dispersion is None:
            ratio = max(loss / self._null, self._task.request.tol**2)
            misfit = self._copies * (self.rows - columns) * math.log(ratio)
        else:
            misfit = loss / self._dispersion
        # Choosing nearly all the units is no easier than choosing half of them.
        half = min(size, n / 2)
        choices = gammaln(n + 1) - gammaln(half + 1) - gammaln(n - half + 1)
        return float(misfit + self._copies * columns * math.log(max(self.rows, 2)) + 2 * choices)


def choose_size(task: Task, progress: Progress) -> Result:
    """Double the size while that pays, prune each fit by its own prices, and then walk by ones."""
    forced = task.units.forced_count
    search = Search(task, forced, progress)
    criterion = Criterion(task, search.best.loss)
    tried: dict[int, tuple[float, Guess]] = {}

    def visit(size: int, guess: Guess | None = None) -> None:
        search.resume("the last size", guess or search.best, size + forced)
        note()

    def note() -> None:
        size = len(search.best.units)
        value = criterion(search.best.loss, size)
        if value < tried.get(size, (np.inf,))[0]:
            tried[size] = value, Guess(search.best.units, search.best.x)
        progress.say(f"size {size + forced}: criterion {value:.6g}")

    def best() -> int:
        return min(tried, key=lambda size: (tried[size][0], size))

    note()
    size, (m, n) = 0, task.system.matrix.shape
    # Past this size a search is slow, and worth making only while smaller ones show a signal.
    unprompted = criterion.largest if m * n <= 1 << 20 else m / (2 * math.log(n + 1))
    while size < criterion.largest and not search.best.is_exact and progress.budget.allows_work():
        size = min(max(2 * size, 4), criterion.largest)
        visit(size)
        costs = np.sort(search.best.drop_costs)
        losses_after = search.best.loss + np.cumsum([0, *costs])
        guess = len(costs) - int(
            np.argmin([criterion(v, len(costs) - k) for k, v in enumerate(losses_after)])
        )
        if 0 < guess < len(costs) and guess not in tried:
            visit(guess)
        is_plain_to_see = tried[best()][0] < tried[0][0] - m and best() < 0.85 * size
        if is_plain_to_see or size >= max(3 * best() + 4, unprompted):
            break

    centre = -1
    while centre != best() and progress.budget.allows_work():
        centre = best()
        for size in (centre - 1, centre + 1):
            if 0 < size <= criterion.largest:
                visit(size, tried[centre][1])
    search.resume("the best size", tried[best()][1], best() + forced)
    search.run()
    fit_huber_delta(search)
    note()
    sizes = sorted(tried)
    values = np.array([tried[size][0] for size in sizes])
    return outcome(search, criterion=Result(sparsity=np.array(sizes) + forced, value=values))
