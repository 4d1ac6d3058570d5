"""How well a result fits its data, in the terms that suit its loss."""

from functools import cached_property

import numpy as np
from scipy.optimize import brentq, linprog
from scipy.special import expit, xlogy

from album_fast._cli.job import Job
from album_fast._core.result import Result
from album_fast._core.types import Array, Floats
from album_fast._io.model import mean_response

_ROUNDOFF = 1e-9  # relative: a fit must lose by more than this to be called worse than the mean
# A probability this near 0 or 1, or a mean count this near 0, is worth a test for separation.
_SURE = 1e-4
_MOST_TESTED = 1 << 21  # entries of the chosen columns; the linear program is slow beyond it
_LEAST_MARGIN = 1e-6  # of a separating direction, in standard deviations: above the solver's slack
_WIDEST_LOG_ODDS = 800.0  # the logistic function is exactly 0 or 1 beyond this


class Assessment:
    """A result beside the data that it was fitted to.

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
        self._offset = offset if self.b.ndim == 1 else offset[:, None]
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
        """The mean misfit of a row, with no column at all."""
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
        if self._loss == "logistic" and np.isin(self.b, (0, 1)).all():
            found |= {"accuracy": float(self._mean((self._eta > 0) == self.b)), "auc": self._auc()}
        return found

    @cached_property
    def warnings(self) -> list[str]:
        """What makes the fit misleading, and the option that would mend it."""
        found = []
        with np.errstate(all="ignore"):
            misfit, of_mean = self._misfit(self._eta), self._misfit(self._constant_fit)
        if misfit > of_mean + _ROUNDOFF * max(of_mean, self._total(abs(self.b))):
            advice = (
                ""
                if self._has_intercept
                else ". There is no intercept: --intercept would fit better"
            )
            found.append(f"the fit is worse than the target's mean alone{advice}")
        if self._is_separated():
            what = "the classes are" if self._loss == "logistic" else "some counts of 0 are"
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
        """Twice the loss above that of a perfect fit: the deviance, or the sum of squares."""
        b = self.b
        if self._loss == "logistic":
            each = np.logaddexp(0, eta) - b * eta + xlogy(b, b) + xlogy(1 - b, 1 - b)
            return 2 * self._total(each)
        if self._loss == "poisson":
            return 2 * self._total(np.exp(eta) - b * eta + xlogy(b, b) - b)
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
        if self._loss == "logistic":
            reach = _WIDEST_LOG_ODDS + float(abs(offset).max())
            root = brentq(lambda c: float(self._mean(expit(offset + c) - b)), -reach, reach)
            return np.asarray(offset + root)
        return np.asarray(offset + self._mean(b - offset))

    def _auc(self) -> float:
        """The chance that a positive row scores above a negative one, with ties as halves."""
        ranks = np.unique(self._eta, return_inverse=True)[1]
        positive, negative = (np.bincount(ranks, self._weights * v) for v in (self.b, 1 - self.b))
        pairs = positive.sum() * negative.sum()
        return float(positive @ (np.cumsum(negative) - negative / 2) / pairs) if pairs else np.nan

    def _is_separated(self) -> bool:
        """Whether some direction of the coefficients improves the fit for ever."""
        fitting, arguments = self._job.fitting, self._job.arguments
        is_held = fitting.ridge or fitting.equalities or self._is_shrunk
        if self._loss not in ("logistic", "poisson") or is_held or not self.names:
            return False
        # Such a direction raises η only where b is 1, and lowers it only where b is 0.
        counts = self._weights > 0
        signs = ((self.b == 1) * (self._loss == "logistic") - 1.0 * (self.b == 0))[counts]
        is_sure = (signs != 0) & (abs(self.b - self.fitted)[counts] < _SURE)
        if not is_sure.any():
            return False
        X = self._columns[counts].astype(float)
        if self._has_intercept:
            X = np.column_stack([(X - X.mean(axis=0)) / self.scales, np.ones(len(X))])
        else:
            X = X / self.scales
        if X.size > _MOST_TESTED:  # then only complete separation, which the fit itself shows
            return "bounds" not in arguments and bool((signs * self._eta[counts] > 0).all())
        reach = (0 if fitting.lower is not None else -1, 0 if fitting.upper is not None else 1)
        signed, level = X[signs != 0] * signs[signs != 0, None], X[signs == 0]
        best = linprog(
            -signed.sum(axis=0),
            A_ub=-signed,
            b_ub=np.zeros(len(signed)),
            A_eq=level,
            b_eq=np.zeros(len(level)),
            bounds=[reach] * len(self.names) + [(-1, 1)] * self._has_intercept,
        )
        return best.x is not None and bool((signed @ best.x).max() > _LEAST_MARGIN)
