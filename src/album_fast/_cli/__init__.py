"""The `album` command."""

import typer

from album_fast._cli.demo import demo
from album_fast._cli.recover import recover

app = typer.Typer(
    help="Find the few columns that explain your measurements.",
    epilog="Exit status: 0 solved, 1 not solved, 2 bad input.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
app.command()(recover)
app.command()(demo)


def main() -> None:
    """Run the command line."""
    app(prog_name="album")
