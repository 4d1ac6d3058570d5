"""`album recover`."""

import time
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from typer import Argument, Option

import album_fast as af
from album_fast._cli import output
from album_fast._cli.job import Job
from album_fast._cli.options import Fitting, Reading, Writing
from album_fast._core import checks
from album_fast._core.budget import stopping_on_interrupt
from album_fast._core.result import Result

File = Annotated[Path, Argument(help="A table or a matrix, or - for standard input.")]

_PENALTIES = {
    "l0": af.prox.L0,
    "l1": af.prox.L1,
    "lp": af.prox.Lp,
    "mcp": af.prox.MCP,
    "scad": af.prox.SCAD,
    "logsum": af.prox.LogSum,
}
_FORMS = (
    "l0:WEIGHT, l1:WEIGHT, lp:P,WEIGHT, mcp:WEIGHT,GAMMA, scad:WEIGHT,GAMMA or logsum:WEIGHT,SCALE"
)


def recover(
    file: File,
    fitting: Fitting,
    reading: Reading,
    writing: Writing,
    sparsity: Annotated[
        float | None,
        Option(
            metavar="<int>", help="The most columns to choose.", show_default="chosen from the data"
        ),
    ] = None,
    penalty: Annotated[
        str | None, Option(help=f"In place of --sparsity: {_FORMS}.", rich_help_panel="Model")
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

    album recover sales.xlsx --target profit --lower 0 --plot fit.png

    album recover A.npy --rhs b.npy --sparsity 100 --json

    album recover news.svm --loss logistic --penalty l1:2
    """
    with output.refusing_bad_input(), ExitStack() as stack:
        # All that can be checked before a long read.
        most = None if sparsity is None else checks.count("sparsity", sparsity)
        h = None if penalty is None else _penalty(penalty)
        output.check_destinations(file, writing.output, fitting.plot)

        job, start = Job(file, fitting, reading, stack), time.perf_counter()
        with stopping_on_interrupt(), output.working("searching"):
            result = af.recover(
                job.table.values, job.b, most, penalty=h, noise=noise, **job.arguments
            )
        seconds = time.perf_counter() - start

        coefficients, report = job.coefficients(result), job.report(result)
        report |= {**job.about(), "seconds": seconds}
        header = ["column", *(job.targets if len(job.targets) > 1 else _numbered(result))]
        named = [
            *coefficients.items(),
            *[("(intercept)", result.intercept)] * job.arguments["intercept"],
        ]
        rows = [header, *([name, *np.atleast_1d(value).tolist()] for name, value in named)]
        arrays = {"x": result.x, "support": result.support, "intercept": result.intercept}
        if not writing.as_json:
            output.print_coefficients(header, coefficients)
            output.print_facts(
                _facts(job, result, most is None and h is None) | output.outcome(result, seconds)
            )
        output.deliver(writing, report, rows, arrays | {"names": np.array(list(coefficients), str)})
        if fitting.plot:
            b = np.maximum(job.b, 0) if fitting.loss == "logistic" else job.b
            names = {j: job.table.name(j) for j in result.support}
            output.save_figure(
                af.plot.recovery(result, b=b, fitted=job.fitted(result), names=names), fitting.plot
            )
    raise typer.Exit(0 if result.success else output.EXIT_NOT_SOLVED)


def _numbered(result: Result) -> list[str]:
    return ["coefficient"] if result.x.ndim == 1 else [f"b{k}" for k in range(result.x.shape[1])]


def _penalty(text: str) -> Any:
    name, _, numbers = text.partition(":")
    try:
        kind: Any = _PENALTIES[name.strip().lower()]
        return kind(*map(float, numbers.split(",")))
    except (KeyError, TypeError, ValueError) as error:
        cause = f": {error}" if isinstance(error, ValueError) and "must" in str(error) else ""
        raise ValueError(f"--penalty must be {_FORMS}, got {text!r}{cause}") from None


def _facts(job: Job, result: Result, was_chosen: bool) -> dict[str, str]:
    facts, loss = {}, job.arguments["loss"]
    if job.arguments["intercept"]:
        facts["intercept"] = "  ".join(f"{value:.6g}" for value in np.atleast_1d(result.intercept))
    if was_chosen:
        facts["sparsity"] = f"{result.sparsity}, chosen by the extended BIC"
    if loss != "squared":
        return facts | {"fit": f"{loss} objective {result.fun:.6g}"}
    centre = np.average(job.b, 0, job.arguments["weights"]) * job.arguments["intercept"]
    rss, total = job.squares(job.fitted(result)), job.squares(centre)
    explained = f", R² {1 - rss / total:.4f}" if 0 < total < np.inf else ""
    return facts | {"fit": f"residual sum of squares {rss:.6g}{explained}"}
