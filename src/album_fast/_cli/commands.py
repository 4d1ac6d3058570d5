"""Each command's arguments and help.

The work is in a module of the command's name. It is imported when the command runs, so that
`--help` does not wait for NumPy, SciPy and Arrow.
"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from album_fast._cli.options import (
    DEFAULT_SIZES,
    PENALTY_FORMS,
    Checking,
    Fitting,
    Reading,
    Writing,
)

File = Annotated[Path, Argument(help="A table or a matrix, or - for standard input.")]


def recover(
    file: File,
    fitting: Fitting,
    checking: Checking,
    reading: Reading,
    writing: Writing,
    sparsity: Annotated[
        float | None,
        Option(
            metavar="<int>", help="The most columns to choose.", show_default="chosen from the data"
        ),
    ] = None,
    penalty: Annotated[
        str | None,
        Option(help=f"In place of --sparsity: {PENALTY_FORMS}.", rich_help_panel="Model"),
    ] = None,
    noise: Annotated[
        float | None,
        Option(
            help="The noise's standard deviation, to choose the sparsity by.",
            rich_help_panel="Model",
        ),
    ] = None,
) -> None:
    """Choose the columns of FILE that best explain a target.

    album recover genes.csv.gz --target y --sparsity 10 --output fit.json

    album recover genes.csv.gz --target y --cv 5

    album recover sales.xlsx --target profit --lower 0 --plot fit.png

    album recover houses.csv --target price --categorical --fill median

    album recover A.npy --rhs b.npy --sparsity 100 --json

    album recover news.svm --loss logistic --penalty l1:2
    """
    from album_fast._cli.recover import run

    run(file, fitting, reading, writing, checking, sparsity=sparsity, penalty=penalty, noise=noise)


def path(
    file: File,
    fitting: Fitting,
    checking: Checking,
    reading: Reading,
    writing: Writing,
    sparsities: Annotated[
        str | None,
        Option(
            "--sparsities",
            "--sparsity",
            help="Sizes and ranges, such as 1-5,10,20.",
            show_default=f"up to {DEFAULT_SIZES}",
        ),
    ] = None,
) -> None:
    """Show the best fit at each size, and mark the size to take.

    album path genes.csv.gz --target y --sparsities 1-20 --plot path.png
    """
    from album_fast._cli.path import run

    run(file, fitting, reading, writing, checking, sparsities=sparsities)


def predict(
    result: Annotated[Path, Argument(help="A .json or .npz file from --output.")],
    file: File,
    reading: Reading,
    writing: Writing,
    sparsity: Annotated[int | None, Option(help="Which size to use from a saved path.")] = None,
    id_column: Annotated[
        str | None, Option("--id", metavar="NAME", help="A column to copy beside the predictions.")
    ] = None,
) -> None:
    """Apply a saved RESULT to the rows of FILE, matching columns by name. It prints CSV.

    album predict fit.json new.csv --id Id --output predictions.csv
    """
    from album_fast._cli.predict import run

    run(result, file, reading, writing, sparsity=sparsity, id_column=id_column)


def demo(seed: Annotated[int, Option(min=0, help="Chooses the problem.")] = 0) -> None:
    """Hide 100 nonzeros among 20000, and recover them from 2000 noisy measurements.

    album demo --seed 1
    """
    from album_fast._cli.demo import run

    run(seed)


def bench(
    save: Annotated[Path | None, Option(metavar="FILE", help="Write the run as JSON.")] = None,
    compare: Annotated[Path | None, Option(metavar="FILE", help="A run saved earlier.")] = None,
    only: Annotated[str, Option(metavar="TEXT", help="Run the names that contain this.")] = "",
) -> None:
    """Time the solvers and operators, and check their answers. It takes some ten seconds.

    The exit status is 1 for an answer that is wrong, or worse or a quarter slower than saved.

    album bench --save before.json

    album bench --compare before.json
    """
    from album_fast._cli.bench import run

    run(save=save, compare=compare, only=only)
