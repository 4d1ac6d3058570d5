"""The perspective bound on a matrix too wide for its Gram matrix: each node takes a few passes."""

import numpy as np

from album_fast._core.budget import Budget
from album_fast._core.types import Floats, Indices
from album_fast._linalg.blocks import cross, squared_norm
from album_fast._recovery import screening, tuning
from album_fast._recovery.model.task import Task
from album_fast._recovery.prove.columns import dependent_distance, solve, with_target
from album_fast._recovery.prove.incumbents import Incumbents
from album_fast._recovery.prove.node import FIXED, FREE, OUT, Node, Roles
from album_fast._recovery.prove.relaxation import Relaxation

_EPS = float(np.finfo(float).eps)


class PassExplorer:
    """Solves the relaxation on a working set, and takes the bound from a pass with its residual.

    Nodes and supports number the `columns`, of which the forced ones come first. The incumbents
    must have one size, and the task a ridge.
    """

    def __init__(
        self, task: Task, columns: Indices, incumbents: Incumbents, budget: Budget
    ) -> None:
        assert task.ridge is not None
        self._task, self._columns, self._ridge = task, columns, task.ridge[columns]
        self._incumbents, self._budget, self.visited = incumbents, budget, 0
        self._rounding = task.system.shape[0] * _EPS + dependent_distance(task)  # of a correlation
        self._x = np.zeros(len(columns))  # the last relaxation's, from which the next one starts
        self._scores = np.square(task.system.b_correlations[0, columns]) / self._ridge

    def offer(self, support: Indices) -> None:
        """Fit a subset, and make it the incumbent if it is good enough."""
        solution = solve(self._task, self._columns[support])
        self._incumbents.record(solution.value, support)
        if not self.visited:
            self._x[support] = solution.x

    def explore(self, node: Node, work: float) -> list[Node]:
        """Bound one node, ignoring `work`, and split it on the free column with most ridge cost."""
        if (tightened := self.tighten(node)) is None:
            return []
        weights = np.where(tightened.roles == FREE, self._ridge * np.square(self._x), -1)
        children = [Node(tightened.bound, tightened.roles.copy()), tightened]
        children[0].roles[weights.argmax()], children[1].roles[weights.argmax()] = OUT, FIXED
        return children

    def tighten(self, node: Node) -> Node | None:
        """Return the node with a better bound and fewer free columns, or None if it is pruned."""
        size, roles, bound = self._incumbents.most, node.roles.copy(), node.bound
        room, limit = size - int(np.count_nonzero(roles == FIXED)), self._incumbents.limit(size)
        if bound >= limit:
            return None
        self.visited += 1
        for _ in range(tuning.PASSES_AT_A_NODE):
            if not room or np.count_nonzero(roles) <= size:
                self.offer(np.flatnonzero(roles == FIXED if not room else roles))
                return None
            if not self._budget.allows_work():
                break
            working = self._working_set(roles, room)
            overlap, spread = self._score(self._relax(working, roles[working], room, limit))
            free = np.flatnonzero(roles == FREE)
            best = free[screening.largest(self._scores[free], room)]
            spread += self._scores[roles == FIXED].sum() + self._scores[best].sum()
            if (bound := max(bound, overlap / spread)) >= limit:
                return None
            # Rule out a column if the bound reaches the limit when it replaces the weakest one.
            needed = self._scores[best].min() - max(spread - overlap / limit, 0)
            roles[free[self._scores[free] < needed]] = OUT
            if np.isin(best, working).all():
                break
        return Node(bound, roles)

    def _working_set(self, roles: Roles, room: int) -> Indices:
        """Return the fixed columns, those in the last relaxation, and the best-scoring others."""
        is_kept = (roles == FIXED) | ((roles == FREE) & (self._x != 0))
        others, kept = np.flatnonzero((roles == FREE) & ~is_kept), int(np.count_nonzero(is_kept))
        count = min(kept + room + 2 * tuning.FEWEST_NEWCOMERS, len(others))
        if count := min(count, max(tuning.MOST_RELAXED - kept, room)):
            is_kept[others[screening.largest(self._scores[others], count)]] = True
        return np.flatnonzero(is_kept)

    def _relax(self, working: Indices, roles: Roles, room: int, limit: float) -> Floats:
        """Solve the relaxation on the working set, keep its x, and return its residual."""
        data = with_target(self._task, self._columns[working])
        relaxation = Relaxation(cross(data, data), self._ridge[working], len(data))
        x = relaxation.minimise(self._x[working], roles, room, limit)
        self._x[:], self._x[working] = 0, x
        return np.asarray(data[:, -1] - np.einsum("ij,j", data[:, :-1], x))

    def _score(self, v: Floats) -> tuple[float, float]:
        """Score every column against v. Returns ``(b @ v)**2`` and ``v @ v``, rounded safely."""
        system, length = self._task.system, squared_norm(v)
        error = self._rounding * length**0.5
        correlations = system.correlate(v[None])[0, self._columns]
        self._scores = np.square(abs(correlations) + error) / self._ridge
        overlap = max(float((system.b[0] * v).sum()) - error, 0)
        return overlap * overlap, length * (1 + self._rounding) + np.finfo(float).tiny
