"""`--cv`: the call that it makes, and what is said of the held-out rows."""

import math
from collections.abc import Sequence

import album_fast as af
from album_fast._cli.assessment import Assessment
from album_fast._cli.job import Job
from album_fast._cli.options import Checking
from album_fast._core.result import Result
from album_fast._io import saved

_SCORES = {"squared": "mean squared error", "huber": "twice the mean Huber loss"}


def validate(job: Job, checking: Checking, sizes: Sequence[int] | None) -> Result:
    """Return the fit at the size that cross-validation picks among `sizes`.

    A ridge is tuned too, unless --ridge, the sizes or --prove is given.
    """
    assert checking.folds
    is_open = sizes is None and job.fitting.ridge is None and not checking.prove
    arguments = job.arguments | {"ridge": "cv"} if is_open else job.arguments
    return af.recover_cv(
        job.table.values,
        job.data.b,
        sparsities=sizes,
        folds=checking.folds,
        one_standard_error=checking.one_standard_error,
        **arguments,
    )


def score_name(loss: str) -> str:
    """Return the name of the held-out score under this loss."""
    return _SCORES.get(loss, "mean deviance")


def facts(job: Job, fit: Assessment, cv: Result) -> dict[str, str]:
    """Return the report's line on the held-out score."""
    loss = job.fitting.loss
    score, error, explained = _at_chosen_size(fit, cv)
    text = f"{score_name(loss)} {score:.6g} ± {error:.2g}"
    if math.isfinite(explained) and loss == "squared":
        text += f", {'R²' if job.data.has_intercept else 'uncentred R²'} {explained:z.4f}"
    elif math.isfinite(explained):
        text += f", {explained:z.1%} explained"
    text += f", over {cv.fold_scores.shape[1]} folds"
    if len(cv.sparsity) > 1:
        text += ". As the best of those tried, it is a little optimistic"
    return {"held out": text}


def fields(fit: Assessment, cv: Result) -> dict[str, object]:
    """Return the held-out scores as fields of a saved result, with the score at every size."""
    score, error, explained = map(saved.encode, _at_chosen_size(fit, cv))
    return {
        "folds": cv.fold_scores.shape[1],
        "score": score,
        "standard_error": error,
        "explained": explained,
        "sizes": cv.sparsity.tolist(),
        "scores": saved.encode(cv.score),
        "frequency": dict(zip(fit.names, saved.encode(cv.frequency), strict=True)),
    }


def _at_chosen_size(fit: Assessment, cv: Result) -> tuple[float, float, float]:
    """Return the chosen size's score, its standard error, and the share of the null it explains."""
    place = int(cv.sparsity.searchsorted(cv.chosen))
    score, null = float(cv.score[place]), fit.null_score
    return score, float(cv.standard_error[place]), 1 - score / null if null > 0 else math.nan
