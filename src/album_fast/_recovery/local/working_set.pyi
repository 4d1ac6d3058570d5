from album_fast._core.types import Floats, Indices
from album_fast._recovery.local.columns import Columns
from album_fast._recovery.local.fit import Guess
from album_fast._recovery.local.holding import Held
from album_fast._recovery.model.task import Task

class WorkingSet:
    task: Task
    units: Indices
    columns: Indices
    held: Held
    W: Columns
    size: int
    sides: int
    is_whole: bool
    def __init__(
        self,
        task: Task,
        units: Indices,
        previous: WorkingSet | None = None,
        by_factor: bool = False,
    ) -> None: ...
    def __len__(self) -> int: ...
    def prepare_for(self, sparsity: int) -> None: ...
    def holds(self, units: Indices) -> bool: ...
    def slots_of(self, units: Indices) -> Indices: ...
    def guess_from(self, x: Floats) -> Guess: ...
