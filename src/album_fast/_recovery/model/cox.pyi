from album_fast._core.types import Floats
from album_fast._recovery.model.losses import LinkedLoss

class Cox(LinkedLoss):
    deaths: Floats
    def __init__(self, times: Floats, events: Floats, weights: Floats) -> None: ...
    def measured(self, eta: Floats) -> tuple[float, Floats]: ...
