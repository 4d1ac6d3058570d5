"""From the search's results to a proof, and from the proof to what each result may claim."""

import math
from collections.abc import Sequence

import numpy as np

from album_fast._core.result import Result, Status, verdict
from album_fast._core.types import Indices
from album_fast._linalg.blocks import squared_norm
from album_fast._recovery import screening, tuning
from album_fast._recovery.local.fit import Guess, Step
from album_fast._recovery.model.task import Task
from album_fast._recovery.outcome import answer_fields, outcome
from album_fast._recovery.prove.certificate import Certificate
from album_fast._recovery.prove.columns import solve
from album_fast._recovery.prove.prover import Prover, is_wide, is_within_reach
from album_fast._recovery.search import Search
from album_fast._recovery.select.ebic import Criterion
from album_fast._solver.progress import Progress

_AGREEMENT = 1e-9  # relative: by this much the tree's value and a refit's may differ in rounding
_RESIDUAL_ROUNDING = 1e-14  # in the length of a residual, for each unit of the coefficients' sum
_SAFE_UNITS = (1e-250, 1e250)  # values from 1e-50 to 1 keep their digits when scaled by these

_PROVEN = "No other support fits better."
_NO_BOUND = (
    "There is no proof: with no more rows than columns, only a ridge gives a useful lower bound. "
    "Pass ridge > 0, or fewer columns."
)
_TOO_LARGE = (
    "There is no proof: without a ridge it needs a dense factor of A, which is too large. "
    "Pass ridge > 0, or fewer columns."
)
_UNSTABLE = (
    "There is no proof: some nearly dependent columns may fit better, with coefficients too large "
    "to meet tol. A small ridge rules them out."
)


def is_certain(task: Task) -> bool:
    """Whether a proof is sure to follow the search, and to be quick."""
    count = len(task.forced_columns) + len(task.units.optional)
    return count <= tuning.ALWAYS_PROVEN and _unasked_work(task) == math.inf


def sparsity_of(task: Task, result: Result) -> int:
    """Return a result's sparsity, counting every included column even if its coefficient is 0."""
    include = task.request.include
    if include is None or task.request.unprovable():
        return int(result.sparsity)
    return len(np.union1d(result.support, include))


def proven(
    task: Task, results: Sequence[Result], sparsities: Sequence[int], progress: Progress
) -> list[Result]:
    """Return the results at these sparsities, revised by any proof that is asked for or cheap."""
    is_asked, work = task.request.prove, _unasked_work(task)
    if not (is_asked or work):
        return list(results)
    sizes = [_size(task, sparsity) for sparsity in sparsities]
    certificates = {
        size: Certificate(_columns(task, result))
        for size, result in zip(sizes, results, strict=True)
        if not _is_settled(task, result, size)
    }
    if not certificates:
        return list(results)
    prover = Prover(task, certificates, progress)
    if is_asked:
        prover.run()
    else:
        prover.try_briefly(work)
    closed = sum(certificate.is_closed for certificate in certificates.values())
    progress.say(f"proof: {prover.visited} nodes, {closed} of {len(certificates)} sizes closed")

    revised = [Result(result, passes=task.system.passes) for result in results]
    smaller: Result | None = None
    for size, result in sorted(zip(sizes, revised, strict=True), key=lambda pair: pair[0]):
        before = result.support
        if size in certificates:
            _take_better_fit(task, result, size, certificates[size], progress)
        if smaller is not None and smaller.fun < result.fun:
            _take_smaller_fit(result, smaller)
        if size in certificates:
            _claim(task, result, size, certificates[size], progress)
        if result.support is not before:
            _rescore(task, result)
        smaller = result
    return revised


def _unasked_work(task: Task) -> float:
    """Return how many multiplications to spend on a proof without ``prove=True``."""
    rows, count = task.system.shape[0], len(task.forced_columns) + len(task.units.optional)
    if count > tuning.FEW_COLUMNS or not count or task.request.unprovable():
        return 0
    if is_wide(task) and task.ridge is None:  # no bound prunes, so only a small tree can end
        return tuning.UNASKED_WORK if count <= tuning.ALWAYS_PROVEN else 0
    if count <= tuning.ALWAYS_PROVEN:
        return math.inf if rows * count <= tuning.TREE_ENTRIES else 0
    has_cheap_factor = rows * count * count <= tuning.UNASKED_FACTOR_WORK
    has_gram = screening.suits_factor(task, task.request.sparsity or 0)
    return tuning.UNASKED_WORK if has_cheap_factor or has_gram else 0


def _size(task: Task, sparsity: int) -> int:
    """Return the most columns that a support of this sparsity can have, forced ones included."""
    chosen = min(sparsity - task.units.forced_count, len(task.units.optional))
    return len(task.forced_columns) + chosen


def _columns(task: Task, result: Result) -> Indices:
    """Return the forced columns, and then the others in a result's support."""
    chosen = result.support[task.units.is_optional[result.support]]
    return np.concatenate([task.forced_columns, chosen])


def _is_settled(task: Task, result: Result, size: int) -> bool:
    """Whether a result already is known to be the best subset, and so needs no proof.

    With ``prove=True``, a claim that rests on the search's enumeration is checked again.
    """
    if result.verified != "global":
        return False
    has_no_choice = size - len(task.forced_columns) in (0, len(task.units.optional))
    return has_no_choice or not task.request.prove or _attains(task, result, 0.0)


def _take_better_fit(
    task: Task, result: Result, size: int, certificate: Certificate, progress: Progress
) -> None:
    """Replace the result by the fit on the certificate's columns, if stationary and better."""
    is_new = set(certificate.columns.tolist()) != set(_columns(task, result).tolist())
    if not (is_new or (certificate.is_closed and not _attains(task, result, certificate.lower))):
        return
    solution = solve(task, certificate.columns)
    to_beat = _value(task, result) * (1 if result.success else 1 + _AGREEMENT)
    if not (solution.stationarity <= task.request.tol and solution.value < to_beat):
        return
    fields = answer_fields(task, solution.columns, solution.x[None], solution.value)
    result.update(fields, stationarity=solution.stationarity, verified="screened")
    if certificate.is_closed:
        result.update(verdict(Status.CONVERGED))
    elif not result.success:
        result.update(verified="support")
    elif progress.budget.allows_work():  # the tree has not tried this fit's exchanges
        forced = len(task.forced_columns)
        sparsity = size - forced + task.units.forced_count
        search = Search(task, sparsity, progress)
        search.resume("the proof's best", Guess(certificate.columns[forced:]), sparsity)
        if (improved := outcome(search)).success and improved.fun <= result.fun * (1 + _AGREEMENT):
            result.update({name: improved[name] for name in (*fields, "stationarity", "verified")})


def _take_smaller_fit(result: Result, smaller: Result) -> None:
    """Replace a result by a better, smaller fit, so that a path's objective never rises."""
    names = "support", "intercept", "fun", "sparsity", "names", "stationarity"
    if result.verified == "exchange":
        result.update(verified="screened")
    result.update({name: smaller[name] for name in names if name in smaller}, x=smaller.x.copy())


def _rescore(task: Task, result: Result) -> None:
    """Bring the information criterion up to date with a new fit, if the result reports it."""

    def step(columns: Indices) -> Step:
        fit, chosen = solve(task, columns), columns[len(task.forced_columns) :]
        loss = squared_norm(fit.residual)
        return Step(chosen, x=fit.x[None], value=fit.value, loss=loss, violation=0, fitted=None)

    if "ebic" in result or "criterion" in result:
        value = Criterion(task, step(task.forced_columns))(step(_columns(task, result)))
        if "ebic" in result:
            result.update(ebic=value)
        else:
            result.criterion.value[result.criterion.sparsity == sparsity_of(task, result)] = value


def _claim(
    task: Task, result: Result, size: int, certificate: Certificate, progress: Progress
) -> None:
    """Set `verified`, any gap that is left, and the message of a proof that was asked for."""
    is_unrefuted = result.verified == "global" and not certificate.is_closed
    if is_unrefuted or _attains(task, result, certificate.lower):
        result.update(verified="global")
        if task.request.prove:
            result.update(message=_PROVEN)
        return
    if result.verified == "global":
        result.update(verified="screened")
    lower = min(task.in_callers_terms(certificate.lower * (1 - _AGREEMENT)), result.fun)
    value = _value(task, result)
    gap = 1 - min(certificate.lower * (1 - _AGREEMENT) / value, 1) if value else 0.0
    result.update(lower_bound=lower, gap=float(gap))
    if not task.request.prove:
        return
    if certificate.is_closed:
        result.update(message=_UNSTABLE if result.success else result.message)
    elif task.ridge is None and not is_within_reach(task, size):
        result.update(message=_NO_BOUND if is_wide(task) else _TOO_LARGE)
    else:
        result.update(verdict(progress.budget.spent or Status.STALLED))


def _attains(task: Task, result: Result, lower: float) -> bool:
    """Whether a result is a success whose value equals a lower bound, up to rounding."""
    factors = task.factors(result.support)
    coefficients = float(abs(result.x[result.support].ravel() / factors).sum())
    rounding = _RESIDUAL_ROUNDING * (1 + coefficients + task.system.b_offset)
    reach = (lower**0.5 + rounding) ** 2 * (1 + _AGREEMENT)
    return bool(result.success and _value(task, result) <= reach)


def _value(task: Task, result: Result) -> float:
    """Return a result's objective in standard units, by a refit if the caller's may overflow."""
    if _SAFE_UNITS[0] < task.unit < _SAFE_UNITS[1]:
        return float(2 * result.fun / task.unit)
    return solve(task, _columns(task, result)).value
