"""The class of a workload, the registry of all workloads, and measures of error and time."""

import time
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import ParamSpec, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

import album_fast as af

SIZES = ("small", "usual", "tenfold")

_Answer = TypeVar("_Answer")
_Arguments = ParamSpec("_Arguments")
Yardstick = tuple[str, Callable[[], object]]


class Calls:
    """Counts a solver's calls of the user's functions, and can repeat them without the solver."""

    def __init__(self) -> None:
        self._made: list[Callable[[], object]] = []
        self._last_run = self._made

    def __len__(self) -> int:
        return len(self._last_run)

    def watch(self, function: Callable[_Arguments, _Answer]) -> Callable[_Arguments, _Answer]:
        """Wrap `function` so that its calls are counted. A replay uses its first arguments."""
        first_call: list[Callable[[], object]] = []

        def call(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Answer:
            if not first_call:
                first_call.append(partial(function, *deepcopy(arguments), **keywords))
            self._made.append(first_call[0])
            return function(*arguments, **keywords)

        return call

    def during(self, run: Callable[[], _Answer]) -> _Answer:
        """Return ``run()``, and record the calls that it makes in place of any earlier ones."""
        self._made = []
        answer = run()
        self._last_run, self._made = self._made, []
        return answer

    def replay(self) -> None:
        """Call each function as often as the last run did."""
        for call in self._last_run:
            call()


class Case:
    """A workload at one size: a call to time, and a check of its answer.

    The answer of `run` is right if `error` gives at most `limit` for it. `yardstick` names and does
    work that no method could avoid. `inputs` holds the problem's data, for the peers' solvers.
    """

    def __init__(
        self,
        size: str,
        run: Callable[[], _Answer],
        error: Callable[[_Answer], float],
        limit: float,
        yardstick: Yardstick | Calls,
        **inputs: object,
    ) -> None:
        self.size, self.limit, self.inputs = size, limit, inputs
        self.run: Callable[[], object] = run
        self.error = cast("Callable[[object], float]", error)
        self.calls: Calls | None = None
        if isinstance(yardstick, Calls):
            self.calls, self.run = yardstick, partial(yardstick.during, run)
            yardstick = "the functions", yardstick.replay
        self.yardstick = yardstick


CASES: dict[str, Callable[[str], Case]] = {}
_Maker = TypeVar("_Maker", bound=Callable[..., Case])


def workload(name: str, *sizes: object, **options: object) -> Callable[[_Maker], _Maker]:
    """Register a function that makes a case. `sizes` has its first argument for each of `SIZES`."""

    def add(make: _Maker) -> _Maker:
        CASES[name] = lambda size: make(sizes[SIZES.index(size)], **options)
        return make

    return add


def relative_error(x: ArrayLike, truth: ArrayLike) -> float:
    """Return ‖x − truth‖ / ‖truth‖, or inf if x is not finite."""
    error = np.sqrt(np.square(np.subtract(x, truth)).sum() / np.square(truth).sum())
    return float(error) if np.isfinite(error) else np.inf


def distance_from(truth: ArrayLike) -> Callable[[af.Result], float]:
    """Return a function that gives the relative error of a result's x, or inf for a failure."""
    return lambda result: relative_error(result.x, truth) if result.success else np.inf


def seconds(call: Callable[[], object], at_least: float) -> float:
    """Return the mean time of `call`, repeated until `at_least` seconds have passed."""
    start, count, batch = time.perf_counter(), 0, 1
    while True:
        for _ in range(batch):
            call()
        count += batch
        if (elapsed := time.perf_counter() - start) >= at_least:
            return elapsed / count
        batch = max(count // 4, 1)
