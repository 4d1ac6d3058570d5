"""`album path`."""

import re
import time
from contextlib import ExitStack
from typing import Annotated

import numpy as np
import typer
from typer import Option

import album_fast as af
from album_fast._cli import output
from album_fast._cli.job import Job
from album_fast._cli.options import Fitting, Reading, Writing
from album_fast._cli.recover import File
from album_fast._core.budget import stopping_on_interrupt

_DEFAULT_SIZES = 10
_MOST_NAMES = 4


def path(
    file: File,
    fitting: Fitting,
    reading: Reading,
    writing: Writing,
    sparsities: Annotated[
        str | None,
        Option(
            "--sparsities",
            "--sparsity",
            help="Sizes and ranges, such as 1-5,10,20.",
            show_default=f"up to {_DEFAULT_SIZES}",
        ),
    ] = None,
) -> None:
    """Show the best fit at each size.

    album path genes.csv.gz --target y --sparsities 1-20 --plot path.png
    """
    with output.refusing_bad_input(), ExitStack() as stack:
        ranges = None if sparsities is None else _ranges(sparsities)
        output.check_destinations(file, writing.output, fitting.plot)
        job, start = Job(file, fitting, reading, stack), time.perf_counter()
        columns = job.table.values.shape[1]
        ranges = ranges or [(max(len(fitting.include or ()), 1), _DEFAULT_SIZES)]
        sizes = sorted({k for a, b in ranges for k in range(a, max(min(b, columns), a) + 1)})
        with stopping_on_interrupt(), output.working("searching"):
            results = af.recovery_path(job.table.values, job.b, sizes, **job.arguments)
        seconds = time.perf_counter() - start

        fits = [{"size": k, **job.report(r)} for k, r in zip(sizes, results, strict=True)]
        header = ["size", "rss", "objective", "status"]
        if not writing.as_json:
            changes = map(_changes, [{"coefficients": {}}, *fits], fits)
            output.print_rows(
                [*header, "changes"],
                [[*map(f.get, header), c] for f, c in zip(fits, changes, strict=True)],
            )
        rows = [
            [*header, "columns"],
            *([*map(f.get, header), "; ".join(f["coefficients"])] for f in fits),
        ]
        arrays = {name: np.array([r[name] for r in results]) for name in ("x", "intercept")}
        report = {"path": fits, **job.about(), "seconds": seconds}
        output.deliver(writing, report, rows, arrays | {"sizes": np.array(sizes)})
        if fitting.plot:
            names = {j: job.table.name(j) for r in results for j in r.support}
            output.save_figure(af.plot.path(results, names=names), fitting.plot)
    raise typer.Exit(0 if all(r.success for r in results) else output.EXIT_NOT_SOLVED)


def _ranges(text: str) -> list[tuple[int, int]]:
    matches = [re.fullmatch(r"\s*(\d+)\s*(?:-\s*(\d+)\s*)?", part) for part in text.split(",")]
    ranges = [(int(m[1]), int(m[2] or m[1])) for m in matches if m]
    if len(ranges) < len(matches) or any(a > b for a, b in ranges):
        raise ValueError(f"--sparsities must be sizes and ranges such as 1-5,10, got {text!r}")
    return ranges


def _changes(before: dict[str, dict[str, object]], after: dict[str, dict[str, object]]) -> str:
    old, new = before["coefficients"], after["coefficients"]
    changes = [f"+{name}" for name in new if name not in old]
    changes += [f"−{name}" for name in old if name not in new]
    return " ".join(changes[:_MOST_NAMES]) + " …" * (len(changes) > _MOST_NAMES)
