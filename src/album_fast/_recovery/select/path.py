"""Fits at several sizes, which share their working sets."""

from collections.abc import Sequence
from itertools import pairwise

from album_fast._core.result import Result
from album_fast._recovery.local.fit import Step
from album_fast._recovery.model.task import Task
from album_fast._recovery.outcome import outcome
from album_fast._recovery.search import Search
from album_fast._recovery.select.ebic import Criterion
from album_fast._recovery.select.huber_scale import fit_huber_delta
from album_fast._recovery.select.ladder import Ladder, stage_ends
from album_fast._solver.progress import Progress


def path(task: Task, sizes: Sequence[int], progress: Progress) -> list[Result]:
    """Climb a ladder of sizes, search further at the largest, and come down again."""
    forced, wanted = task.units.forced_count, sorted({task.spare_room(size) for size in sizes})
    whole = None
    if task.request.x0 is not None or task.request.loss == "huber":  # it sets Huber's threshold
        whole = Search(task, max(sizes), progress)
        whole.run()
        fit_huber_delta(whole)
    ladder = Ladder(Search(task, forced, progress))
    criterion = Criterion(task, ladder.search.best)
    stages = [
        [k for k in wanted if low < k < end] + [end]
        for low, end in pairwise([0, *stage_ends(wanted[-1])])
    ]
    for stage in stages:
        ladder.climb(stage)
    if whole is None:
        ladder.move_to(ladder.steps[wanted[-1]])
        (whole := ladder.search).follow_ladder(wanted[-1])
    ladder.note(wanted[-1], whole.best)

    results: dict[int, Result] = {}
    steps: dict[int, Step] = {}

    def finish(size: int) -> None:
        search = ladder.search
        results[size], steps[size] = outcome(search), search.best
        results[size]["ebic"] = criterion(search.best)
        progress.say(f"size {size + forced}: objective {results[size].fun:.6g}")
        progress.clear()

    for stage in reversed([[0], *stages]):
        ladder.descend(stage[::-1])
        for size in reversed(stage):
            if size in wanted:
                ladder.stand_at(size)
                finish(size)
    for smaller, larger in pairwise(wanted):
        if results[larger].fun > results[smaller].fun:
            ladder.search.resume("the last size", steps[smaller], larger + forced)
            finish(larger)
        if results[larger].fun > results[smaller].fun:  # by rounding alone
            results[larger], steps[larger] = results[smaller], steps[smaller]
    found = [results[task.spare_room(size)] for size in sizes]
    if len({id(each) for each in found}) == len(found):
        return found
    return [Result(each, x=each.x.copy()) for each in found]
