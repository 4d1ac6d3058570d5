from album_fast._core.budget import Budget
from album_fast._core.types import Floats, Indices
from album_fast._recovery.prove.incumbents import Incumbents
from album_fast._recovery.prove.node import Node

class Tree:
    visited: int
    def __init__(
        self,
        data: Floats,
        ridge: Floats | None,
        dependent: float,
        incumbents: Incumbents,
        budget: Budget,
    ) -> None: ...
    def offer(self, support: Indices) -> None: ...
    def explore(self, node: Node, work: float) -> list[Node]: ...
