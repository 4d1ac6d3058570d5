"""BFGS models B of the Lagrangian's Hessian, and solves with B + μI + Jᵀ diag(w) J."""

from typing import Any, Protocol

import numpy as np
import scipy.sparse
from scipy.linalg.lapack import dposv
from scipy.sparse.linalg import LinearOperator, cg

from album_fast._core import checks
from album_fast._core.types import Floats
from album_fast._linalg.bfgs import damped, update
from album_fast._linalg.saddle import SaddleSolver

_MEMORY = 8


class Curvature(Protocol):
    """Positive definite, and `diagonal` until it has learnt something."""

    solves_exactly: bool

    def times(self, v: Floats) -> Floats:
        """``B @ v``."""

    def solve(self, mu: float, J: Any, w: Floats, free: Any, rhs: Floats) -> Floats:
        """Solve on the free variables. The others get 0."""

    def learn(self, step: Floats, change: Floats) -> None:
        """Take in how the Lagrangian's gradient changed over a step."""

    def forget(self) -> bool:
        """Start again. Returns whether there was anything to forget."""


class DenseCurvature:
    """A full matrix."""

    solves_exactly = True

    def __init__(self, diagonal: Floats) -> None:
        self._diagonal = diagonal
        self._B, self._is_new, self._share = np.diag(diagonal), True, 1.0

    def times(self, v: Floats) -> Floats:
        return self._B @ v

    def solve(self, mu: float, J: Any, w: Floats, free: Any, rhs: Floats) -> Floats:
        rows = np.flatnonzero(w)
        active = J[rows].toarray() if checks.issparse(J) else J[rows]
        H = (self._B + active.T * w[rows] @ active)[free][:, free]
        diagonal, result = H.diagonal() + mu, np.zeros(len(rhs))
        for jitter in (1e-15, 1e-12, 1e-8, 1e-4, 1) if len(H) else ():
            np.fill_diagonal(H, diagonal * (1 + jitter))
            _, result[free], failed = dposv(H, rhs[free])
            if not failed:
                break
        return result

    def learn(self, step: Floats, change: Floats) -> None:
        expected = self._B @ step
        if self._is_new and step @ change > 0:
            shrink = min(max(float(step @ change / (step @ expected)), 1e-2), 1)
            self._B, expected = shrink * self._B, shrink * expected
        if (seen := float(step @ change / (step @ (self._diagonal * step)))) > 0:
            self._share = min(1e2 * seen, 1)  # for a restart: the first guess may be far too steep
        self._is_new = False
        update(self._B, step, change)

    def forget(self) -> bool:
        had_learnt = not self._is_new
        self._B, self._is_new = np.diag(self._share * self._diagonal), True
        return had_learnt


class LimitedCurvature:
    """A diagonal and the last few steps, so that memory is proportional to J's nonzeros."""

    solves_exactly = False

    def __init__(self, diagonal: Floats) -> None:
        self._first = diagonal
        self._saddle = SaddleSolver()
        self._pairs: list[tuple[Floats, Floats]] = []
        self.forget()

    def times(self, v: Floats) -> Floats:
        return np.asarray(self._diagonal * v + (self._signs * (self._factors @ v)) @ self._factors)

    def solve(self, mu: float, J: Any, w: Floats, free: Any, rhs: Floats) -> Floats:
        # The factors leave out only B's terms of low rank, so few iterations are needed.
        J, n = scipy.sparse.csr_array(J), len(rhs)
        self._saddle.factor(self._diagonal + mu, J, w, free)

        def product(v: Floats) -> Floats:
            return np.asarray(free * (self.times(v) + mu * v + J.T @ (w * (J @ v))))

        H: Any = LinearOperator((n, n), product, dtype=float)
        M: Any = LinearOperator((n, n), self._saddle.solve, dtype=float)
        first = self._saddle.solve(free * rhs)
        left = free * rhs - product(first)  # now on the scale of B, not of the penalty
        return np.asarray(first + cg(H, left, rtol=1e-2, maxiter=len(self._factors) + 2, M=M)[0])

    def learn(self, step: Floats, change: Floats) -> None:
        change = damped(step, change, self.times(step))
        if not step @ change > 0:
            return
        self._pairs = [*self._pairs[1 - _MEMORY :], (step, change)]
        self._diagonal = self._first * np.sqrt(
            change @ (change / self._first) / (step @ (self._first * step))
        )
        factors = np.zeros((2 * len(self._pairs), len(step)))
        signs = np.tile([1.0, -1.0], len(self._pairs))
        for k, (s, y) in enumerate(self._pairs):
            self._factors, self._signs = factors[: 2 * k], signs[: 2 * k]
            expected = self.times(s)
            if (modelled := s @ expected) > 0:
                factors[2 * k], factors[2 * k + 1] = y / np.sqrt(s @ y), expected / modelled**0.5
        self._factors, self._signs = factors, signs

    def forget(self) -> bool:
        had_learnt = bool(self._pairs)
        self._pairs, self._diagonal = [], self._first
        self._factors, self._signs = np.zeros((0, len(self._first))), np.zeros(0)
        return had_learnt
