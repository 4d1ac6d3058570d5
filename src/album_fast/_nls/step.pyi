from album_fast._core.types import Floats
from album_fast._nls.model import Model

class Step:
    def __init__(self, model: Model, lower: float | Floats, upper: float | Floats) -> None: ...
