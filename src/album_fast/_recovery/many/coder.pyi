from album_fast._core.types import Array, Floats, Indices
from album_fast._recovery.many.dictionary import Dictionary
from album_fast._recovery.many.size_rule import SizeRule

class BatchCoder:
    def __init__(self, dictionary: Dictionary, rule: SizeRule) -> None: ...
    def code(self, B: Array) -> tuple[Indices, Array, Indices, Floats, Array, bool] | None: ...
