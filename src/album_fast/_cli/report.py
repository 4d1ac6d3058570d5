"""What is said about a fit: for a reader, and as the fields of a saved result."""

import math
from collections.abc import Sequence

import numpy as np

from album_fast._cli import output
from album_fast._cli.assessment import Assessment
from album_fast._cli.job import Job
from album_fast._core.result import Status
from album_fast._io import categories, saved
from album_fast._io.wording import counted, listed

_VERIFIED = {
    "global": "proven to be the best subset",
    "exchange": "no exchange of one column fits better",
    "screened": "no exchange of one column, among those tried, fits better",
    "support": "the coefficients are the best for these columns; other columns may fit better",
}
_MOST_LEFT_OUT = 5  # columns that the report names; the notes and the JSON have more


def shared_fields(job: Job, fits: Sequence[Assessment]) -> dict[str, object]:
    """Return the fields of a saved result that describe the data, and so suit every size."""
    data, table = job.data, job.table
    chosen = {name for fit in fits for name in fit.names}
    return {
        "loss": job.fitting.loss,
        "targets": data.targets,
        "first_index": table.first_index,
        "has_intercept": data.has_intercept,
        "classes": data.classes,
        "offset": job.fitting.offset,
        "levels": data.levels,
        "variants": data.variants(chosen),
        "fills": {name: value for name, value in table.fills.items() if name in chosen},
        "level_fills": {
            name: categories.commonest(table.texts[name])
            for name in data.levels
            if job.fitting.fill
        },
        "table": {
            "rows": table.values.shape[0],
            "columns": table.values.shape[1],
            "rows_left_out": table.rows_left_out,
            "columns_left_out": table.left_out,
            "width": table.width,
            "header": table.has_header,
            "numbered": table.is_numbered,
            "optional": data.optional,
        },
    }


def fit_fields(fit: Assessment) -> dict[str, saved.Json]:
    """Return the fields that describe one fit."""
    result = fit.result
    is_stopped = result.status is Status.STOPPED
    return {
        "coefficients": dict(zip(fit.names, map(saved.encode, fit.coefficients), strict=True)),
        "intercept": saved.encode(result.intercept),
        "rss": saved.encode(fit.rss),
        "objective": saved.encode(result.fun),
        "sparsity": result.sparsity,
        "status": "interrupted" if is_stopped else result.status.name.lower(),
        "verified": result.get("verified"),
        **{name: saved.encode(result[name]) for name in ("lower_bound", "gap") if name in result},
        "standardised": dict(zip(fit.names, map(saved.encode, fit.effects), strict=True)),
        "fit": {name: saved.encode(value) for name, value in fit.measures.items()},
        "warnings": fit.warnings,
    }


def coefficient_headings(job: Job) -> list[str]:
    """Return a heading for each target's coefficients."""
    b, targets = job.data.b, job.data.targets
    if job.fitting.loss == "multinomial":
        return list(job.data.classes or ())
    if b.ndim == 1 or job.fitting.loss == "cox":
        return ["coefficient"]
    return targets if len(targets) > 1 else [f"b{k}" for k in range(b.shape[1])]


def print_coefficients(job: Job, fit: Assessment) -> None:
    """Print the chosen columns, the largest standardised effect first."""
    headings = coefficient_headings(job)
    scaled = ["standardised"] if len(headings) == 1 else [f"{name} × SD" for name in headings]
    rows = [
        [name, *np.atleast_1d(value), *np.atleast_1d(effect)]
        for name, value, effect in zip(fit.names, fit.coefficients, fit.effects, strict=True)
    ]
    sizes = abs(fit.effects).reshape(len(rows), len(headings)).max(axis=1)
    ranked = np.argsort(-sizes, kind="stable")
    if "cv" in fit.result:
        scaled.append("share of folds")
        for row, share in zip(rows, fit.result.cv.frequency, strict=True):
            row.append(share if math.isfinite(share) else None)
    output.print_rows(["column", *headings, *scaled], [rows[k] for k in ranked])


def data_facts(job: Job) -> dict[str, str]:
    """Return what was fitted: the rows, the columns, and the parts that some of them play."""
    data, table = job.data, job.table
    (rows, columns), facts = table.values.shape, {}
    out = "".join(f"; {count} left out as {why}" for why, count in table.rows_left_out.items())
    filled = f"; {counted(table.filled, 'missing cell')} filled" * bool(table.filled)
    facts["rows"] = f"{rows} used{out}{filled}"
    facts["columns"] = f"{columns} to choose from"
    if data.levels:
        facts["columns"] += f", with indicators for {counted(len(data.levels), 'column')} of text"
    if table.left_out:
        facts["columns"] += f"; left out {listed(table.left_out, _MOST_LEFT_OUT)}"
    if job.fitting.loss == "cox":
        events = int(data.b[:, 1].sum())
        facts["events"] = f"{events}; {rows - events} censored"
    elif data.classes and job.fitting.loss == "multinomial":
        counts = zip(data.classes, np.bincount(data.b).tolist(), strict=True)
        facts["classes"] = ", ".join(f"{name!r} in {counted(k, 'row')}" for name, k in counts)
    elif data.classes:
        (negative, positive), count = data.classes, int(data.b.sum())
        facts["classes"] = (
            f"{positive!r} is positive, in {counted(count, 'row')}; {negative!r} is negative, "
            f"in {rows - count}"
        )
    roles = {"weights": job.fitting.weights, "offset": job.fitting.offset}
    return facts | {role: name for role, name in roles.items() if name}


def fit_facts(job: Job, fit: Assessment, held_out: dict[str, str]) -> dict[str, str]:
    """Return the intercept, the measures of fit, and the optimality that was checked."""
    values = "  ".join(f"{value:.6g}" for value in np.atleast_1d(fit.result.intercept))
    facts = {
        "intercept": values if job.data.has_intercept else "none",
        "fit": _fit_summary(job, fit),
    }
    if "accuracy" in fit.measures:
        auc = f", AUC {fit.measures['auc']:.4f}" if "auc" in fit.measures else ""
        facts["accuracy"] = f"{fit.measures['accuracy']:.1%}{auc}, on the fitted rows"
    if math.isfinite(fit.measures.get("concordance", math.nan)):
        facts["concordance"] = f"{fit.measures['concordance']:.4f}, on the fitted rows"
    facts |= held_out
    if job.fitting.loss != "squared":
        facts["objective"] = f"{job.fitting.loss} objective {fit.result.fun:.6g}"
    if verified := fit.result.get("verified"):
        facts["verified"] = f"{verified}: {_VERIFIED[verified]}"
    if 0 < fit.result.get("gap", 0) < 1:
        bound, gap = fit.result.lower_bound, fit.result.gap
        facts["gap"] = f"{gap:.2%}: no subset has an objective below {bound:.6g}"
    return facts


def _fit_summary(job: Job, fit: Assessment) -> str:
    measures = fit.measures
    if "median_absolute_error" in measures:
        error, delta = measures["median_absolute_error"], measures["huber_delta"]
        return f"median absolute error {error:.6g}, Huber's threshold {delta:.6g}"
    if "deviance" in measures:
        text = f"deviance {measures['deviance']:.6g}, null {measures['null_deviance']:.6g}"
        share = measures["deviance_explained"]
        return text + (f", {share:z.1%} explained" if math.isfinite(share) else "")
    text, share = f"residual sum of squares {fit.rss:.6g}", measures["r_squared"]
    name = "R²" if job.data.has_intercept else "uncentred R²"
    return text + (f", {name} {share:z.4f}" if math.isfinite(share) else "")
