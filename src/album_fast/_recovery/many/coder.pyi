from album_fast._core.types import Array, Floats, Indices
from album_fast._recovery.many.dictionary import Dictionary
from album_fast._recovery.many.target import Target

class BatchCoder:
    def __init__(self, dictionary: Dictionary, target: Target) -> None: ...
    def code(self, B: Array) -> tuple[Indices, Array, Indices, Floats, Array, bool] | None: ...
