"""A request in standardised units, where the objective is about 1 at x = 0."""

from copy import copy
from functools import cached_property

import numpy as np

from album_fast._core.request import Request
from album_fast._core.types import Array, Floats, Indices
from album_fast._linalg.matrices import Matrix
from album_fast._recovery.model import losses
from album_fast._recovery.model.likelihood import likelihood_of
from album_fast._recovery.model.penalties import Penalty
from album_fast._recovery.model.penalty import WholePenalty
from album_fast._recovery.model.stand_ins import Basis, Factor, forced_basis, gram_factor
from album_fast._recovery.model.system import StandardisedSystem
from album_fast._recovery.model.units import Units

_NONE: Indices = np.empty(0, np.intp)
_EPS = float(np.finfo(float).eps)
_TIE_BREAK = 1e-3  # among columns that the penalty holds back, the better correlated come first


class Task:
    """Twice the objective is ``loss + ridge + penalty`` here, times `unit` in the caller's terms.

    A loss other than the squared one sees the system of its Newton step from the best constant,
    and moves that constant through one more column, numbered n. `ridge`, `lower`, `upper` and the
    C of `equalities` have an entry for it.
    """

    def __init__(self, matrix: Matrix, request: Request) -> None:
        self.request, (m, n) = request, matrix.shape
        self.heaviest = 1.0 if request.weights is None else float(request.weights.max())
        self.weights = np.ones(m) if request.weights is None else request.weights / self.heaviest
        self.penalty = None if request.penalty is None else WholePenalty(request.penalty, n)
        self.likelihood, self._curvature = None, 1.0
        if request.loss == "squared":
            target = request.b if request.offset is None else request.b - request.offset
        else:
            self.likelihood = likelihood_of(request, self.weights)
            target, self._curvature = self.likelihood.newton_target(), self.likelihood.curvature

        ridge = request.ridge / (self.heaviest * self._curvature)
        weights = None if request.weights is None else self.weights
        self._ignores_constant = request.loss == "cox"  # so centring is free, and helps the prices
        centre = request.intercept or self._ignores_constant
        self.system = system = StandardisedSystem(matrix, target, centre, weights, ridge)
        self._allow_for_constraints()
        self.loss = self._standardise_loss()
        self.ridge = np.append(np.square(ridge**0.5 * system.scales), 0) if ridge else None
        self.lower, self.upper = self._standardise_bounds()
        self.equalities = self._standardise_equalities()

        self._unpenalised = _NONE if request.include is None else request.include
        self.units = self._count_units()
        self.forced_columns = self.units.forced_columns
        if request.intercept and self.likelihood:
            self.forced_columns = np.append(self.forced_columns, n)
        self.basis: Basis | None = None
        if self.ridge is None and self.lower is None:  # both are on single columns
            self.basis = forced_basis(system, self.units.forced_columns)

    @property
    def unit(self) -> float:
        """The factor by which differences in the objective are larger in the caller's terms."""
        return self.heaviest * self._curvature * self.system.length * self.system.length

    @cached_property
    def factor(self) -> Factor | None:
        """A short system with the same Gram matrix, if one can stand in for this one."""
        return gram_factor(self.system) if self.likelihood is None and not self.basis else None

    def shrunk(self, shrinkage: float) -> "Task":
        """The same task with this ridge on its unit columns, in place of none."""
        if not shrinkage:
            return self
        task = copy(self)
        task.ridge, task.basis = np.append(np.full(self.system.shape[1], shrinkage), 0), None
        return task

    def restricted(self, units: Indices) -> "Task":
        """The same task with no other units to choose from."""
        task = copy(self)
        task.units = copy(self.units)
        task.units.optional, task.units.is_optional = np.sort(units), self.units.mask(units)
        return task

    def spare_room(self, sparsity: int) -> int:
        """How many units may be chosen at a size that counts those that must be in."""
        forced = self.units.forced_count
        if sparsity < forced:
            raise ValueError(
                f"sparsity is {sparsity}, but include and bounds make {forced} nonzero"
            )
        return min(sparsity - forced, len(self.units.optional))

    def factors(self, columns: Indices) -> Floats:
        """The factors that take these columns' coefficients to the caller's units."""
        return self.system.scales[columns] * self.system.length

    def penalty_on(self, columns: Indices) -> Penalty:
        """The penalty on these standardised columns. Included ones and the constant pay nothing."""
        assert self.penalty is not None
        pays = columns < self.system.shape[1]
        if len(self._unpenalised):
            pays &= ~np.isin(columns, self._unpenalised)
        factors = np.zeros(len(columns))
        factors[pays] = self.factors(columns[pays])
        return self.penalty.on(columns, factors, self.unit)

    def scores(self, correlations: Floats, pull: Floats | None, step: float) -> Floats:
        """How strongly each unit wants to leave 0, by a proximal gradient step of this length.

        `pull` is the equalities' multiplier.
        """
        moves = correlations
        if self.equalities is not None and pull is not None:
            moves = moves - (pull[:, None] * self.equalities[0][:, :-1]).sum(axis=0)
        if self.penalty is not None:
            moves = self._penalty_on_all.shrink(moves[0], step)[None]
        if self.lower is not None and self.upper is not None:
            short = min(step, 1)
            held = np.minimum(np.maximum(short * moves, self.lower[:-1]), self.upper[:-1]) / short
            # Columns that all reach their bound still differ in what they gain there.
            moves = held if step < 1 else np.sqrt(held * (2 * moves - held))
        if len(moves) == 1 and self.units.are_columns:
            scores: Floats = abs(moves[0])
        else:
            scores = np.sqrt(self.units.totals(np.square(moves).sum(axis=0)))
        if self.penalty is not None and step > 1:
            scores += _TIE_BREAK * abs(correlations[0])
        scores *= self.units.is_optional
        return scores

    def predictions(self, fitted: Floats) -> Floats:
        """η for each row under a likelihood, given ``W @ x``. A row of weight 0 gets its start."""
        assert self.likelihood is not None
        if (root := self.system.root) is not None:
            fitted = np.divide(fitted, root, out=np.zeros(len(root)), where=root > 0)
        return self.likelihood.offset + self.likelihood.null + self.system.length * fitted

    def in_callers_terms(self, value: float) -> float:
        """The objective that a value here stands for."""
        total = np.square(np.sqrt(abs(value)) * self.system.length) * np.sign(value)
        total = total * self._curvature / 2 + (self.likelihood.floor if self.likelihood else 0)
        return float(self.heaviest * total + (self.penalty.at_zero if self.penalty else 0))

    def in_callers_units(self, columns: Indices, values: Floats) -> tuple[Array, Array]:
        """The caller's x and intercept, given coefficients that begin with the forced columns'."""
        values = self.basis.coefficients(values) if self.basis else values
        x, constant = self.system.in_callers_units(columns, values)
        constant = constant + (self.likelihood.null if self.likelihood else self.system.b_mean)
        constant = np.zeros_like(constant) if self._ignores_constant else constant
        return (x[:, None], constant[None]) if self.request.is_column else (x, constant)

    def answer(self, columns: Indices, values: Floats) -> tuple[Array, Array | complex]:
        """`in_callers_units`, checked for overflow and underflow, and exactly within the bounds."""
        x, constant = self.in_callers_units(columns, values)
        own = values[:, columns < self.system.shape[1]][:, len(self.basis or ()) :]
        if not np.isfinite(constant).all() or np.count_nonzero(x != 0) < np.count_nonzero(
            self.system.from_sides(own)
        ):
            raise ValueError(
                "A and b differ so much in scale that x is outside the range of float64"
            )
        if self.request.bounds is not None:
            inside = np.clip(x.T, *self.request.bounds)
            for side in self.request.bounds:  # scaling there and back may have missed it
                inside = np.where(abs(inside - side) <= 4e-16 * abs(inside), side, inside)
            if not self._ignores_constant:
                constant = constant - (self.system.means * (inside - x.T)).sum(axis=-1)
            x = np.ascontiguousarray(inside.T)
        return x, constant if constant.ndim else constant.item()

    def start(self) -> Floats | None:
        """The caller's x0 in standardised units, with 0 for the constant column."""
        if self.request.x0 is None:
            return None
        x0, scales = self.system.to_sides(self.request.x0), self.system.scales
        if self.request.classes is not None:  # refits keep the sum over the classes
            x0 = x0 - x0.mean(axis=0)
        x = np.zeros((len(x0), len(scales) + 1))
        np.divide(x0 / self.system.length, scales, out=x[:, :-1], where=scales > 0)
        x[:, self.forced_columns[: len(self.basis or ())]] = 0
        return x

    @cached_property
    def _penalty_on_all(self) -> Penalty:
        return self.penalty_on(np.arange(self.system.shape[1]))

    def _allow_for_constraints(self) -> None:
        """Rescale b if the bounds or the equalities call for an x far larger than b does."""
        request, scales, needed = self.request, self.system.scales, 0.0
        if request.equalities is not None:
            C, d = request.equalities
            # A constant column can still help to meet them.
            scales[(scales == 0) & C.any(axis=0)] = scales.max() or 1.0
            reach = abs(C * scales).max(axis=1)
            needed = (abs(d[reach > 0]) / reach[reach > 0]).max(initial=0)
        if request.bounds is not None:
            away = np.maximum(request.bounds[0], -request.bounds[1])
            is_away = (away > 0) & (scales > 0)
            needed = max(needed, (away[is_away] / scales[is_away]).max(initial=0))
        if self.system.b_norm < needed < np.inf:
            self.system.lengthen(float(needed))

    def _standardise_loss(self) -> losses.Loss:
        system, tol = self.system, self.request.tol
        if self.likelihood is None:
            squared = losses.Squared(system.b)
            squared.negligible = (_EPS * system.b_offset) ** 2
            return squared
        loss, base = self.likelihood.loss, self.likelihood.offset + self.likelihood.null
        loss.standardise(base, np.sqrt(self.weights), system.length, self._curvature)
        # As classes separate, the loss falls only as fast as its gradient.
        loss.negligible = tol if self.likelihood.can_separate else tol * tol
        return loss

    def _standardise_bounds(self) -> tuple[Floats | None, Floats | None]:
        if self.request.bounds is None:
            return None, None
        (lower, upper), scales = self.request.bounds, self.system.scales
        factors = np.where(scales > 0, scales * self.system.length, 1)
        return np.append(lower / factors, -np.inf), np.append(upper / factors, np.inf)

    def _standardise_equalities(self) -> tuple[Floats, Floats] | None:
        """C and d for standardised columns, with a largest entry of 1 in each row of C."""
        if self.request.equalities is None:
            return None
        C, d = self.request.equalities
        C = C * (self.system.scales * self.system.length)
        sizes = np.where(C.any(axis=1), abs(C).max(axis=1), np.where(d != 0, abs(d), 1))
        return np.column_stack([C / sizes[:, None], np.zeros(len(C))]), d / sizes

    def _count_units(self) -> Units:
        groups, required, is_usable = self.request.groups, self._unpenalised, self.system.scales > 0
        if self.request.bounds is not None:
            lower, upper = self.request.bounds
            required = np.concatenate([required, np.flatnonzero((lower > 0) | (upper < 0))])
            is_usable &= (lower != 0) | (upper != 0)
        if self.system.parts == 2:
            groups = np.repeat(np.arange(len(is_usable) // 2) if groups is None else groups, 2)
        return Units(groups, is_usable, self.system.parts * required)
