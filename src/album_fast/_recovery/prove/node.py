"""A part of the tree that is still to be searched, and the things that can search one."""

from dataclasses import dataclass, field
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

OUT, FREE, FIXED = 0, 1, 2  # as tree.pxd has them
Roles: TypeAlias = NDArray[np.int8]  # OUT, FREE or FIXED for each column


@dataclass(order=True)
class Node:
    """The subsets that have every `FIXED` column and no `OUT` one.

    Each of them has a value of at least `bound`, or is no better than the incumbent of its size.
    """

    bound: float
    roles: Roles = field(compare=False)


class Explorer(Protocol):
    """Searches nodes, on one thread at a time. `visited` counts the nodes that it has bounded."""

    visited: int

    def explore(self, node: Node, work: float) -> list[Node]:
        """Search a node for about `work` multiplications. Return its unsearched parts."""
