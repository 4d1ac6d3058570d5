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


def positions(columns: Indices, some: Indices) -> Indices:
    """Return the indices in `columns` of the entries of `some`, in rising order."""
    order = columns.argsort()
    return np.sort(order[columns.searchsorted(some, sorter=order)])


def certificates_of(frontier: Frontier, incumbents: Incumbents, columns: Indices) -> Certificates:
    """Return each size's best support and lower bound, after a search of these columns' tree."""
    return {
        size: Certificate(
            columns[np.sort(incumbents.supports[size])], lower, lower == incumbents.values[size]
        )
        for size, lower in frontier.lower_bounds().items()
    }
