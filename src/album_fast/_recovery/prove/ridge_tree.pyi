from album_fast._core.budget import Budget
from album_fast._core.types import Floats
from album_fast._recovery.prove.incumbents import Incumbents
from album_fast._recovery.prove.tree import Tree

class RidgeTree(Tree):
    def __init__(
        self, data: Floats, gram: Floats, ridge: Floats, incumbents: Incumbents, budget: Budget
    ) -> None: ...
