"""What a user can say about a file, where it does not speak for itself."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """Each field but the last three is the command-line option of the same name.

    `named` are columns that the user has mentioned, which settles that their row is a header. With
    `only_named`, no other column matters. `first_index` is that of a svmlight file's first column.
    """

    drop: Sequence[str] = ()
    drop_incomplete: bool = False
    rename_duplicates: bool = False
    header: bool | None = None
    skip_rows: int = 0
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    name: str | None = None
    max_size: float | None = None
    named: Sequence[str] = ()
    only_named: bool = False
    first_index: int | None = None
