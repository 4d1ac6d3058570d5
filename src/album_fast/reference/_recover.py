"""Sparse recovery on all columns at once, with every fit made from scratch."""

import sys
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from album_fast._core import checks
from album_fast._core.budget import Budget
from album_fast._core.result import Result, Status, verdict
from album_fast._core.types import Floats
from album_fast.reference._album import album2, keep_largest

_EXACT = 1e-28  # a residual sum of squares that is only rounding error, for b of unit length


def recover(
    A: ArrayLike,
    b: ArrayLike,
    sparsity: int,
    *,
    intercept: bool = False,
    effort: int = 1,
    tol: float = 1e-8,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callable[[Result], object] | None = None,
    verbose: int = 0,
    seed: int = 0,
) -> Result:
    """The twin of `album_fast.recover`, with the same arguments.

    It has no working sets and skips no start, so the two can end in different local minima. The
    callback sees the problem with its columns and b scaled to unit length.
    """
    A = checks.matrix("A", A)
    checks.finite("A", A)
    b = checks.real_array("b", checks.right_hand_side(b, len(A)))
    if b.ndim != 1:
        raise ValueError("the reference takes only one right-hand side")
    sparsity = checks.count("sparsity", sparsity)
    effort = checks.count("effort", effort, at_least=1)
    budget, random = Budget(max_iter, max_time), np.random.default_rng(seed)
    Z, means, norms = _standardise(A, intercept)
    z, b_mean, b_norm = _standardise(b, intercept)
    history: dict[str, list[float]] = {"rho": [], "lyapunov": [], "feasibility": [], "step": []}

    def album(rho: float, growth: float, last_rho: float, patience: int) -> list[int]:
        support: list[int] = []
        ahead, last = np.zeros(Z.shape[1]), budget.iterations + 20 / (growth - 1)
        unchanged, iterates = 0, album2(Z, z, sparsity, rho, growth)
        while unchanged < patience and rho <= last_rho and budget.allows_iteration():
            state = next(iterates)
            for name, values in history.items():
                values.append(state[name])
            budget.call(callback, state)
            before, support, rho = support, np.flatnonzero(state.u).tolist(), state.rho
            unchanged = unchanged + 1 if support == before else 0
            ahead = keep_largest(state.x + state.y / rho, sparsity)
            if state.step**2 + state.feasibility**2 < 1e-11 or budget.iterations >= last:
                break
        return np.flatnonzero(ahead).tolist()

    def starts() -> Iterator[list[int]]:
        yield album(0.25, 1.1, 0.5, 4)
        yield _matching_pursuit(Z, z, sparsity)
        yield []  # the local search fills this by forward selection
        for level in range(1, effort + 1):
            yield album(0.02, 1 + 0.02 / level, 1.0, 10)
            for _ in range(10 if level > 1 else 0):
                half = random.permutation(best)[: sparsity // 2].tolist()
                drawn = random.permutation(Z.shape[1]).tolist()
                yield list(dict.fromkeys(half + drawn))[:sparsity]

    best: list[int] = []
    for start in starts():
        found = _local_search(Z, z, start, sparsity, tol, budget)
        best = min(best, found, key=lambda support: max(_rss(Z, z, support), _EXACT))
        if verbose:
            print(f"{_rss(Z, z, best):.6e} of b unexplained", file=sys.stderr)
        if budget.spent:
            break

    x = np.zeros(A.shape[1])
    x[best] = np.linalg.lstsq(Z[:, best], z)[0]
    stationarity = abs((z - Z @ x) @ (Z if len(best) < sparsity else Z[:, best])).max(initial=0)
    x *= b_norm / norms
    constant = float(b_mean - means @ x)
    return Result(
        x=x,
        support=np.flatnonzero(x),
        intercept=constant,
        fun=float(np.sum((A @ x + constant - b) ** 2) / 2),
        **verdict(budget.spent or (Status.CONVERGED if stationarity <= tol else Status.STALLED)),
        stationarity=float(stationarity),
        nit=budget.iterations,
        history=Result({name: np.array(values) for name, values in history.items()}),
    )


def _standardise(A: Floats, centre: bool) -> tuple[Floats, Floats, Floats]:
    means = A[0] + (A - A[0]).mean(axis=0) if centre else 0 * A[0]
    norms = np.hypot.reduce(A - means, axis=0, initial=0)
    norms = np.where(norms > 0, norms, 1)
    return (A - means) / norms, means, norms


def _residual(Z: Floats, z: Floats, support: list[int]) -> Floats:
    return z - Z[:, support] @ np.linalg.lstsq(Z[:, support], z)[0]


def _rss(Z: Floats, z: Floats, support: list[int]) -> float:
    return float(np.sum(_residual(Z, z, support) ** 2))


def _matching_pursuit(Z: Floats, z: Floats, sparsity: int) -> list[int]:
    support: list[int] = []
    while len(support) < min(sparsity, *Z.shape):
        support.append(int(abs(Z.T @ _residual(Z, z, support)).argmax()))
    return list(dict.fromkeys(support))


def _with_best_column(Z: Floats, z: Floats, support: list[int]) -> list[int]:
    remainders = Z - Z[:, support] @ (np.linalg.pinv(Z[:, support]) @ Z)
    distances = np.sum(remainders**2, axis=0)
    gains = (remainders.T @ z) ** 2 / np.where(distances > 1e-12, distances, np.inf)
    return [*support, int(gains.argmax())]


def _local_search(
    Z: Floats, z: Floats, support: list[int], sparsity: int, tol: float, budget: Budget
) -> list[int]:
    """Drop what adds nothing; then add the best column, or make the best swap, while it helps."""
    while budget.allows_work():
        rss = _rss(Z, z, support)
        smaller = [[j for j in support if j != i] for i in support]
        if spare := [fewer for fewer in smaller if _rss(Z, z, fewer) <= rss * (1 + 1e-14) + _EXACT]:
            support = spare[-1]
            continue
        bases = [support] if len(support) < sparsity else smaller
        moves = [_with_best_column(Z, z, base) for base in bases]
        move = min(moves, key=lambda moved: _rss(Z, z, moved), default=support)
        if _rss(Z, z, move) >= (1 - (tol if len(move) == len(support) else 2e-14)) * rss - _EXACT:
            break
        support = move
    return support
