"""Fits at several sizes, each of which starts from its neighbour."""

from collections.abc import Sequence

from album_fast._core.result import Result
from album_fast._recovery.local.fit import Guess
from album_fast._recovery.model.task import Task
from album_fast._recovery.outcome import outcome
from album_fast._recovery.search import Search
from album_fast._recovery.select.huber_scale import fit_huber_delta
from album_fast._solver.progress import Progress


def path(task: Task, sizes: Sequence[int], progress: Progress) -> list[Result]:
    """A whole search at the largest size, and short ones on the way down and, if need be, up."""
    ordered = sorted(set(sizes), reverse=True)
    search, results, supports = Search(task, ordered[0], progress), {}, {}
    search.run()
    fit_huber_delta(search)

    def note(size: int) -> None:
        results[size], supports[size] = outcome(search), Guess(search.best.units, search.best.x)
        progress.clear()

    note(ordered[0])
    for size in ordered[1:]:
        search.resume("the last size", search.best, size)
        note(size)
    for smaller, larger in zip(ordered[::-1], ordered[-2::-1], strict=False):
        if results[larger].fun > results[smaller].fun:
            search.resume("the last size", supports[smaller], larger)
            note(larger)
        if results[larger].fun > results[smaller].fun:  # by rounding alone
            results[larger] = Result(results[smaller], x=results[smaller].x.copy())
            supports[larger] = supports[smaller]
    return [results[size] for size in sizes]
