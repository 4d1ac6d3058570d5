"""What the sparsity counts: columns, or groups of them."""

import numpy as np

from album_fast._core.types import Floats, Indices, Mask


class Units:
    """Units are numbered as their columns are, or as their labels sort.

    Attributes
    ----------
    optional, is_optional : the units that a search may choose: they have a usable column
    forced_columns : the usable columns of the units that must be in
    forced_count : how many units must be in
    """

    def __init__(self, groups: Indices | None, is_usable: Mask, required: Indices) -> None:
        self._groups, self.are_columns = groups, groups is None
        self.count = len(is_usable) if groups is None else int(groups.max()) + 1
        is_forced = self.mask(self.of(required))
        self.forced_count = int(np.count_nonzero(is_forced))
        is_forced_column = is_usable & (is_forced if groups is None else is_forced[groups])
        (self.forced_columns,) = is_forced_column.nonzero()
        if groups is not None:
            usable = np.flatnonzero(is_usable)
            self._members = usable[np.argsort(groups[usable], kind="stable")]
            self._sizes = np.bincount(groups[usable], minlength=self.count)
            self._starts = np.cumsum(self._sizes) - self._sizes
            is_usable = self._sizes > 0
        self.is_optional = is_usable & ~is_forced
        (self.optional,) = self.is_optional.nonzero()

    def of(self, columns: Indices) -> Indices:
        """The unit of each column."""
        return columns if self._groups is None else self._groups[columns]

    def mask(self, units: Indices) -> Mask:
        """For every unit, whether it is one of these."""
        is_given = np.zeros(self.count, bool)
        is_given[units] = True
        return is_given

    def sizes(self, units: Indices) -> Indices:
        """How many usable columns each of these units has."""
        return np.ones(len(units), np.intp) if self._groups is None else self._sizes[units]

    def members(self, units: Indices) -> Indices:
        """The usable columns of these units, unit by unit."""
        if self._groups is None:
            return units
        return self._members[ranges(self._starts[units], self._sizes[units])]

    def totals(self, values: Floats) -> Floats:
        """A value for each column, added up in each unit."""
        if self._groups is None:
            return values
        return np.asarray(np.bincount(self._groups, values, self.count), float)


def ranges(starts: Indices, sizes: Indices) -> Indices:
    """``concatenate([arange(start, start + size) for each pair])``."""
    offsets = np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)
    return np.asarray(np.arange(len(offsets)) + offsets)
