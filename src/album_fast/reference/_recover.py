"""Sparse recovery on all columns at once, with every fit made from scratch."""

import sys
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from album_fast._core import checks
from album_fast._core.budget import Budget
from album_fast._core.request import Request
from album_fast._core.result import Result, Status, verdict
from album_fast._core.types import Array
from album_fast.reference._album import album2, keep_largest
from album_fast.reference._recover_model import Fit, Model

_EXACT = 1e-28  # a residual sum of squares that is only rounding error, for b of unit length
_CHECKED = 3  # best candidates to add that are fitted in full, where gains are only estimates
_NO_CHANGE = (
    1e-14  # of the objective: rounding. An addition must gain twice this, or it would cycle
)
_RANDOM_STARTS = 10  # for each level of effort above 1
_AT_REST = 1e-11  # ALBUM's squared step and gap, below which its support no longer changes
_ITERATIONS_PER_RISE = 20  # ends an ALBUM run, for each rise that ρ needs to grow by a factor e
_HUBER_PER_MAD = 1.345 / 0.6745  # 1.345 robust standard deviations: 95% efficient on Gaussian noise
_LEAST_HUBER = 1e-4  # of the first threshold, so that an exact fit does not drive it to 0
_HUBER_SETTLED = 0.9  # a threshold that falls by less than a tenth is not worth another fit
_MODEL_OPTIONS = {
    "penalty", "loss", "ridge", "weights", "offset", "bounds", "include", "groups", "equalities",
    "x0", "huber_delta",
}  # fmt: skip


class _Schedule(NamedTuple):
    """A run of ALBUM, which ends above `last_rho` or after `patience` steps on one support."""

    rho: float
    growth: float
    last_rho: float
    patience: int


_QUICK = _Schedule(rho=0.25, growth=1.1, last_rho=0.5, patience=4)
_SLOW_RISE = 0.02  # of ρ, at effort 1. A slower rise lets the support change for longer


def recover(
    A: ArrayLike,
    b: ArrayLike,
    sparsity: int | None = None,
    *,
    intercept: bool = False,
    effort: int = 1,
    tol: float = 1e-8,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callable[[Result], object] | None = None,
    verbose: int = 0,
    seed: int = 0,
    **model: object,
) -> Result:
    """The plain NumPy twin of `album_fast.recover`, for a dense A and a sparsity or a penalty.

    `model` holds the other options of that function, such as `loss`, `ridge` and `bounds`. The
    twin has no working sets and skips no start, so the two can end in different local minima. The
    callback sees the problem with its columns and b scaled to unit length.
    """
    if unknown := model.keys() - _MODEL_OPTIONS:
        raise TypeError(f"the reference has no option {min(unknown)!r}")
    is_complex = np.iscomplexobj(A)
    matrix = checks.numeric_array("A", A) if is_complex else checks.matrix("A", A)
    checks.finite("A", matrix)
    given = {"b": b, "sparsity": sparsity, "intercept": intercept, "effort": effort, "tol": tol}
    request = Request.of({"A": A, **given, "seed": seed, **model}, matrix.shape[:2], is_complex)
    if request.penalty is None:
        checks.count("sparsity", sparsity)
    budget = Budget(max_iter, max_time)
    with np.errstate(all="ignore"):
        if request.loss == "huber" and request.huber_delta is None:
            return _with_huber_threshold(matrix, request, budget)
        return _Search(matrix, request, budget, callback, verbose).run()


def _with_huber_threshold(A: Array, request: Request, budget: Budget) -> Result:
    """Fit Huber's loss, and reset its threshold from the residuals until that stops falling."""
    target = request.b if request.offset is None else request.b - request.offset
    residuals = target - np.median(target) * request.intercept
    first = delta = _HUBER_PER_MAD * float(np.median(abs(residuals))) or 1.0
    while True:
        request.huber_delta = delta
        result = _Search(A, request, budget).run()
        residuals = target - A @ result.x - result.intercept
        delta = max(_HUBER_PER_MAD * float(np.median(abs(residuals))), _LEAST_HUBER * first)
        if delta > _HUBER_SETTLED * request.huber_delta:
            return Result(result, huber_delta=request.huber_delta)


class _Search:
    """Improves each start by local search, and keeps the `best` fit.

    A unit is a column, or a group of columns that enter together. `units` are those that may be
    chosen, and `room` is how many of them a fit may have.
    """

    def __init__(
        self,
        A: Array,
        request: Request,
        budget: Budget,
        callback: Callable[[Result], object] | None = None,
        verbose: int = 0,
    ) -> None:
        self.A, self.request, self.model = A, request, Model(A, request)
        self.budget, self.callback, self.verbose = budget, callback, verbose
        self.units = np.setdiff1d(self.model.groups, self.model.forced)
        self.room = len(self.units)
        if request.sparsity is not None:
            self.room = request.sparsity - len(self.model.forced)
        if self.room < 0:
            raise ValueError(f"include and bounds make {len(self.model.forced)} nonzero")
        self.history: dict[str, list[float]] = {
            name: [] for name in ("rho", "lyapunov", "feasibility", "step")
        }
        self.best = self.model.fit([])

    def run(self) -> Result:
        for start in self.starts():
            found = self.improve(self.model.fit([u for u in start if u not in self.model.forced]))
            self.best = found if found.value < self.best.value - _EXACT else self.best
            if self.verbose:
                print(f"{self.best.value:.6e} of b unexplained", file=sys.stderr)
            if self.budget.spent:
                break
        return self.result()

    def starts(self) -> Iterator[list[int]]:
        """Yield the supports to search from, each as a list of units."""
        request, random = self.request, np.random.default_rng(self.request.seed)
        if request.x0 is not None:
            sizes = abs(request.x0.reshape(len(self.A.T), -1)).sum(axis=1) / self.model.factors
            yield self.largest(np.bincount(self.model.groups, sizes))
        # ALBUM is written for least squares over real vectors with few nonzeros.
        is_plain = request.b.ndim == 1 and request.b.dtype == float and request.groups is None
        has_album = is_plain and request.penalty is None
        if has_album:
            yield self.album(_QUICK)
            yield self.matching_pursuit()
        yield []  # the local search fills this by forward selection
        for level in range(1, request.effort + 1):
            if has_album:
                growth = 1 + _SLOW_RISE / level
                yield self.album(_Schedule(rho=0.02, growth=growth, last_rho=1.0, patience=10))
            for _ in range(_RANDOM_STARTS if level > 1 and request.penalty is None else 0):
                half = random.permutation(self.best.units)[: self.room // 2].tolist()
                drawn = random.permutation(self.units).tolist()
                yield list(dict.fromkeys(half + drawn))[: self.room]

    def largest(self, sizes: Array) -> list[int]:
        """Return the units with the largest nonzero sizes, as many as there is room for."""
        return list(self.units[keep_largest(sizes[self.units], self.room) != 0])

    def album(self, schedule: _Schedule) -> list[int]:
        """Return the support that a run of ALBUM from 0 proposes."""
        rho, growth, last_rho, patience = schedule
        model, budget, size = self.model, self.budget, self.request.sparsity
        assert size is not None
        root = np.sqrt(model.weights)[:, None]
        iterates = album2(root * model.Z[:, :-1], (root * model.target)[:, 0], size, rho, growth)
        ahead = np.zeros(len(model.groups))
        last = budget.iterations + _ITERATIONS_PER_RISE / (growth - 1)
        unchanged, support = 0, np.empty(0, np.intp)
        while unchanged < patience and rho <= last_rho and budget.allows_iteration():
            state = next(iterates)
            for name, values in self.history.items():
                values.append(state[name])
            budget.call(self.callback, state)
            before, support, rho = support, np.flatnonzero(state.u), state.rho
            unchanged = unchanged + 1 if np.array_equal(support, before) else 0
            ahead = state.x + state.y / rho
            if state.step**2 + state.feasibility**2 < _AT_REST or budget.iterations >= last:
                break
        return self.largest(ahead)

    def matching_pursuit(self) -> list[int]:
        support: list[int] = []
        while len(support) < min(self.room, *self.A.shape):
            support.append(int(abs(self.model.fit(support).descent[:-1]).argmax()))
        return list(dict.fromkeys(support))

    def additions(self, base: Fit) -> Iterator[Fit]:
        """Yield the fits that add one of the most promising units to `base`."""
        gains = self.model.gains(base)
        is_exact = self.model.is_linear and self.request.groups is None
        for unit in np.argsort(-gains, kind="stable")[: 1 if is_exact else _CHECKED].tolist():
            if gains[unit] > 0 or (base.value == np.inf and unit not in base.units):
                yield self.model.fit([*base.units, unit], base.z)

    def improve(self, fit: Fit) -> Fit:
        """Drop what adds nothing; then add the best unit, or exchange one, while that helps."""

        def best_of(fits: Iterator[Fit]) -> Fit:
            return min(fits, key=lambda each: each.value, default=fit)

        def gains(new: Fit, share: float) -> bool:
            return new.value + share * abs(new.value) + _EXACT < fit.value

        while self.budget.allows_work():
            if len(fit.units) < self.room:
                larger = best_of(self.additions(fit))
                if gains(larger, 2 * _NO_CHANGE) or (fit.value == np.inf and larger is not fit):
                    fit = larger
                    continue
            smaller = [self.model.fit([j for j in fit.units if j != i], fit.z) for i in fit.units]
            least = min(fit.value + _NO_CHANGE * abs(fit.value) + _EXACT, np.finfo(float).max)
            if spare := [fewer for fewer in smaller if fewer.value <= least]:
                fit = spare[-1]
                continue
            exchanged = best_of(each for base in smaller for each in self.additions(base))
            if not gains(exchanged, self.request.tol):
                break
            fit = exchanged
        return fit

    def result(self) -> Result:
        model, request, best = self.model, self.request, self.best
        x, constant = model.answer(best.z)
        losses = model.losses(self.A @ x + constant + model.base)[0]
        fun = np.sum(model.weights @ losses) + model.penalty(x)
        fun += request.ridge and request.ridge / 2 * np.sum(abs(x) ** 2)
        stationarity = model.stationarity(best, has_room=len(best.units) < self.room)
        status = Status.CONVERGED if stationarity <= request.tol else Status.STALLED
        is_vector = len(x.T) == 1 and not request.is_column
        return Result(
            x=x[:, 0] if is_vector else x,
            support=np.flatnonzero(x.any(axis=1)),
            intercept=constant.item() if is_vector else constant,
            fun=float(fun),
            **verdict(self.budget.spent or (status if best.value < np.inf else Status.INFEASIBLE)),
            stationarity=stationarity,
            nit=self.budget.iterations,
            history=Result({name: np.array(values) for name, values in self.history.items()}),
        )
