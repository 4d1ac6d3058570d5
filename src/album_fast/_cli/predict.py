"""`album predict`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from album_fast._cli import job, output
from album_fast._cli.options import Reading, Writing
from album_fast._cli.recover import File
from album_fast._io import saved


def predict(
    result: Annotated[Path, Argument(help="A .json or .npz file from --output.")],
    file: File,
    reading: Reading,
    writing: Writing,
    sparsity: Annotated[int | None, Option(help="Which size to use from a saved path.")] = None,
) -> None:
    """Apply a saved RESULT to the rows of FILE, matching columns by name. It prints CSV.

    album predict fit.json new.csv --output predictions.csv
    """
    with output.refusing_bad_input(), ExitStack() as stack:
        output.check_destinations(file, writing.output, None)
        fit = saved.load(result, sparsity)
        options = reading.checked(named=fit.names, only_named=True, first_index=fit.first_index)
        predictions = fit.predict(job.read(file, options, stack))
        columns = predictions.reshape(len(predictions), -1)
        several = fit.targets or [f"b{k}" for k in range(columns.shape[1])]
        rows = [["prediction"] if predictions.ndim == 1 else several, *columns.tolist()]
        if not (writing.as_json or writing.output):
            typer.echo(saved.as_csv(rows), nl=False)
        output.deliver(
            writing, {"predictions": saved.encode(predictions)}, rows, {"predictions": predictions}
        )
