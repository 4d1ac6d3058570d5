"""Sparse recovery on all columns at once, with every fit made from scratch."""

import sys
from collections.abc import Callable, Iterator
from typing import Any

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
_CHECKED = 3  # of the best entries at each vacancy, where their gains are only estimates
_MODEL_OPTIONS = {
    "penalty", "loss", "ridge", "weights", "offset", "bounds", "include", "groups", "equalities",
    "x0", "huber_delta",
}  # fmt: skip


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
    **model: Any,
) -> Result:
    """The twin of `album_fast.recover`, for a dense A and a given sparsity or penalty.

    `model` holds the other options of that function, such as `loss`, `ridge` and `bounds`. It has
    no working sets and skips no start, so the two can end in different local minima. The callback
    sees the problem with its columns and b scaled to unit length.
    """
    arguments = locals() | model
    if unknown := model.keys() - _MODEL_OPTIONS:
        raise TypeError(f"the reference has no option {min(unknown)!r}")
    A = checks.numeric_array("A", A) if np.iscomplexobj(A) else checks.matrix("A", A)
    checks.finite("A", A)
    request = Request.of(arguments, (A.shape[0], A.shape[1]), A.dtype.kind == "c")
    if request.penalty is None:
        checks.count("sparsity", sparsity)
    budget = Budget(max_iter, max_time)
    with np.errstate(all="ignore"):
        if request.loss == "huber" and request.huber_delta is None:
            return _with_huber_threshold(A, request, lambda: _Search(A, request, budget).run())
        return _Search(A, request, budget, callback, verbose).run()


def _with_huber_threshold(A: Array, request: Request, solve: Callable[[], Result]) -> Result:
    """1.345 robust standard deviations of the residuals, which are refitted until that stands."""
    target = request.b if request.offset is None else request.b - request.offset
    residuals = target - np.median(target) * request.intercept
    first = delta = 1.345 / 0.6745 * float(np.median(abs(residuals))) or 1.0
    while True:
        request.huber_delta = delta
        result = solve()
        residuals = target - A @ result.x - result.intercept
        delta = max(1.345 / 0.6745 * float(np.median(abs(residuals))), 1e-4 * first)
        if delta > 0.9 * request.huber_delta:
            return Result(result, huber_delta=request.huber_delta)


class _Search:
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
        request, random = self.request, np.random.default_rng(self.request.seed)
        if request.x0 is not None:
            sizes = abs(request.x0.reshape(len(self.A.T), -1)).sum(axis=1) / self.model.factors
            yield self.largest(np.bincount(self.model.groups, sizes))
        # ALBUM is written for least squares over real vectors with few nonzeros.
        is_plain = request.b.ndim == 1 and request.b.dtype == float and request.groups is None
        has_album = is_plain and request.penalty is None
        if has_album:
            yield self.album(0.25, 1.1, 0.5, 4)
            yield self.matching_pursuit()
        yield []  # the local search fills this by forward selection
        for level in range(1, request.effort + 1):
            if has_album:
                yield self.album(0.02, 1 + 0.02 / level, 1.0, 10)
            for _ in range(10 if level > 1 and request.penalty is None else 0):
                half = random.permutation(self.best.units)[: self.room // 2].tolist()
                drawn = random.permutation(self.units).tolist()
                yield list(dict.fromkeys(half + drawn))[: self.room]

    def largest(self, sizes: Array) -> list[int]:
        return list(self.units[keep_largest(sizes[self.units], self.room) != 0])

    def album(self, rho: float, growth: float, last_rho: float, patience: int) -> list[int]:
        model, budget, size = self.model, self.budget, self.request.sparsity
        root = np.sqrt(model.weights)[:, None]
        iterates = album2(root * model.Z[:, :-1], (root * model.target)[:, 0], size, rho, growth)
        ahead, last = np.zeros(len(model.groups)), budget.iterations + 20 / (growth - 1)
        unchanged, support = 0, np.empty(0, np.intp)
        while unchanged < patience and rho <= last_rho and budget.allows_iteration():
            state = next(iterates)
            for name, values in self.history.items():
                values.append(state[name])
            budget.call(self.callback, state)
            before, support, rho = support, np.flatnonzero(state.u), state.rho
            unchanged = unchanged + 1 if np.array_equal(support, before) else 0
            ahead = state.x + state.y / rho
            if state.step**2 + state.feasibility**2 < 1e-11 or budget.iterations >= last:
                break
        return self.largest(ahead)

    def matching_pursuit(self) -> list[int]:
        support: list[int] = []
        while len(support) < min(self.room, *self.A.shape):
            support.append(int(abs(self.model.fit(support).descent[:-1]).argmax()))
        return list(dict.fromkeys(support))

    def additions(self, base: Fit) -> Iterator[Fit]:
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
                if gains(larger, 2e-14) or (fit.value == np.inf and larger is not fit):
                    fit = larger
                    continue
            smaller = [self.model.fit([j for j in fit.units if j != i], fit.z) for i in fit.units]
            least = min(fit.value + 1e-14 * abs(fit.value) + _EXACT, np.finfo(float).max)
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
        is_vector = request.b.ndim == 1 and not request.is_column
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
