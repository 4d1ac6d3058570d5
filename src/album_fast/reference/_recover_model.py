"""Every model of sparse recovery as one objective, and its minimum on a given support."""

from dataclasses import dataclass

import numpy as np

from album_fast._core.request import Request
from album_fast._core.types import Array, Floats, Indices, Unchecked
from album_fast.reference._recover_coupled import Cox, Multinomial

_MOST_NEWTON_STEPS, _MOST_SPLITTINGS = 100, 3000  # far more than a fit that converges needs
_MOST_HALVINGS = 30  # of a Newton step, after which it is too short to matter
_NO_GAIN = 1e-15  # of the value: a Newton step that gains less has reached rounding error
_SPLITTING_TOL = 1e-13  # on the splitting's gap and step, for coefficients near 1 in size
_IN_SPAN = 1e-12  # a squared distance from the chosen columns' span that is only rounding
_PROBE_STEP = 1e-3  # measures stationarity: too short for a nonconvex prox to jump
_LEAST_VARIANCE = 1e-12  # added to the logistic curvature, which underflows on separated rows
_UNMET = 1e-7  # an error in the equalities beyond what the splitting leaves when they can hold
_NULL_SPACE = 1e-13  # a Hessian's eigenvalue below this share of its largest is rounding
_FLATTEST = 1e-2  # the curvature given to Huber's straight parts, so that a Newton step exists


@dataclass
class Fit:
    """The coefficients z on some units (columns or groups), and the objective's `value` there.

    The value is twice the objective, over the squared length of the target.
    """

    units: list[int]
    z: Array
    value: float
    descent: Array  # the negative gradient of the smooth terms, less the equalities' share
    curvature: Floats  # of each row


class Model:
    """A request in standard units, with the linear predictor η = base + length · Z @ z.

    Z has A's columns, centred and of unit length, and then a constant column.
    """

    def __init__(self, A: Array, request: Request) -> None:
        (m, n), self.request = A.shape, request
        self.b = request.b.reshape(m, -1)
        self.weights = np.ones(m) if request.weights is None else request.weights
        self.coupled: Cox | Multinomial | None = None
        if request.loss == "cox":
            self.coupled, self.b = Cox(self.b, self.weights), self.b[:, 1:]
        elif request.loss == "multinomial":
            self.coupled = Multinomial(self.b, self.weights)
        self.base = 0 * self.b if request.offset is None else request.offset.reshape(m, -1)
        self.Z, self.means, norms = self._standardise(A)
        like_eta = np.log(self.b) if request.loss == "gamma" else self.b
        self.target, self.constant, lengths = self._standardise(like_eta - self.base)
        self.length = float(np.hypot.reduce(lengths)) or 1.0
        self.target = self.target * (lengths / self.length)
        self.factors = self.length / np.where(norms > 0, norms, 1)  # x = factors * z
        is_squared = request.loss == "squared"
        self.constant *= is_squared
        self.Z = np.column_stack([self.Z, np.full(m, self.weights.sum() ** -0.5)])
        ridge = request.ridge and request.ridge * np.square(self.factors / self.length)
        self.ridge = np.append(np.broadcast_to(ridge, n), 0)

        self.lower, self.upper = np.full((2, n + 1, 1), np.inf) * [[[-1]], [[1]]]
        if request.bounds is not None:
            self.lower[:n, 0], self.upper[:n, 0] = np.array(request.bounds) / self.factors
        self.d: Floats
        C, self.d = request.equalities or (np.zeros((0, n)), np.zeros(0))
        self.C = np.column_stack([C * self.factors, np.zeros(len(C))])
        self.groups = np.arange(n) if request.groups is None else request.groups
        self.is_included = np.isin(np.arange(n), () if request.include is None else request.include)
        is_forced = self.is_included | (self.lower[:n, 0] > 0) | (self.upper[:n, 0] < 0)
        self.forced: list[int] = np.unique(self.groups[is_forced]).tolist()
        self.has_constant = request.intercept and not is_squared
        self.is_constrained = bool(request.bounds or len(C)) or request.penalty is not None
        self.is_linear = is_squared and not self.is_constrained

    def columns(self, units: list[int]) -> Indices:
        """Return the columns of Z in these units, in the forced units, and for any intercept."""
        return np.flatnonzero([*np.isin(self.groups, units + self.forced), self.has_constant])

    def fit(self, units: list[int], start: Array | None = None) -> Fit:
        """Return the best fit on these units, by Newton's method with a line search.

        Its value is inf if the equalities cannot hold.
        """
        at = self.columns(units)
        z, multiplier = np.zeros((len(self.C.T), len(self.b.T)), self.b.dtype), 0 * self.d
        if start is not None and not self.is_linear:
            z[at] = start[at]
        z = z if self.is_linear else np.clip(z, self.lower, self.upper)
        value, descent, curvature = self._evaluate(z)
        for step in range(1 if self.is_linear else _MOST_NEWTON_STEPS):
            goal = 0 * z
            goal[at], multiplier = self._minimise_model(at, z, descent, curvature)
            must_move = self.is_linear or (step == 0 and len(self.d) > 0)
            for t in 0.5 ** np.arange(_MOST_HALVINGS):
                trial = self._evaluate(moved := z + t * (goal - z))
                if trial[0] <= value or must_move:
                    break
            gain, z, (value, descent, curvature) = value - trial[0], moved, trial
            if not (must_move or gain > _NO_GAIN * abs(value)):
                break
        violation = abs(self.C @ z[:, 0] - self.d).max(initial=0)
        if violation > _UNMET * (1 + abs(self.C).max(initial=0)):
            value = np.inf
        return Fit(units, z, value, descent - (multiplier @ self.C)[:, None], curvature)

    def gains(self, fit: Fit) -> Floats:
        """Return what adding each unit would gain in a quadratic model, with the rest refitted."""
        Z, at = np.sqrt(self.weights * fit.curvature)[:, None] * self.Z, self.columns(fit.units)
        products = Z[:, at].conj().T @ Z
        inverse = np.linalg.pinv(products[:, at] + np.diag(self.ridge[at]), hermitian=True)
        explained = np.sum(products.conj() * (inverse @ products), axis=0).real
        distances = np.sum(abs(Z) ** 2, axis=0) + self.ridge - explained
        steps = np.divide(1, distances, out=np.ones(len(distances)), where=distances > _IN_SPAN)
        moves = self._prox(steps[:, None] * fit.descent, np.arange(len(steps)), steps)
        gains = np.sum(moves.conj() * (2 * fit.descent - moves / steps[:, None]), axis=1).real
        gains[distances <= _IN_SPAN] = 0
        gains[at] = 0
        return np.asarray(np.bincount(self.groups, gains[:-1]), float)

    def stationarity(self, fit: Fit, has_room: bool) -> float:
        """Return the largest move of z in a short proximal gradient step, over the step size."""
        at = np.arange(len(self.groups)) if has_room else self.columns(fit.units)
        moves, step = fit.descent[at], _PROBE_STEP
        if self.is_constrained:
            moves = (self._prox(fit.z[at] + step * moves, at, step) - fit.z[at]) / step
        return float(abs(moves).max(initial=0))

    def answer(self, z: Array) -> tuple[Array, Array]:
        """Return the caller's x and intercept, with a column for each right-hand side."""
        x = self.factors[:, None] * z[:-1]
        return x, self.constant + self.length * self.Z[0, -1] * z[-1] - self.means @ x

    def losses(self, eta: Array) -> tuple[Floats, Array, Floats]:
        """Return each row's loss, and its first two derivatives in η."""
        b, error = self.b, eta - self.b
        if self.coupled:
            return self.coupled.by_rows(eta)
        if self.request.loss == "gamma":
            return eta + b * np.exp(-eta), 1 - b * np.exp(-eta), b * np.exp(-eta)
        if self.request.loss == "logistic":
            b = (b + 1) / 2 if (abs(b) == 1).all() else b
            mean = np.exp(-np.logaddexp(0, -eta))
            return np.logaddexp(0, eta) - b * eta, mean - b, mean * (1 - mean) + _LEAST_VARIANCE
        if self.request.loss == "poisson":
            return np.exp(eta) - b * eta, np.exp(eta) - b, np.exp(eta)
        if self.request.huber_delta:
            slope = np.clip(error, -self.request.huber_delta, self.request.huber_delta)
            return slope * (error - slope / 2), slope, np.where(slope == error, 1, _FLATTEST)
        return abs(error) ** 2 / 2, error, np.ones(b.shape)

    def penalty(self, x: Array) -> float:
        """Return the penalty's value at an x in the caller's units. Included columns are free."""
        h = self.request.penalty
        return 0.0 if h is None else float(h(np.where(self.is_included, 0, x[:, 0])))

    def _standardise(self, A: Array) -> tuple[Array, Array, Floats]:
        """Return the columns centred and scaled to unit length, their means, and their lengths."""
        shares = self.weights / self.weights.sum()
        means = A[0] + shares @ (A - A[0]) if self.request.intercept else 0 * A[0]
        rows = np.sqrt(self.weights)[:, None] * abs(A - means)
        norms = np.hypot.reduce(rows, axis=0, initial=0)
        return (A - means) / np.where(norms > 0, norms, 1), means, norms

    def _evaluate(self, z: Array) -> tuple[float, Array, Floats]:
        """Return the value at z, the smooth terms' negative gradient, and each row's curvature."""
        (used,) = np.nonzero(z.any(axis=1))
        fitted, weights = self.Z[:, used] @ z[used], self.weights[:, None]
        if self.request.loss == "squared":
            residual, curvature = self.target - fitted, np.ones(fitted.shape)
            value = np.sum(weights * abs(residual) ** 2)
        else:
            losses, slopes, curvature = self.losses(self.base + self.length * fitted)
            value, residual = 2 * np.sum(weights * losses) / self.length**2, -slopes / self.length
        value += self.ridge @ np.sum(abs(z) ** 2, axis=1)
        if self.request.penalty is not None:
            value += 2 * self.penalty(self.answer(z)[0]) / self.length**2
        descent = ((weights * residual).conj().T @ self.Z).conj().T - self.ridge[:, None] * z
        return float(value), descent, curvature[:, 0]

    def _prox(self, v: Array, at: Indices, steps: Floats | float) -> Array:
        """Return the prox of the penalty and the bounds, for the coefficients of columns `at`."""
        if self.request.penalty is not None:
            full, full_steps = np.zeros(len(self.lower)), np.ones(len(self.lower))
            full[at], full_steps[at] = v[:, 0], steps
            x, stretch = self.factors * full[:-1], np.square(self.factors / self.length)
            penalty: Unchecked = self.request.penalty  # it must take a step for each entry
            shrunk = penalty.prox(x, stretch * full_steps[:-1])
            full[:-1] = np.where(self.is_included, x, shrunk) / self.factors
            v = full[at, None]
        return np.clip(v, self.lower[at], self.upper[at]) if self.is_constrained else v

    def _minimise_model(
        self, at: Indices, z: Array, descent: Array, curvature: Floats
    ) -> tuple[Array, Floats]:
        """Return the minimiser of the quadratic model at z, and the equalities' multiplier."""
        root = np.sqrt(self.weights * curvature)[:, None]
        W, q = np.vstack([root * self.Z[:, at], np.diag(np.sqrt(self.ridge[at]))]), len(self.d)
        if self.is_linear:
            target = np.vstack([root * self.target, 0 * z[at]])
            return np.linalg.lstsq(W, target)[0], self.d
        H = W.T @ W
        if self.coupled:
            H = self.coupled.hessian(self.Z[:, at], self.base + self.length * self.Z @ z)
            H += np.diag(np.repeat(self.ridge[at], len(z.T)))
        if isinstance(self.coupled, Multinomial):  # each column's coefficients add up to 0
            step = np.linalg.lstsq(H, descent[at].ravel(), rcond=_NULL_SPACE)[0]
            step = step.reshape(z[at].shape)
            return z[at] + step - step.mean(axis=1, keepdims=True), self.d
        if not self.is_constrained or not len(at):
            return z[at] + np.linalg.lstsq(H, descent[at])[0], 0 * self.d

        # Alternate between the quadratic with its equalities, and the prox.
        C, rho = self.C[:, at], H.diagonal().max() or 1.0
        inverse = np.linalg.pinv(np.block([[H + rho * np.eye(len(H)), C.T], [C, np.zeros((q, q))]]))
        linear, u, y = descent[at] + H @ z[at], z[at], descent[at]
        sides = np.outer(self.d, np.ones(len(u.T)))
        for _ in range(_MOST_SPLITTINGS):
            v, multiplier = np.split(inverse @ np.vstack([linear + rho * u - y, sides]), [len(H)])
            before, u = u, self._prox(v + y / rho, at, 1 / rho)
            y = y + rho * (v - u)
            if max(abs(v - u).max(), abs(u - before).max()) < _SPLITTING_TOL:
                break
        return u, multiplier[:, 0]
