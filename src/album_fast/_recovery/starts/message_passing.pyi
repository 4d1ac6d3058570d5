from album_fast._core.budget import Budget
from album_fast._core.types import Floats
from album_fast._recovery.local.working_set import WorkingSet

def posterior_mean(working: WorkingSet, sparsity: int, budget: Budget) -> Floats: ...
