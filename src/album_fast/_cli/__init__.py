"""The `album` command."""

import io
import os
import sys

import typer

from album_fast._cli import commands
from album_fast._cli.options import EXIT_BAD_INPUT, flattened

app = typer.Typer(
    help="Find the few columns that explain your measurements.",
    epilog="Start with: album recover table.csv --target y\n\n"
    "Exit status: 0 solved, 1 not solved, 2 bad input.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
for command in commands.recover, commands.path, commands.predict, commands.demo, commands.bench:
    app.command()(flattened(command))


def main() -> None:
    """Run the command line."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe on Windows has no Greek, for one
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            app(prog_name="album")
        finally:
            if sys.stdout is not None:
                sys.stdout.flush()
    except OSError as error:  # the files' own errors are dealt with where they are opened
        place = error.filename or "cannot write to standard output"
        typer.echo(f"error: {place}: {error.strerror or error}", err=True)
        # Python would try to write the rest again as it exits, and complain a second time.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(EXIT_BAD_INPUT)
