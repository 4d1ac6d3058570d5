"""How well a result fits its data, in the terms that suit its loss."""

from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, xlogy

from album_fast._cli import separation
from album_fast._cli.job import Job
from album_fast._core.result import Result
from album_fast._core.types import Array, Floats
from album_fast._io.model import mean_response

_ROUNDOFF = 1e-9  # relative: a fit must lose by more than this to be called worse than the mean
# A probability this near 0 or 1, or a mean count this near 0, is worth a test for separation.
NEAR_CERTAIN = 1e-4
_WIDEST_LOG_ODDS = 800.0  # the logistic function is exactly 0 or 1 beyond this
_SEPARATED = {
    "logistic": "the classes are",
    "multinomial": "some classes are",
    "poisson": "some counts of 0 are",
    "cox": "some events are",
}


class Assessment:
    """The measures of fit and the warnings for a result, on the data that it was fitted to.

    Attributes
    ----------
    names : the chosen columns
    fitted : each row's prediction
    """

    def __init__(self, job: Job, result: Result, is_shrunk: bool = False) -> None:
        data, self.result, self._loss = job.data, result, job.fitting.loss
        self._job, self._has_intercept = job, data.has_intercept
        self._is_shrunk = is_shrunk or bool(result.get("shrinkage"))
        self.names = [job.table.name(j) for j in result.support]
        self.coefficients: Array = result.x[result.support]
        self._columns = job.table.columns(self.names)
        self.b = np.maximum(data.b, 0) if self._loss == "logistic" else data.b
        rows = len(self.b)
        self._weights = np.ones(rows) if data.weights is None else data.weights.astype(float)
        offset = np.zeros(rows) if data.offset is None else data.offset
        self._offset = offset if result.x.ndim == 1 else offset[:, None]
        self._eta = self._columns @ self.coefficients + result.intercept + self._offset
        self.fitted = mean_response(self._loss, self._eta)

    @cached_property
    def scales(self) -> Floats:
        """Each chosen column's standard deviation, or for a constant column its size."""
        size = abs(self._columns).max(axis=0, initial=0).astype(float)
        unit = self._columns / np.where(size > 0, size, 1)  # so that no square overflows
        spread = np.sqrt(self._mean(abs(unit - self._mean(unit)) ** 2))
        return np.asarray(size * np.where(spread > _ROUNDOFF, spread, 1))

    @property
    def effects(self) -> Array:
        """The change in the linear predictor for a standard deviation of each chosen column."""
        return np.asarray((self.coefficients.T * self.scales).T)

    @property
    def rss(self) -> float:
        """The weighted sum of squared errors. Labels count as 0 and 1."""
        with np.errstate(over="ignore"):
            return self._total(np.square(abs(self.b - self.fitted)))

    @property
    def null_score(self) -> float:
        """The mean misfit of a row under the model that has no columns."""
        return float(self._null_misfit / self._weights.sum() / self.b[0].size)

    @cached_property
    def measures(self) -> dict[str, float]:
        """The loss's own measures of fit, by name. One that is undefined is NaN."""
        with np.errstate(all="ignore"):
            misfit = self._misfit(self._eta)
            null = self._null_misfit
            explained = 1 - misfit / null if 0 < null < np.inf else np.nan
        if self._loss == "squared":
            return {"r_squared": explained}
        if self._loss == "huber":
            errors = np.asarray(abs(self.b - self.fitted), float)
            median = np.quantile(errors, 0.5, weights=self._weights, method="inverted_cdf")
            return {"median_absolute_error": float(median), "huber_delta": self.result.huber_delta}
        found = {"deviance": misfit, "null_deviance": null, "deviance_explained": explained}
        return found | self._rankings()

    @cached_property
    def warnings(self) -> list[str]:
        """What makes the fit misleading, and the option that would mend it."""
        found = []
        with np.errstate(all="ignore"):
            misfit, of_mean = self._misfit(self._eta), self._misfit(self._constant_fit)
        if misfit > of_mean + _ROUNDOFF * max(of_mean, self._total(abs(self.b))):
            advice = (
                ""
                if self._has_intercept or self._loss == "cox"
                else ". There is no intercept: --intercept would fit better"
            )
            found.append(f"the fit is worse than the target's mean alone{advice}")
        is_held = self._job.fitting.ridge or self._job.fitting.equalities or self._is_shrunk
        if self.names and not is_held and self._is_separated():
            what = _SEPARATED[self._loss]
            found.append(
                f"{what} separated by the chosen columns, so the best coefficients are infinite "
                "and the sizes of these mean nothing. Give --ridge, such as --ridge 1"
            )
        return found

    def _mean(self, values: Array) -> Array:
        return np.asarray(np.average(values, axis=0, weights=self._weights))

    def _total(self, values: Array) -> float:
        return float((values.T * self._weights).sum())

    def _misfit(self, eta: Array) -> float:
        """Return the deviance or the sum of squares: twice the loss above a perfect fit's."""
        b = self.b
        if self._loss == "logistic":
            each = np.logaddexp(0, eta) - b * eta + xlogy(b, b) + xlogy(1 - b, 1 - b)
            return 2 * self._total(each)
        if self._loss == "poisson":
            return 2 * self._total(np.exp(eta) - b * eta + xlogy(b, b) - b)
        if self._loss == "gamma":
            return 2 * self._total(np.expm1(np.log(b) - eta) - (np.log(b) - eta))
        size = abs(b - eta)
        inside = np.minimum(size, self.result.get("huber_delta", np.inf))
        return self._total(inside * (2 * size - inside))

    @cached_property
    def _null_misfit(self) -> float:
        with np.errstate(all="ignore"):
            return self._misfit(self._constant_fit if self._has_intercept else self._offset)

    @cached_property
    def _constant_fit(self) -> Array:
        """The linear predictor that has only the offset and a constant, and matches the mean."""
        b, offset = self.b, self._offset
        if self._loss == "poisson":
            rate = self._mean(b) / self._mean(np.exp(offset))
            return np.asarray(offset + np.log(max(float(rate), np.finfo(float).tiny)))
        if self._loss == "gamma":
            return np.asarray(offset + np.log(self._mean(b * np.exp(-offset))))
        if self._loss == "logistic":
            reach = _WIDEST_LOG_ODDS + float(abs(offset).max())
            root = brentq(lambda c: float(self._mean(expit(offset + c) - b)), -reach, reach)
            return np.asarray(offset + root)
        return np.asarray(offset + self._mean(b - offset))

    def _auc(self) -> float:
        """Return the chance that a positive row outscores a negative one, with ties as halves."""
        ranks = np.unique(self._eta, return_inverse=True)[1]
        positive, negative = (np.bincount(ranks, self._weights * v) for v in (self.b, 1 - self.b))
        pairs = positive.sum() * negative.sum()
        return float(positive @ (np.cumsum(negative) - negative / 2) / pairs) if pairs else np.nan

    def _rankings(self) -> dict[str, float]:
        """Return the measures of how well the predictions tell the rows apart, such as the AUC."""
        if self._loss != "logistic" or not np.isin(self.b, (0, 1)).all():
            return {}
        return {"accuracy": float(self._mean((self._eta > 0) == self.b)), "auc": self._auc()}

    def _is_separated(self) -> bool:
        """Whether the loss falls without end along some direction of the coefficients."""
        if self._loss not in ("logistic", "poisson"):
            return False
        # Such a direction raises η only where b is 1, and lowers it only where b is 0.
        is_weighted = self._weights > 0
        signs = ((self.b == 1) * (self._loss == "logistic") - 1.0 * (self.b == 0))[is_weighted]
        is_sure = (signs != 0) & (abs(self.b - self.fitted)[is_weighted] < NEAR_CERTAIN)
        if not is_sure.any():
            return False
        X = self._design()
        if X.size > separation.MOST_TESTED:  # only complete separation, which the fit itself shows
            is_complete = bool((signs * self._eta[is_weighted] > 0).all())
            return is_complete and "bounds" not in self._job.arguments
        signed = X[signs != 0] * signs[signs != 0, None]
        return separation.has_direction(signed, X[signs == 0], self._direction_bounds())

    def _design(self) -> Floats:
        """Return the standardised chosen columns and any constant, on the rows with a weight."""
        X = self._columns[self._weights > 0].astype(float)
        if self._has_intercept:
            return np.column_stack([(X - X.mean(axis=0)) / self.scales, np.ones(len(X))])
        return np.asarray(X / self.scales)

    def _direction_bounds(self) -> list[tuple[int, int]]:
        """Return bounds on a direction of `_design`'s coefficients: 0 on a side with a limit."""
        fitting = self._job.fitting
        reach = (0 if fitting.lower is not None else -1, 0 if fitting.upper is not None else 1)
        return [reach] * len(self.names) + [(-1, 1)] * self._has_intercept
