"""The choice of a bound for a task, and the search of its tree."""

import math
from collections.abc import Callable

import numpy as np

from album_fast._core import config
from album_fast._core.types import Indices
from album_fast._linalg.blocks import cross
from album_fast._recovery import screening, tuning
from album_fast._recovery.model.task import Task
from album_fast._recovery.prove import columns as dense
from album_fast._recovery.prove.certificate import (
    Certificate,
    Certificates,
    certificates_of,
    positions,
)
from album_fast._recovery.prove.frontier import Frontier
from album_fast._recovery.prove.incumbents import Incumbents
from album_fast._recovery.prove.node import FIXED, FREE, OUT, Node, Roles
from album_fast._recovery.prove.passes import PassExplorer
from album_fast._recovery.prove.ridge_tree import RidgeTree
from album_fast._recovery.prove.subset_tree import SubsetTree
from album_fast._recovery.prove.tree import Tree
from album_fast._solver.progress import Progress

_SQUARE_MATRICES = 8  # n × n arrays, for n columns, that a factor and one thread's tree take
_THREADS_MATRICES = 4  # n × n arrays that each further thread takes


class Prover:
    """Improves `certificates`, which begin as the search's answers. `visited` counts nodes."""

    def __init__(self, task: Task, certificates: Certificates, progress: Progress) -> None:
        self._task, self._progress, self.certificates = task, progress, certificates
        self._forced, self.visited = len(task.forced_columns), 0
        self._columns = np.concatenate([task.forced_columns, task.units.optional])

    def try_briefly(self, work: float) -> None:
        """Search one tree for all the sizes, on one thread, for about `work` multiplications."""
        self._search_by_fits(self._columns, list(self.certificates), work)

    def run(self) -> None:
        """Search until every size that has a useful bound is closed, or the budget is spent."""
        task, sizes = self._task, sorted(self.certificates)
        if task.ridge is None:
            self._search_by_fits(
                self._columns, [size for size in sizes if is_within_reach(task, size)]
            )
            return
        if len(self._columns) <= tuning.FEW_COLUMNS and _can_be_factored(task):
            self._search_by_fits(self._columns, sizes)
            return
        survivors = {size: self._screen(size) for size in sizes}
        sizes = [size for size in sizes if not self.certificates[size].is_closed]
        shared = [size for size in sizes if self._suits_fits(survivors[size])]
        if shared:
            is_kept = np.isin(self._columns, np.concatenate([survivors[size] for size in shared]))
            self._search_by_fits(self._columns[is_kept], shared)
        for size in sizes:
            if size in shared or not self._progress.budget.allows_work():
                continue
            if _fits_in_memory(task, len(survivors[size])):
                self._search_by_relaxation(survivors[size], size)
            else:
                self._search_by_passes(survivors[size], size)

    def _suits_fits(self, columns: Indices) -> bool:
        """Whether the cheap least-squares bound is likely to beat the perspective relaxation."""
        assert self._task.ridge is not None
        is_weak = np.median(self._task.ridge[columns]) < tuning.WEAK_RIDGE
        is_tall = len(columns) < self._task.system.shape[0]
        is_suited = len(columns) <= tuning.FEW_COLUMNS or (is_weak and is_tall)
        return bool(is_suited) and _fits_in_memory(self._task, len(columns))

    def _search_by_fits(
        self, columns: Indices, sizes: list[int], work: float | None = None
    ) -> None:
        """Search one tree for these sizes, bounding each node by the fit on all its columns."""
        task, budget = self._task, self._progress.budget
        if not (sizes and budget.allows_work()):
            return
        is_tall = screening.suits_factor(task, max(sizes)) or not _fits_in_memory(
            task, len(columns)
        )
        factor = dense.triangular_factor(task, columns, is_tall)
        dependent, roles = dense.dependent_distance(task), self._roles(columns)
        repeats = dense.duplicate_columns(factor, dependent)
        roles[repeats[repeats >= self._forced]] = OUT
        is_tiny = len(columns) <= tuning.ALWAYS_PROVEN
        curvature = 0.0 if is_tiny else dense.least_curvature(factor, self._forced)
        incumbents = Incumbents(sizes)

        def new_tree() -> Tree:
            return SubsetTree(factor, dependent, curvature, incumbents, budget)

        self._search(new_tree, incumbents, columns, roles, work)

    def _search_by_relaxation(self, columns: Indices, size: int) -> None:
        """Search one size, bounding each node by the perspective relaxation on a Gram matrix."""
        assert self._task.ridge is not None
        data, ridge = dense.with_target(self._task, columns), self._task.ridge[columns]
        data, gram, incumbents = np.asfortranarray(data), cross(data, data), Incumbents([size])

        def new_tree() -> Tree:
            return RidgeTree(data, gram, ridge, incumbents, self._progress.budget)

        self._search(new_tree, incumbents, columns, self._roles(columns), None)

    def _search_by_passes(self, columns: Indices, size: int) -> None:
        """Search one size by the perspective relaxation, with passes in place of a Gram matrix."""
        explorer, incumbents = self._pass_explorer(columns, size)
        root = Node(self.certificates[size].lower, self._roles(columns))
        frontier = Frontier(root, incumbents, self._progress)
        frontier.search(lambda: explorer, threads=1)  # each pass uses them all
        self._update_certificates(frontier, incumbents, columns)

    def _screen(self, size: int) -> Indices:
        """Bound the root. Returns the incumbent's columns, and those that might improve on it."""
        columns = self._columns
        explorer, incumbents = self._pass_explorer(columns, size)
        root = explorer.tighten(Node(0.0, self._roles(columns)))
        lower = incumbents.values[size] if root is None else root.bound
        self.certificates[size] = Certificate(columns[incumbents.supports[size]], lower, not root)
        self.visited += 1
        is_kept = np.zeros(len(columns), bool) if root is None else root.roles != OUT
        is_kept[incumbents.supports[size]] = True
        self._progress.say(f"proof: {np.count_nonzero(is_kept)} columns are left at size {size}")
        return np.compress(is_kept, columns)

    def _pass_explorer(self, columns: Indices, size: int) -> tuple[PassExplorer, Incumbents]:
        incumbents = Incumbents([size])
        explorer = PassExplorer(self._task, columns, incumbents, self._progress.budget)
        explorer.offer(positions(columns, self.certificates[size].columns))
        return explorer, incumbents

    def _search(
        self,
        new_tree: Callable[[], Tree],
        incumbents: Incumbents,
        columns: Indices,
        roles: Roles,
        work: float | None,
    ) -> None:
        """Search a tree and update the certificates.

        With no limit on the `work`, a tree that is not soon finished is shared among threads.
        """
        tree, known = new_tree(), [self.certificates[size] for size in incumbents.values]
        for certificate in known:
            tree.offer(positions(columns, certificate.columns))
        root = Node(min(certificate.lower for certificate in known), roles)
        frontier = Frontier(root, incumbents, self._progress)
        frontier.try_briefly(tree, tuning.WORK_BEFORE_THREADS if work is None else work)
        if work is None:
            affordable = tuning.TREE_ENTRIES // (_THREADS_MATRICES * len(columns) ** 2)
            frontier.search(new_tree, max(min(config.get_num_threads(), affordable), 1))
        self._update_certificates(frontier, incumbents, columns)

    def _update_certificates(
        self, frontier: Frontier, incumbents: Incumbents, columns: Indices
    ) -> None:
        self.visited += frontier.visited
        for size, certificate in certificates_of(frontier, incumbents, columns).items():
            if not certificate.is_closed:
                certificate.lower = max(certificate.lower, self.certificates[size].lower)
            self.certificates[size] = certificate

    def _roles(self, columns: Indices) -> Roles:
        roles = np.full(len(columns), FREE, np.int8)
        roles[: self._forced] = FIXED
        return roles


def is_wide(task: Task) -> bool:
    """Whether there are no more rows than columns, so that all of them may fit b exactly."""
    rows = len(task.weights) if task.request.weights is None else np.count_nonzero(task.weights)
    return bool(rows <= len(task.forced_columns) + len(task.units.optional))


def is_within_reach(task: Task, size: int) -> bool:
    """Whether a proof without a ridge can end: by a useful bound, or by trying every subset."""
    optional, forced = len(task.units.optional), len(task.forced_columns)
    rows, count = task.system.shape[0], forced + optional
    if not is_wide(task):
        return _can_be_factored(task)
    nodes = math.comb(optional, min(max(size - forced - 1, 0), optional // 2))
    is_quick = nodes <= tuning.ENUMERATION_WORK / (max(size, 1) * rows * count)
    return is_quick and _fits_in_memory(task, count)


def _can_be_factored(task: Task) -> bool:
    """Whether the triangular factor of all the columns can be had within a proof's memory."""
    count = len(task.forced_columns) + len(task.units.optional)
    is_narrow = _SQUARE_MATRICES * count * count <= tuning.TREE_ENTRIES
    return _fits_in_memory(task, count) or (is_narrow and task.factor is not None)


def _fits_in_memory(task: Task, count: int) -> bool:
    """Whether `count` columns, and a few square matrices of that order, fit in a proof's memory."""
    rows = task.system.shape[0]
    return max(rows, _SQUARE_MATRICES * count) * count <= tuning.TREE_ENTRIES
