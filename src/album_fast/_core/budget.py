"""The limits on a solve: iterations, time, and interruption by the caller."""

import math
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event, current_thread, main_thread

from album_fast._core import checks
from album_fast._core.result import Result, Status

_interruption: ContextVar[Event | None] = ContextVar("interruption", default=None)


@contextmanager
def stopping_on_interrupt() -> Iterator[None]:
    """Let a first Ctrl-C end a solve with its best result so far. A second one raises."""
    asked = Event()

    def handle(*_: object) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    is_main = current_thread() is main_thread()
    before = signal.signal(signal.SIGINT, handle) if is_main else None
    token = _interruption.set(asked)
    try:
        yield
    finally:
        _interruption.reset(token)
        if is_main:
            signal.signal(signal.SIGINT, before)


class Budget:
    """Counts iterations and time. Once a limit is reached, `spent` holds the matching status."""

    def __init__(self, max_iter: int | None = None, max_time: float | None = None) -> None:
        self._max_iter = math.inf if max_iter is None else checks.count("max_iter", max_iter)
        seconds = math.inf if max_time is None else max_time
        self._deadline = time.monotonic() + checks.number("max_time", seconds, at_least=0, inf=True)
        self._interruption = _interruption.get()
        self.iterations = 0
        self.spent: Status | None = None

    def allows_work(self) -> bool:
        """Whether time is left and nothing has stopped the solve."""
        if self.spent is None and time.monotonic() >= self._deadline:
            self.spent = Status.MAX_TIME
        if self._interruption is not None and self._interruption.is_set():
            self.spent = Status.STOPPED
        return self.spent is None

    def seconds_left(self) -> float:
        """Return the time to the deadline, for a compiled solver that keeps its own clock."""
        return max(self._deadline - time.monotonic(), 0)

    def allows_iteration(self) -> bool:
        """Whether to take another iteration, which is then counted."""
        if self.spent is None and self.iterations >= self._max_iter:
            self.spent = Status.MAX_ITER
        allowed = self.allows_work()
        self.iterations += allowed
        return allowed

    def call(self, callback: Callable[[Result], object] | None, state: Result) -> None:
        """Pass `state` to the callback. It ends the solve by returning True or by StopIteration."""
        state["nit"] = self.iterations
        try:
            if callback is not None and callback(state) is True:
                self.spent = Status.STOPPED
        except StopIteration:
            self.spent = Status.STOPPED
