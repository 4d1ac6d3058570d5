"""What the commands print. Text from a user's file is never taken as markup."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import typer
from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from album_fast._core.result import Result

EXIT_NOT_SOLVED = 1
EXIT_BAD_INPUT = 2


def tell(message: str) -> None:
    """Print a line on standard error."""
    typer.echo(_printable(message), err=True)


@contextmanager
def refusing_bad_input() -> Iterator[None]:
    """Turn an error about the input into one line and an exit status."""
    try:
        yield
    except (ValueError, TypeError, MemoryError) as error:
        tell(f"error: {str(error) or 'out of memory'}")
        raise typer.Exit(EXIT_BAD_INPUT) from None


def print_coefficients(coefficients: Mapping[str, float]) -> None:
    """A table of names and values, the largest first."""
    columns = Column("column", overflow="fold"), Column("coefficient", justify="right")
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name, value in sorted(coefficients.items(), key=lambda item: -abs(item[1])):
        table.add_row(Text(_printable(name)), f"{value:.6g}")
    Console().print(table, "")


def print_facts(facts: Mapping[str, str]) -> None:
    """Labelled values, one on each line."""
    grid = Table.grid(Column(style="bold"), Column(), padding=(0, 2))
    for label, value in facts.items():
        grid.add_row(label, Text(value))
    Console().print(grid)


def outcome(result: Result, seconds: float) -> dict[str, str]:
    """The facts that end every report."""
    status = result.status.name.lower()
    return {
        "status": status if result.success else f"{status}. {result.message}",
        "time": f"{seconds * 1e3:.1f} ms" if seconds < 1 else f"{seconds:.2f} s",
    }


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
