"""The search for the size at which the criterion is least."""

import math

import numpy as np

from album_fast._core.result import Result, Status
from album_fast._recovery import screening, tuning
from album_fast._recovery.local.fit import Step
from album_fast._recovery.model.losses import Huber
from album_fast._recovery.model.task import Task
from album_fast._recovery.outcome import outcome
from album_fast._recovery.search import Search
from album_fast._recovery.select.ebic import Criterion
from album_fast._recovery.select.huber_scale import fit_huber_delta
from album_fast._recovery.select.ladder import FEWEST_PAST, Ladder, spaced, stage_end
from album_fast._solver.progress import Progress

_WELL_BELOW = 0.85  # of the largest size tried: a deep minimum under it will not be beaten
_PAST_THE_BEST = 1.3  # times the best size, which is tried before a shallow minimum is believed
_MOST_SCALES = 5  # choices under Huber's loss, each at the threshold that the last one found
_SAME_SCALE = 0.5  # if the size stands, a threshold that has fallen no further would keep it


def choose_size(task: Task, progress: Progress) -> Result:
    """Climb a ladder of sizes until the criterion has turned, and search fully at the best."""
    size = 0
    for _ in range(_MOST_SCALES):
        search = Search(task, task.units.forced_count, progress)
        criterion, delta = Criterion(task, search.best), _delta(task)
        ladder = Ladder(search, criterion, criterion.charges)
        _climb(ladder, criterion, size)
        last_size, size = size, _refine(ladder)
        fit_huber_delta(search)
        is_settled = _delta(task) >= (_SAME_SCALE if size == last_size else 1) * delta
        if is_settled or not progress.budget.allows_work():
            break

    chosen = search.best
    search = _searched(search, size)
    # Where units differ in width, a wider one may fit better and yet not be worth its columns.
    is_overruled = criterion.columns(search.best) > criterion.columns(chosen) and (
        criterion(search.best) > criterion(chosen)
    )
    if is_overruled:
        search = Search(task.restricted(chosen.units), size + task.units.forced_count, progress)
        search.attempt("the best size", chosen)
    ladder.note(len(search.best.units), search.best)
    result = outcome(search, criterion=_tabulated(ladder))
    if is_overruled and result.status == Status.CONVERGED:
        result["verified"] = "support"
    return result


def _searched(search: Search, size: int) -> Search:
    """Try other starts at the chosen size."""
    task, progress = search.task, search.progress
    search.follow_ladder(size)
    if task.request.x0 is not None:
        (warm := Search(task, size + task.units.forced_count, progress)).run()
        search = warm if search.local.is_better(warm.best, search.best) else search
    search.verify()
    return search


def _tabulated(ladder: Ladder) -> Result:
    """Each `sparsity` that a ladder has reached, and the least `value` of its rank there."""
    values: dict[int, float] = {}
    for size, step in ladder.steps.items():
        if (rank := ladder.ranks[size]) < values.get(len(step.units), math.inf):
            values[len(step.units)] = rank
    sizes, forced = sorted(values), ladder.search.task.units.forced_count
    return Result(sparsity=np.array(sizes) + forced, value=np.array([values[k] for k in sizes]))


def _climb(ladder: Ladder, criterion: Criterion, least_reach: int) -> None:
    search, task = ladder.search, ladder.search.task
    (m, n), widths = task.system.matrix.shape, task.units.sizes(task.units.optional)
    room = int(
        np.searchsorted(np.sort(widths).cumsum(), criterion.most_columns * task.system.parts + 0.5)
    )
    is_small = m * n <= tuning.SMALL_MATRIX
    # A signal in many weak columns shows only once most of them are in.
    unprompted = reach = room if is_small else max(int(m / (2 * math.log(n + 1))), least_reach)
    forced, size = task.units.forced_count, 0
    while ladder.top < room and not ladder.is_finished and search.progress.budget.allows_work():
        end = min(stage_end(ladder.top), room, max(reach, ladder.top + stage_end(0)))
        # Far past a knee only a hidden signal could win, and fewer sizes would show that.
        is_probing = ladder.top >= 2 * size and _has_knee(ladder, size)
        takes_all = ladder.is_smooth and not is_probing
        sizes = range(ladder.top + 1, end + 1) if takes_all else spaced(ladder.top, end)
        ladder.climb(list(sizes), restarts=not screening.suits_greed(task, end))
        size, depth = len(_best(ladder).units), ladder.ranks[0] - min(ladder.ranks.values())
        search.progress.say(f"sizes to {end + forced}: the criterion is least at {size + forced}")
        reach = max(int(_PAST_THE_BEST * size) + FEWEST_PAST, unprompted)
        if end >= reach or (depth > m and size < _WELL_BELOW * end):
            break


def _has_knee(ladder: Ladder, size: int) -> bool:
    """Whether the last unit of this size gains several times what the next one does."""
    if not {size - 1, size + 1} <= ladder.steps.keys():
        return False
    before, at, after = (ladder.steps[size + k].value for k in (-1, 0, 1))
    return before - at > tuning.CLEAR_MARGIN * (at - after)


def _refine(ladder: Ladder) -> int:
    """Look around the best size until it stands, and leave the search there."""
    search, centre = ladder.search, None
    while centre != (size := len(_best(ladder).units)) and search.progress.budget.allows_work():
        centre = size
        ladder.revisit(_best(ladder))
    ladder.move_to(_best(ladder))
    return size


def _best(ladder: Ladder) -> Step:
    steps, ranks = ladder.steps, ladder.ranks
    return steps[min(steps, key=lambda size: (steps[size].violation, ranks[size], size))]


def _delta(task: Task) -> float:
    return task.loss.delta if isinstance(task.loss, Huber) else 0.0
