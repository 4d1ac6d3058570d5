from album_fast._core.budget import Budget
from album_fast._core.types import Floats, Indices
from album_fast._recovery.local.working_set import WorkingSet

def relevant_mean(working: WorkingSet, slots: Indices, loss: float, budget: Budget) -> Floats: ...
