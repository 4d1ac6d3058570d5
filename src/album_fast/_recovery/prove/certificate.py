"""What a proof has established at one size."""

from dataclasses import dataclass

import numpy as np

from album_fast._core.types import Indices
from album_fast._recovery.prove.frontier import Frontier
from album_fast._recovery.prove.incumbents import Incumbents


@dataclass
class Certificate:
    """The best `columns` known, forced ones first, and a `lower` bound on any subset's value.

    `is_closed` says that no node is left which could improve on those columns.
    """

    columns: Indices
    lower: float = 0.0
    is_closed: bool = False


Certificates = dict[int, Certificate]  # by size, which counts the forced columns


def places(columns: Indices, some: Indices) -> Indices:
    """Where some of the columns stand among them, in rising order."""
    order = columns.argsort()
    return np.sort(order[columns.searchsorted(some, sorter=order)])


def read_off(frontier: Frontier, incumbents: Incumbents, columns: Indices) -> Certificates:
    """What a search of a tree on these columns has shown."""
    return {
        size: Certificate(
            columns[np.sort(incumbents.supports[size])], lower, lower == incumbents.values[size]
        )
        for size, lower in frontier.lower_bounds().items()
    }
