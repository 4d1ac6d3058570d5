"""`album recover`."""

import json
import math
import time
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from typer import Argument, Option

import album_fast as af
from album_fast._cli import output
from album_fast._core import checks
from album_fast._core.types import Floats
from album_fast._io.files import read_table
from album_fast._io.table import Table


def recover(
    file: Annotated[Path, Argument(help="A CSV or .npy file, compressed or not.")],
    sparsity: Annotated[float, Option(metavar="<int>", help="The most columns to choose.")],
    target: Annotated[
        str | None, Option(help="The column to explain: its name, or without a header its index.")
    ] = None,
    rhs: Annotated[
        Path | None, Option(help="A file with the vector to explain, in place of --target.")
    ] = None,
    intercept: Annotated[
        bool | None,
        Option(
            "--intercept/--no-intercept",
            help="Fit a constant too.",
            show_default="on with --target, off with --rhs",
        ),
    ] = None,
    effort: Annotated[int, Option(help="Search longer for a better fit.")] = 1,
    seed: Annotated[int, Option(help="Seeds the random starts of --effort 2 and above.")] = 0,
    max_time: Annotated[float | None, Option(help="Stop after this many seconds.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    verbose: Annotated[bool, Option("--verbose", help="Report stages on standard error.")] = False,
) -> None:
    """Choose the columns of FILE that best explain a target.

    album recover genes.csv.gz --target y --sparsity 10

    album recover A.npy --rhs b.npy --sparsity 100 --json
    """
    if intercept is None:
        intercept = rhs is None
    with output.refusing_bad_input():
        most = checks.count("sparsity", sparsity)  # before a long read
        table, b = _read_system(file, target, rhs)
        start = time.perf_counter()
        result = af.recover(
            table.values,
            b,
            most,
            intercept=intercept,
            effort=effort,
            max_time=max_time,
            verbose=verbose,
            seed=seed,
        )
        seconds = time.perf_counter() - start

    coefficients = {table.names[j]: float(result.x[j]) for j in result.support}
    rss = 2 * result.fun
    if as_json:
        report = {
            "coefficients": coefficients,
            "intercept": result.intercept,
            "rss": rss if math.isfinite(rss) else None,
            "status": result.status.name.lower(),
            "seconds": seconds,
        }
        typer.echo(json.dumps(report, indent=2))
    else:
        output.print_coefficients(coefficients)
        facts = {"intercept": f"{result.intercept:.6g}"} if intercept else {}
        facts["fit"] = _describe_fit(rss, b - b.mean() if intercept else b)
        output.print_facts(facts | output.outcome(result, seconds))
    raise typer.Exit(0 if result.success else output.EXIT_NOT_SOLVED)


def _read_system(file: Path, target: str | None, rhs: Path | None) -> tuple[Table, Floats]:
    if rhs is not None and target is None:
        table, vector = _read(file), _read(rhs).as_vector()
        if len(vector) != len(table.values):
            raise ValueError(
                f"{file} has {len(table.values)} rows but {rhs} has {len(vector)} entries"
            )
        return table, vector
    if target is not None and rhs is None:
        return _read(file).split(target)
    raise ValueError("give either --target, a column of the file, or --rhs, another file")


def _read(path: Path) -> Table:
    table = read_table(path)
    for note in table.notes:
        output.tell(f"{path}: {note}")
    return table


def _describe_fit(rss: float, variation: Floats) -> str:
    spread = float(np.hypot.reduce(variation, initial=0))
    explained = f", R² {1 - (math.sqrt(rss) / spread) ** 2:.4f}" if 0 < spread < 1e150 else ""
    return f"residual sum of squares {rss:.6g}{explained}"
