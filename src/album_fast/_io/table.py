"""A matrix whose columns have names."""

from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from album_fast._core.types import Floats


@dataclass(frozen=True)
class Table:
    """The numbers in a file. Columns without a header are named "0", "1" and so on."""

    source: str
    names: list[str]
    values: Floats
    notes: tuple[str, ...] = ()  # what the reader left out, to be told to the user

    def split(self, target: str) -> tuple["Table", Floats]:
        """The other columns, and the one named."""
        index = self._find(target.strip())
        if len(self.names) == 1:
            raise ValueError(f"{self.source} has no column besides {target!r}")
        if index in (0, len(self.names) - 1):  # a view: the matrix may be large
            others = self.values[:, 1:] if index == 0 else self.values[:, :-1]
        else:
            others = np.delete(self.values, index, axis=1)
        names = self.names[:index] + self.names[index + 1 :]
        return Table(self.source, names, others, self.notes), self.values[:, index]

    def as_vector(self) -> Floats:
        """The only column, or the only row."""
        if 1 not in self.values.shape:
            raise ValueError(f"{self.source} must hold one vector, not shape {self.values.shape}")
        return self.values.reshape(-1)

    def _find(self, name: str) -> int:
        if name in self.names:
            return self.names.index(name)
        alike = [i for i, other in enumerate(self.names) if other.casefold() == name.casefold()]
        if len(alike) == 1:
            return alike[0]
        close = [self.names[i] for i in alike] or get_close_matches(name, self.names)
        hint = "similar names are" if close else "the first columns are"
        listed = ", ".join(map(repr, close or self.names[:5]))
        raise ValueError(f"{self.source} has no column named {name!r}; {hint} {listed}")
