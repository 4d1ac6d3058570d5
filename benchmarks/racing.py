"""Timing several solvers of one problem in turn, so that they share the machine's noise."""

import statistics
import time

from numba.core.event import install_recorder

from album_fast._bench.case import seconds

SHORTEST_ROUND = 0.02
SLOW_CALL = 1.0  # seconds. The noise of the clock is small beside it, so one call is enough
SETTLE_STEP, MOST_SETTLE_STEPS = 0.02, 10  # OpenBLAS's threads spin for about a tenth of a second


class SelfTimed:
    """A solver in another process. `solve` returns its answer and the seconds it took there."""

    def __init__(self, solve):
        self.solve = solve

    def __call__(self):
        return self.solve()[0]


def settle():
    """Wait until the last solver's BLAS threads have stopped spinning."""
    for _ in range(MOST_SETTLE_STEPS):
        before = time.process_time()
        time.sleep(SETTLE_STEP)
        if time.process_time() - before < SETTLE_STEP / 10:
            return


def timed(call):
    """Return the answer of one call, and its seconds."""
    if isinstance(call, SelfTimed):
        return call.solve()
    start = time.perf_counter()
    return call(), time.perf_counter() - start


class Race:
    """The answers and times of some contenders, of which the first is album_fast.

    Each is called once for its answer, as a warm-up. A slow peer is timed by that call alone,
    unless Numba compiled during it.
    """

    def __init__(self, contenders):
        self._contenders, self.answers = contenders, {}
        self._times = {name: [] for name in contenders}
        self._ours, *self._peers = contenders
        for name, call in contenders.items():
            settle()
            with install_recorder("numba:compile") as compilations:
                self.answers[name], elapsed = timed(call)
            if name != self._ours and elapsed >= SLOW_CALL and not compilations.buffer:
                self._times[name].append(elapsed)

    def time_peers(self):
        for name in self._peers:
            if min(self._times[name], default=0) < SLOW_CALL:
                settle()
                self._time(name)
        settle()

    def time_ours(self):
        self._time(self._ours)

    def _time(self, name):
        call = self._contenders[name]
        own = call.solve()[1] if isinstance(call, SelfTimed) else seconds(call, SHORTEST_ROUND)
        self._times[name].append(own)

    def medians(self):
        return {name: statistics.median(each) for name, each in self._times.items()}
