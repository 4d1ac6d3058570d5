from album_fast._core.types import Floats
from album_fast._solver.iterate import Iterate
from album_fast._solver.model import Model, Sample, Smooth

class Trial:
    sample: Sample
    x: Floats
    u: Floats
    multiplier: Floats
    gradient: Floats
    free_gradient: Floats
    value: float
    h: float
    gap: float
    step: float
    residual: float
    noise: float

class Subproblem:
    model: Model
    centre: Floats
    y: Floats
    rho: float
    mu: float
    is_joint: bool
    escaped: bool
    scatter: float
    def __init__(
        self, model: Smooth, point: Iterate, mu: float, joint: bool, widest_gap: float = ...
    ) -> None: ...
    def allow_scatter(self, seen: float, most: float) -> None: ...
    def coupled(self, Fx: Floats) -> Trial: ...
    def at(self, sample: Sample) -> Trial: ...
    def differentiate(self, trial: Trial) -> bool: ...
    def along(
        self, here: Trial, direction: Floats, t: float, bend: Floats | None = None
    ) -> Trial | None: ...
    def search(
        self, here: Trial, direction: Floats, bend: Floats | None = None, first: Trial | None = None
    ) -> Trial | None: ...
