"""`album path`."""

import re
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import typer

import album_fast as af
from album_fast._cli import output, report, validation
from album_fast._cli.assessment import Assessment
from album_fast._cli.assessors import assess
from album_fast._cli.job import Job
from album_fast._cli.options import (
    DEFAULT_SIZES,
    EXIT_NOT_SOLVED,
    Checking,
    Fitting,
    Reading,
    Writing,
)
from album_fast._core.budget import stopping_on_interrupt
from album_fast._core.result import Result
from album_fast._io import saved
from album_fast._io.wording import listed

_MOST_NAMES = 4  # of the columns that come and go at one size, to fit on a line
_CSV_HEADER = "size", "rss", "objective", "status"


class _SizeCriterion(NamedTuple):
    """The score that picks a size: its name in the JSON, its value at each size, and the best."""

    name: str
    values: dict[int, float]
    best: int


def run(
    file: Path,
    fitting: Fitting,
    reading: Reading,
    writing: Writing,
    checking: Checking,
    *,
    sparsities: str | None,
) -> None:
    """Fit a model of each size, and report them."""
    with output.refusing_bad_input(), ExitStack() as stack:
        ranges = None if sparsities is None else _ranges(sparsities)
        checking.refuse()
        output.check_destinations(file, writing.output, fitting.plot)
        job, start = Job(file, fitting, reading, stack), time.perf_counter()
        columns = job.table.values.shape[1]
        ranges = ranges or [(max(job.least_size, 1), DEFAULT_SIZES)]
        sizes = sorted({k for a, b in ranges for k in range(a, max(min(b, columns), a) + 1)})
        with stopping_on_interrupt(), output.working("searching"):
            cv = validation.validate(job, checking, sizes).cv if checking.folds else None
            results = af.recovery_path(
                job.table.values, job.data.b, sizes, prove=checking.prove, **job.arguments
            )
        seconds = time.perf_counter() - start

        fits = {k: assess(job, r) for k, r in zip(sizes, results, strict=True)}
        criterion = _criterion(fits, cv)
        if not writing.as_json:
            _print(job, fits, criterion)
        _warn(fits)
        _deliver(job, fits, criterion, seconds, writing)
        if fitting.plot:
            names = {j: job.table.name(j) for r in results for j in r.support}
            scales = {
                j: scale
                for fit in fits.values()
                for j, scale in zip(fit.result.support, fit.scales, strict=True)
            }
            draw = partial(af.plot.path, results, names=names, scales=scales, cv=cv)
            output.save_figure(draw, fitting.plot)
    raise typer.Exit(0 if all(r.success for r in results) else EXIT_NOT_SOLVED)


def _ranges(text: str) -> list[tuple[int, int]]:
    matches = [re.fullmatch(r"\s*(\d+)\s*(?:-\s*(\d+)\s*)?", part) for part in text.split(",")]
    ranges = [(int(m[1]), int(m[2] or m[1])) for m in matches if m]
    if len(ranges) < len(matches) or any(a > b for a, b in ranges):
        raise ValueError(f"--sparsities must be sizes and ranges such as 1-5,10, got {text!r}")
    return ranges


def _criterion(fits: dict[int, Assessment], cv: Result | None) -> _SizeCriterion:
    if cv is not None:
        return _SizeCriterion(
            "held_out", dict(zip(cv.sparsity.tolist(), cv.score, strict=True)), cv.chosen
        )
    values = {size: fit.result.ebic for size, fit in fits.items()}
    return _SizeCriterion("ebic", values, min(values, key=values.__getitem__))


def _print(job: Job, fits: dict[int, Assessment], criterion: _SizeCriterion) -> None:
    every = list(fits.values())
    fields = list(map(report.fit_fields, every))
    columns: dict[str, list[saved.Cell]] = {"size": list(fits)}
    if "deviance" in every[0].measures:
        columns["deviance"] = [fit.measures["deviance"] for fit in every]
    else:
        columns["rss"] = [each["rss"] for each in fields]
    for name in "objective", "status", "verified":
        if any(each[name] is not None for each in fields):
            columns[name] = [each[name] for each in fields]
    columns[criterion.name.replace("_", " ")] = [criterion.values.get(size) for size in fits]
    columns["take"] = ["◀" * (size == criterion.best) for size in fits]
    names = [fit.names for fit in every]
    columns["changes"] = list(map(_changes, [[], *names], names))
    output.print_rows(list(columns), list(map(list, zip(*columns.values(), strict=True))))
    intercept = "fitted at each size" if job.data.has_intercept else "none"
    is_held_out, score = criterion.name == "held_out", validation.score_name(job.fitting.loss)
    take = f"size {criterion.best}, by the {f'held-out {score}' if is_held_out else 'extended BIC'}"
    if criterion.best == max(fits) < job.table.values.shape[1]:
        take += ". It is the largest tried: a larger one may be better"
    output.print_facts(report.data_facts(job) | {"intercept": intercept, "take": take})


def _changes(old: list[str], new: list[str]) -> str:
    """Return the columns that enter and leave between two sizes, as text such as "+a −b"."""
    changes = [f"+{name}" for name in new if name not in old]
    changes += [f"−{name}" for name in old if name not in new]
    return " ".join(changes[:_MOST_NAMES]) + " …" * (len(changes) > _MOST_NAMES)


def _warn(fits: dict[int, Assessment]) -> None:
    for warning in dict.fromkeys(text for fit in fits.values() for text in fit.warnings):
        sizes = [str(size) for size, fit in fits.items() if warning in fit.warnings]
        output.tell(f"warning: at size {listed(sizes)}, {warning}")


def _deliver(
    job: Job,
    fits: dict[int, Assessment],
    criterion: _SizeCriterion,
    seconds: float,
    writing: Writing,
) -> None:
    entries = [
        {
            "size": size,
            **report.fit_fields(fit),
            criterion.name: saved.encode(criterion.values.get(size, np.nan)),
        }
        for size, fit in fits.items()
    ]
    rows: list[list[saved.Cell]] = [[*_CSV_HEADER, "columns"]]
    for entry, fit in zip(entries, fits.values(), strict=True):
        rows.append([*map(entry.get, _CSV_HEADER), "; ".join(fit.names)])
    arrays = {k: np.array([fit.result[k] for fit in fits.values()]) for k in ("x", "intercept")}
    fields = {
        "path": entries,
        "best_size": criterion.best,
        **report.shared_fields(job, list(fits.values())),
        "seconds": seconds,
    }
    output.deliver(writing, fields, rows, arrays | {"sizes": np.array(list(fits))})
