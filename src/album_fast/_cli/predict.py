"""`album predict`."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np
import typer

from album_fast._cli import data, output
from album_fast._cli.options import Reading, Writing
from album_fast._io import plink, saved
from album_fast._io.study import Study


def run(
    result: Path,
    file: Path,
    reading: Reading,
    writing: Writing,
    *,
    sparsity: int | None,
    id_column: str | None,
) -> None:
    """Print or write a prediction for each row."""
    with output.refusing_bad_input(), ExitStack() as stack:
        output.check_destinations(file, writing.output, None)
        model = saved.load(result, sparsity)
        options = model.reading(reading.checked(id=id_column))
        if plink.is_bed(file):
            table = data.print_notes(
                Study(file, None, options, stack).for_prediction(model.variants)
            )
        else:
            table = data.read(file, options, stack)
        predictions = model.predict(data.print_notes(model.encoded(table)))
        classes = list(model.classes or ()) if model.loss == "multinomial" else []
        if model.loss == "cox":
            output.tell("each prediction is the logarithm of a relative hazard")
        elif not classes and model.classes not in (None, ("0", "1"), ("-1", "1")):
            output.tell(f"each prediction is the probability of {model.classes[1]!r}")
        if model.has_header is None and table.is_numbered and model.targets:
            output.tell(
                f"warning: {result} does not record its table's width, so {table.source} must "
                "have the same columns, the target among them"
            )
        if table.rows_left_out and id_column is None:
            output.tell(
                "give --id NAME to copy a column that says which row each prediction is for"
            )

        columns = predictions.reshape(len(predictions), -1)
        several = classes or model.targets or [f"b{k}" for k in range(columns.shape[1])]
        rows = [["prediction"] if predictions.ndim == 1 else several, *columns.tolist()]
        fields, arrays = {"predictions": saved.encode(predictions)}, {"predictions": predictions}
        if classes:  # the likeliest comes before the probabilities
            likeliest = [classes[k] for k in predictions.argmax(axis=1)]
            rows = [[v, *row] for v, row in zip(["prediction", *likeliest], rows, strict=True)]
            for name, labels in ("classes", classes), ("labels", likeliest):
                fields[name], arrays[name] = labels, np.array(labels, str)
        if id_column is not None and table.labels is not None:
            ids = [id_column, *table.labels]
            rows = [[label, *row] for label, row in zip(ids, rows, strict=True)]
            fields["ids"], arrays["ids"] = table.labels, np.array(table.labels, str)
        if not (writing.as_json or writing.output):
            typer.echo(saved.as_csv(rows), nl=False)
        output.deliver(writing, fields, rows, arrays)
