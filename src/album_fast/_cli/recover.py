"""`album recover`."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import typer

import album_fast as af
from album_fast._cli import output, report, validation
from album_fast._cli.assessment import Assessment
from album_fast._cli.assessors import assess
from album_fast._cli.job import Job
from album_fast._cli.options import (
    EXIT_NOT_SOLVED,
    PENALTY_FORMS,
    Checking,
    Fitting,
    Reading,
    Writing,
)
from album_fast._core import checks
from album_fast._core.budget import stopping_on_interrupt
from album_fast._core.result import Result
from album_fast.prox._base import Operator

_PENALTIES: dict[str, Callable[..., Operator]] = {
    "l0": af.prox.L0,
    "l1": af.prox.L1,
    "lp": af.prox.Lp,
    "mcp": af.prox.MCP,
    "scad": af.prox.SCAD,
    "logsum": af.prox.LogSum,
}
_UNBOUNDED_PENALTIES = af.prox.L1, af.prox.Lp, af.prox.LogSum  # they keep coefficients finite


def run(
    file: Path,
    fitting: Fitting,
    reading: Reading,
    writing: Writing,
    checking: Checking,
    *,
    sparsity: float | None,
    penalty: str | None,
    noise: float | None,
) -> None:
    """Fit one model, and report it."""
    with output.refusing_bad_input(), ExitStack() as stack:
        # Check what can be checked before the file, which may be slow to read.
        most = None if sparsity is None else checks.count("sparsity", sparsity)
        h = None if penalty is None else _penalty(penalty)
        checking.refuse(penalty=penalty, noise=noise)
        output.check_destinations(file, writing.output, fitting.plot)

        job, start = Job(file, fitting, reading, stack), time.perf_counter()
        with stopping_on_interrupt(), output.working("searching"):
            result = _solve(job, checking, most, penalty=h, noise=noise)
        seconds = time.perf_counter() - start

        fit = assess(job, result, is_shrunk=isinstance(h, _UNBOUNDED_PENALTIES))
        if writing.as_json:
            for warning in fit.warnings:
                output.tell(f"warning: {warning}")
        else:
            _print(job, fit, seconds, most is None and h is None, checking.prove)
        _deliver(job, fit, seconds, writing)
        if fitting.plot:
            _draw(job, fit, fitting.plot)
    raise typer.Exit(0 if result.success else EXIT_NOT_SOLVED)


def _solve(
    job: Job, checking: Checking, size: int | None, penalty: Operator | None, noise: float | None
) -> Result:
    """Return the fit. With --cv and --prove, it is proven at the size that the folds chose."""
    solve = partial(af.recover, job.table.values, job.data.b, prove=checking.prove, **job.arguments)
    if not checking.folds:
        return solve(sparsity=size, penalty=penalty, noise=noise)
    result = validation.validate(job, checking, None if size is None else [size])
    if checking.prove:
        cv, folds_share = result.cv, dict(zip(result.support, result.cv.frequency, strict=True))
        result = Result(solve(sparsity=cv.chosen), shrinkage=0.0, cv=cv)
        cv["frequency"] = np.array([folds_share.get(j, np.nan) for j in result.support])
    return result


def _penalty(text: str) -> Operator:
    name, _, numbers = text.partition(":")
    try:
        return _PENALTIES[name.strip().lower()](*map(float, numbers.split(",")))
    except (KeyError, TypeError, ValueError) as error:
        cause = f": {error}" if isinstance(error, ValueError) and "must" in str(error) else ""
        raise ValueError(f"--penalty must be {PENALTY_FORMS}, got {text!r}{cause}") from None


def _print(
    job: Job, fit: Assessment, seconds: float, was_size_chosen: bool, is_proof: bool
) -> None:
    report.print_coefficients(job, fit)
    facts, cv = report.data_facts(job), fit.result.get("cv")
    if was_size_chosen:
        rule = "cross-validation" if cv else "the extended BIC"
        facts["sparsity"] = f"{fit.result.sparsity}, chosen by {rule}"
    if shrinkage := fit.result.get("shrinkage"):
        facts["ridge"] = f"{shrinkage:g} on columns of unit length, chosen by cross-validation"
    facts |= report.fit_facts(job, fit, validation.facts(job, fit, cv) if cv else {})
    facts |= output.outcome(fit.result, seconds)
    if is_proof and fit.result.success and fit.result.verified != "global":
        facts["proof"] = fit.result.message
    if fit.warnings:
        facts["warning"] = "\n".join(fit.warnings)
    output.print_facts(facts)


def _deliver(job: Job, fit: Assessment, seconds: float, writing: Writing) -> None:
    result = fit.result
    named = list(zip(fit.names, fit.coefficients, strict=True))
    named += [("(intercept)", result.intercept)] * job.data.has_intercept
    rows = [
        ["column", *report.coefficient_headings(job)],
        *([name, *np.atleast_1d(value).tolist()] for name, value in named),
    ]
    arrays = {name: result[name] for name in ("x", "support", "intercept")}
    fields = report.fit_fields(fit) | report.shared_fields(job, [fit]) | {"seconds": seconds}
    if "cv" in result:
        fields |= {"shrinkage": result.shrinkage, "cv": validation.fields(fit, result.cv)}
    output.deliver(writing, fields, rows, arrays | {"names": np.array(fit.names, str)})


def _draw(job: Job, fit: Assessment, path: Path) -> None:
    support = fit.result.support.tolist()
    draw = partial(
        af.plot.recovery,
        fit.result,
        b=fit.b,
        fitted=fit.fitted,
        names=None if job.table.names is None else dict(zip(support, fit.names, strict=True)),
        scales=dict(zip(support, fit.scales, strict=True)),
        classes=job.data.classes if job.fitting.loss == "logistic" else None,
        targets=report.coefficient_headings(job),
    )
    output.save_figure(draw, path)
