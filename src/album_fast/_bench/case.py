"""What a workload is, and the list of them."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

SIZES = ("small", "usual", "tenfold")


class Calls:
    """Counts the calls of a user's functions, and can make them again without the solver."""

    def __init__(self) -> None:
        self._made: list[tuple[Callable[..., Any], tuple[Any, ...]]] = []
        self._last_run = self._made

    def __len__(self) -> int:
        return len(self._last_run)

    def watch(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """The same function, counted. Only its first arguments are kept."""
        first: list[Any] = []

        def call(*arguments: Any) -> Any:
            if not first:
                first.append((function, tuple(map(np.array, arguments))))
            self._made.append(first[0])
            return function(*arguments)

        return call

    def during(self, run: Callable[[], Any]) -> Any:
        """Keep the calls that this makes, and no others."""
        self._made = []
        answer = run()
        self._last_run, self._made = self._made, []
        return answer

    def replay(self) -> None:
        """As many calls of each."""
        for function, arguments in self._last_run:
            function(*arguments)


@dataclass
class Case:
    """A call to time. Its answer is right if `error` gives at most `limit`.

    The `yardstick` is work that no method could do without. `inputs` is for the peers.
    """

    size: str
    run: Callable[[], Any]
    error: Callable[[Any], float]
    limit: float
    yardstick: tuple[str, Callable[[], object]]
    inputs: dict[str, Any] = field(default_factory=dict)
    calls: Calls | None = None

    @classmethod
    def calling(
        cls,
        calls: Calls,
        size: str,
        run: Callable[[], Any],
        error: Callable[[Any], float],
        limit: float,
        **inputs: Any,
    ) -> "Case":
        """One whose yardstick is the time inside the user's functions."""
        yardstick = "the functions", calls.replay
        return cls(size, partial(calls.during, run), error, limit, yardstick, inputs, calls)


CASES: dict[str, Callable[[str], Case]] = {}


def workload(name: str, *sizes: Any, **options: Any) -> Callable[[Callable[..., Case]], Any]:
    """List a function that makes a case, with its first argument at each of `SIZES`."""

    def add(make: Callable[..., Case]) -> Callable[..., Case]:
        CASES[name] = lambda size: make(sizes[SIZES.index(size)], **options)
        return make

    return add


def relative_error(x: Any, truth: Any) -> float:
    """In length. It is inf if x is not finite."""
    error = np.sqrt(np.square(x - truth).sum() / np.square(truth).sum())
    return float(error) if np.isfinite(error) else np.inf


def if_solved(error: Callable[[Any], float]) -> Callable[[Any], float]:
    """For a result, which must also claim success."""
    return lambda result: error(result) if result.success else np.inf


def seconds(call: Callable[[], object], at_least: float) -> float:
    """The mean time of a call, over as many as fill this many seconds."""
    start, count, batch = time.perf_counter(), 0, 1
    while True:
        for _ in range(batch):
            call()
        count += batch
        if (elapsed := time.perf_counter() - start) >= at_least:
            return elapsed / count
        batch = max(count // 4, 1)
