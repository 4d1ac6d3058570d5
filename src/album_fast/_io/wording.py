"""Counts and lists, as messages give them."""

from collections.abc import Iterable

_MOST_LISTED = 8  # about a line of names


def counted(count: int, noun: str) -> str:
    """Return "1 row" or "2 rows"."""
    return f"{count} {noun}{'s' * (count != 1)}"


def listed(items: Iterable[str], most: int = _MOST_LISTED) -> str:
    """Join the first few items, and count the rest."""
    every = list(items)
    return ", ".join(every[:most]) + f" and {len(every) - most} more" * (len(every) > most)
