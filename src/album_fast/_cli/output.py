"""What the commands print. Text from a user's file is never taken as markup."""

import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import typer
from rich import box
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Column, Table
from rich.text import Text

from album_fast._cli.options import EXIT_BAD_INPUT, Writing
from album_fast._core import extras
from album_fast._core.result import Result, Status
from album_fast._core.types import Array
from album_fast._io import saved
from album_fast._io.writing import atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PICTURES = (".png", ".svg", ".pdf", ".jpg")
_DOTS_PER_INCH = 150  # keeps 9-point labels sharp


def tell(message: str) -> None:
    """Print a line on standard error."""
    typer.echo(_printable(message), err=True)


@contextmanager
def refusing_bad_input() -> Iterator[None]:
    """Turn an error about the input into one line and an exit status."""
    try:
        yield
    except (ValueError, TypeError, MemoryError, ImportError) as error:
        tell(f"error: {str(error) or 'out of memory'}")
        raise typer.Exit(EXIT_BAD_INPUT) from None


@contextmanager
def working(task: str) -> Iterator[None]:
    """Show a spinner and the time so far, on a terminal only."""
    if not sys.stderr.isatty():
        yield
        return
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        progress.add_task(_printable(task), total=None)
        yield


def check_destinations(file: Path, result: Path | None, plot: Path | None) -> None:
    """Raise ValueError now, before a long fit, if the result or the plot could not be written."""
    for option, path, suffixes in ("--output", result, saved.SUFFIXES), ("--plot", plot, _PICTURES):
        if path is None:
            continue
        if path.suffix.lower() not in suffixes:
            raise ValueError(f"{option} must end in {', '.join(suffixes)}, got {path}")
        if not path.parent.is_dir():
            raise ValueError(f"cannot write {path}: its folder does not exist")
        if path.exists() and file.exists() and path.samefile(file):
            raise ValueError(f"{option} would overwrite the input, {file}")
    if plot is not None:
        extras.require("matplotlib", "plot", "--plot")


def deliver(
    writing: Writing,
    report: Mapping[str, object],
    rows: Sequence[Sequence[saved.Cell]],
    arrays: Mapping[str, Array],
) -> None:
    """Print the JSON and write the file, as asked."""
    if writing.as_json:
        typer.echo(saved.as_json(report))
    if writing.output:
        saved.write(writing.output, report, rows, arrays)


def save_figure(draw: Callable[[], "Figure"], path: Path) -> None:
    """Draw a figure, save it in the format that the suffix names, and print any warnings once."""
    with warnings.catch_warnings(record=True) as caught, atomically(path) as stream:
        warnings.simplefilter("always", UserWarning)
        draw().savefig(stream, format=path.suffix[1:].lower(), dpi=_DOTS_PER_INCH)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        tell(f"{path}: {message}")


def print_rows(header: list[str], rows: Sequence[Sequence[saved.Cell]]) -> None:
    """Print a table, with numbers to six digits."""
    is_text = [isinstance(value, str) for value in rows[0]] if rows else [True] * len(header)
    columns = [
        Column(Text(_printable(name)), overflow="fold", justify="left" if text else "right")
        for name, text in zip(header, is_text, strict=True)
    ]
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        table.add_row(
            *(
                Text(_printable(v) if isinstance(v, str) else "" if v is None else f"{v:.6g}")
                for v in row
            )
        )
    Console().print(table, "")


def print_facts(facts: Mapping[str, str]) -> None:
    """Print labelled values, one on each line."""
    grid = Table.grid(Column(style="bold"), Column(), padding=(0, 2))
    for label, value in facts.items():
        grid.add_row(label, Text(value))
    Console().print(grid)


def outcome(result: Result, seconds: float) -> dict[str, str]:
    """Return the status and the time, which end every report."""
    status = result.status.name.lower() + ("" if result.success else f". {result.message}")
    return {
        "status": "interrupted. This is the best fit so far."
        if result.status is Status.STOPPED
        else status,
        "time": f"{seconds * 1e3:.1f} ms" if seconds < 1 else f"{seconds:.2f} s",
    }


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
