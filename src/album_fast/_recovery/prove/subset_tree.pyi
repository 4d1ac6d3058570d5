from album_fast._core.budget import Budget
from album_fast._core.types import Floats
from album_fast._recovery.prove.descent import Descent
from album_fast._recovery.prove.incumbents import Incumbents

class SubsetTree(Descent):
    def __init__(
        self,
        factor: Floats,
        dependent: float,
        curvature: float,
        incumbents: Incumbents,
        budget: Budget,
    ) -> None: ...
