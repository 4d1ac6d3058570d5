"""The `album` command."""

import io
import sys

import typer

from album_fast._cli.bench import bench
from album_fast._cli.demo import demo
from album_fast._cli.options import flattened
from album_fast._cli.path import path
from album_fast._cli.predict import predict
from album_fast._cli.recover import recover

app = typer.Typer(
    help="Find the few columns that explain your measurements.",
    epilog="Start with: album recover table.csv --target y\n\n"
    "Exit status: 0 solved, 1 not solved, 2 bad input.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
for command in recover, path, predict, demo, bench:
    app.command()(flattened(command))


def main() -> None:
    """Run the command line."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe on Windows has no Greek, for one
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="album")
