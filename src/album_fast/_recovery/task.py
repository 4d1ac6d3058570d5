"""A request in standardised units, where the objective is about 1 at x = 0."""

from functools import cached_property
from typing import Any

import numpy as np

from album_fast._core.request import Request
from album_fast._core.types import Array, Floats, Indices
from album_fast._linalg.matrices import Matrix
from album_fast._linalg.standardised import StandardisedSystem
from album_fast._linalg.vectors import rows_times, squared_sizes
from album_fast._recovery import losses
from album_fast._recovery.equalities import Equalities
from album_fast._recovery.penalty import Penalty, PenaltyOn
from album_fast._recovery.units import Units

_NONE: Indices = np.empty(0, np.intp)


class Task:
    """Twice the objective is ``loss + ridge + penalty`` here, times `unit` in the caller's terms.

    A loss other than the squared one sees the system of its Newton step from the best constant,
    and moves that constant through one more column, numbered n. Arrays over the columns have an
    entry for it.
    """

    def __init__(self, matrix: Matrix, request: Request) -> None:
        self.request, (m, n) = request, matrix.shape
        heaviest = 1.0 if request.weights is None else float(request.weights.max())
        self.weights = np.ones(m) if request.weights is None else request.weights / heaviest
        self.penalty = None if request.penalty is None else Penalty(request.penalty, n)
        self.loss, self._null, self._curvature, target = self._linearise(request)
        self.has_constant = request.intercept and self.loss is not None

        ridge = request.ridge / (heaviest * self._curvature)
        weights = None if request.weights is None else self.weights
        self.system = system = StandardisedSystem(matrix, target, request.intercept, weights, ridge)
        self._length, self._heaviest = system.b_norm or 1.0, heaviest
        if request.equalities is not None:  # a constant column can still help to meet them
            idle = (system.scales == 0) & request.equalities[0].any(axis=0)
            system.scales[idle] = system.scales.max() or 1.0
        self.is_plain = (
            request.b.ndim == 1
            and request.b.dtype.kind == "f"
            and not (self.loss or self.penalty or ridge)
            and all(
                getattr(request, k) is None for k in ("bounds", "include", "groups", "equalities")
            )
        )

        required = _NONE if request.include is None else request.include
        is_usable = system.scales > 0
        self.ridge = np.append(np.square(ridge**0.5 * system.scales), 0) if ridge else None
        self.lower = self.upper = self.equalities = None
        if request.bounds is not None:
            lower, upper = request.bounds
            required = np.union1d(required, np.flatnonzero((lower > 0) | (upper < 0)))
            is_usable &= (lower != 0) | (upper != 0)
            factors = np.where(is_usable, self.factors(np.arange(n)), 1)
            self.lower = np.append(lower / factors, -np.inf)
            self.upper = np.append(upper / factors, np.inf)
        if request.equalities is not None:
            C, d = request.equalities
            self.equalities = Equalities(C, d, self.factors(np.arange(n)))
        self.units = Units(request.groups, is_usable, required)
        self._unpenalised = _NONE if request.include is None else request.include

    def _linearise(self, request: Request) -> tuple[losses.Loss | None, float, float, Array]:
        b = request.b
        if request.loss == "squared":
            return None, 0.0, 1.0, b
        loss: losses.Loss
        if request.loss == "huber":
            loss = losses.Huber(b, 1.0)
            centre = loss.null(self.weights) if request.intercept else 0.0
            loss.delta = request.huber_delta or losses.huber_delta(b - centre, self.weights) or 1.0
        else:
            loss = losses.Logistic(b) if request.loss == "logistic" else losses.Poisson(b)
        null = loss.null(self.weights) if request.intercept else 0.0
        curvature = loss.typical_curvature(self.weights)
        return loss, null, curvature, -loss.derivatives(np.full(len(b), null))[0] / curvature

    def factors(self, columns: Indices) -> Floats:
        """What takes these columns' coefficients to the caller's units."""
        return self.system.scales[columns] * self._length

    def in_callers_terms(self, value: float) -> float:
        """The objective that a value here stands for."""
        total = np.square(np.sqrt(abs(value)) * self._length) * np.sign(value) * self._curvature / 2
        floor = 0.0 if self.loss is None else (self.weights * self.loss.floor).sum()
        return float(
            self._heaviest * (total + floor) + (self.penalty.at_zero if self.penalty else 0)
        )

    @property
    def unit(self) -> float:
        """The factor by which differences in the objective are larger in the caller's terms."""
        return self._heaviest * self._curvature * self._length * self._length

    def predictions(self, fitted: Floats) -> Floats:
        """η for each row, given ``W @ x``. A row of weight 0 gets the constant."""
        root = self.system.root
        if root is not None:
            fitted = np.divide(fitted, root, out=np.zeros(len(root)), where=root > 0)
        return np.asarray(self._null + self.system.b_mean + self._length * fitted)

    def misfit(self, fitted: Array) -> tuple[float, Array, Floats | None]:
        """Twice the loss, its negative gradient in `fitted`, and its curvature unless that is 1."""
        if self.loss is None:
            residual = self.system.b - fitted
            return float(squared_sizes(residual).sum()), residual, None
        eta, root = self.predictions(fitted), self.system.root
        slope, curvature = self.loss.derivatives(eta)
        total = float((self.weights * self.loss.excess(eta)).sum()) / self._length / self._length
        residual = slope / (-self._curvature * self._length)
        residual = residual if root is None else root * residual
        return 2 * total / self._curvature, residual, curvature / self._curvature

    def penalty_on(self, columns: Indices) -> tuple[PenaltyOn, Any] | None:
        """The penalty on those of these columns that pay it, and a mask of which do."""
        if self.penalty is None:
            return None
        pays = columns < self.system.shape[1]
        if len(self._unpenalised):
            pays &= ~np.isin(columns, self._unpenalised)
        return self.penalty.on(columns[pays], self.factors(columns[pays]), self.unit), pays

    @cached_property
    def _penalty_on_optional(self) -> PenaltyOn | None:
        return (self.penalty_on(self.units.optional) or (None,))[0]

    def scores(self, correlations: Array, pull: Floats | None, step: float) -> Floats:
        """How strongly each unit wants to leave 0, by a proximal gradient step of this length."""
        if self.is_plain:
            return correlations
        if self.equalities is not None and pull is not None:
            correlations = correlations - pull @ self.equalities.C[:, :-1]
        moves, usable = step * correlations, self.units.optional
        if (penalty := self._penalty_on_optional) is not None:
            steps = penalty.possible_steps(step)
            moves[usable] = penalty.prox(steps * correlations[usable], steps) * (step / steps)
        if self.lower is not None and self.upper is not None:
            moves = np.clip(moves, self.lower[:-1], self.upper[:-1])
        sizes = self.units.totals(squared_sizes(moves / step))
        scores = np.zeros(self.units.count)
        scores[usable] = np.sqrt(sizes[usable])
        # Among columns that the penalty holds back, prefer the better correlated.
        return scores + 1e-3 * abs(correlations) if penalty and step > 1 else scores

    def answer(self, columns: Indices, values: Array) -> tuple[Array, Any]:
        """X and the intercept in the caller's units."""
        x, constant = self.system.in_callers_units(columns, values)
        if not np.isfinite(constant).all() or np.count_nonzero(x != 0) < np.count_nonzero(
            values[columns < len(x)]
        ):
            raise ValueError(
                "A and b differ so much in scale that x is outside the range of float64"
            )
        if self.request.bounds is not None:
            inside = np.clip(x, *self.request.bounds)
            for side in self.request.bounds:  # scaling there and back may have missed it
                inside = np.where(abs(inside - side) <= 4e-16 * abs(inside), side, inside)
            x, constant = inside, constant - (self.system.means * (inside - x)).sum()
        constant = constant + self._null
        return x, constant if constant.ndim else constant.item()

    def start(self) -> Array | None:
        """The caller's x0 in standardised units."""
        x0, scales = self.request.x0, self.system.scales
        if x0 is None:
            return None
        return (
            rows_times(np.divide(1, scales, out=np.zeros(len(scales)), where=scales > 0), x0)
            / self._length
        )
