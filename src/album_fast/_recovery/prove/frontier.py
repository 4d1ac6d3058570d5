"""The open nodes of a tree, and the threads that work through them."""

import heapq
import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from threading import Condition

import numpy as np

from album_fast._recovery import tuning
from album_fast._recovery.prove.incumbents import Incumbents
from album_fast._recovery.prove.node import FIXED, FREE, Explorer, Node
from album_fast._solver.progress import Progress

_NODE_BYTES = 250  # of Python's objects, beside a byte for each column
_BETWEEN_REPORTS = 1.0  # seconds: often enough to show progress, and few enough lines to read


class Frontier:
    """Hands out the node with the lowest bound, so that the bound on the whole tree rises.

    Once the heap is full, new nodes go on a stack and are taken first. That is a depth-first
    search, which needs no more memory however long it runs.
    """

    def __init__(self, root: Node, incumbents: Incumbents, progress: Progress) -> None:
        self._incumbents, self._progress = incumbents, progress
        self._heap = [root]
        self._stack: list[Node] = []
        self._taken: dict[int, Node] = {}  # by the thread that is searching it
        self._explorers: list[Explorer] = []
        self._capacity = tuning.FRONTIER_BYTES // (len(root.roles) + _NODE_BYTES)
        self._change, self._is_abandoned = Condition(), False
        self._next_report = time.monotonic() + _BETWEEN_REPORTS

    @property
    def visited(self) -> int:
        """How many nodes have been bounded."""
        return sum(explorer.visited for explorer in self._explorers)

    def try_briefly(self, explorer: Explorer, work: float) -> None:
        """Search from the root on the caller's thread, for about `work` multiplications."""
        self._explorers.append(explorer)
        self._add(explorer.explore(self._heap.pop(), work))

    def search(self, new_explorer: Callable[[], Explorer], threads: int) -> None:
        """Search on this many threads, until no node is left or the budget is spent."""
        if not self._has_work():
            return
        self._explorers += [new_explorer() for _ in range(threads - len(self._explorers))]
        if threads == 1:
            self._work(0)
            return
        with ThreadPoolExecutor(threads - 1) as pool:
            try:
                helpers = [pool.submit(self._work, thread) for thread in range(1, threads)]
                self._work(0)
            finally:
                self._abandon()
        for helper in helpers:
            helper.result()  # passes on the thread's exception, if it had one

    def lower_bounds(self) -> dict[int, float]:
        """Return a lower bound for each size: the incumbent's value, if no open node beats it."""
        lowest = np.full(self._incumbents.most + 1, math.inf)  # by the number of fixed columns
        for node in (*self._heap, *self._stack, *self._taken.values()):
            fixed = np.count_nonzero(node.roles == FIXED)
            lowest[fixed] = min(lowest[fixed], node.bound)
        lowest = np.minimum.accumulate(lowest)
        return {
            size: value if lowest[size] >= self._incumbents.limit(size) else max(lowest[size], 0.0)
            for size, value in self._incumbents.values.items()
        }

    def _work(self, thread: int) -> None:
        try:
            while (node := self._take(thread)) is not None:
                left = self._explorers[thread].explore(node, tuning.WORK_IN_A_TURN)
                with self._change:
                    del self._taken[thread]
                    self._add(left)
                    self._report()
                    self._change.notify_all()
        finally:
            self._abandon()

    def _take(self, thread: int) -> Node | None:
        """Wait for a node and hand it to this thread. Return None when the search is over."""
        with self._change:
            self._change.wait_for(
                lambda: self._heap or self._stack or self._is_abandoned or not self._taken
            )
            if not self._has_work():
                return None
            self._taken[thread] = self._stack.pop() if self._stack else heapq.heappop(self._heap)
            return self._taken[thread]

    def _has_work(self) -> bool:
        is_open = bool(self._heap or self._stack) and not self._is_abandoned
        return is_open and self._progress.budget.allows_work()

    def _add(self, nodes: list[Node]) -> None:
        for node in sorted(nodes, key=lambda node: np.count_nonzero(node.roles == FREE))[::-1]:
            if len(self._heap) < self._capacity:
                heapq.heappush(self._heap, node)
            else:
                self._stack.append(node)

    def _abandon(self) -> None:
        with self._change:
            self._is_abandoned = True
            self._change.notify_all()

    def _report(self) -> None:
        if self._progress.verbose and time.monotonic() >= self._next_report:
            values, open_nodes = self._incumbents.values, len(self._heap) + len(self._stack)
            gap = max(1 - low / (values[size] or 1) for size, low in self.lower_bounds().items())
            self._progress.say(f"proof: {self.visited} nodes, {open_nodes} open, gap {gap:.3%}")
            self._next_report = time.monotonic() + _BETWEEN_REPORTS
