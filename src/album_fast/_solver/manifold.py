"""ALBUM 1 where F is the identity and h is a smooth manifold.

The subproblem is convex along the manifold only for a very large ρ, and its valley is then too
narrow to follow in x. So descend in u, on the manifold, and then place x beside it.
"""

import numpy as np

from album_fast._core.types import Floats
from album_fast._linalg.jacobian import Jacobian
from album_fast._solver.inner import InexactMinimiser
from album_fast._solver.iterate import Iterate
from album_fast._solver.maps import Constants
from album_fast._solver.model import Model, Sample

_NO_ROWS = np.empty(0)


class OnManifold:
    """The restriction of f0 to the manifold, as a `Smooth` with no rows in F.

    `clip` projects onto the manifold, and the gradient is the Riemannian one.
    """

    def __init__(self, model: Model) -> None:
        self._model, self.precision = model, model.precision
        self._J = Jacobian(np.empty((0, len(model.x0))))

    def clip(self, x: Floats) -> Floats:
        return self._model.h.prox(x, 1.0, x)

    def projected_gradient(self, x: Floats, gradient: Floats) -> Floats:
        return gradient

    def sample(self, x: Floats) -> Sample:
        return self._model.sample(x, _NO_ROWS)

    def differentiate(self, sample: Sample) -> Sample:
        if not sample.is_differentiated:
            gradient = self._model.differentiate(sample).gradient
            sample.gradient, sample.J = gradient - self._model.h.normal(sample.x, gradient), self._J
        return sample


class ManifoldMap:
    """The primal map: `inner` minimises over u on `surface`, and x is then placed beside u."""

    def __init__(self, model: Model, surface: OnManifold, inner: InexactMinimiser) -> None:
        self._model, self._inner = model, inner
        first = surface.sample(surface.clip(model.x0.copy()))
        self._u = Iterate(first.x, _NO_ROWS, 1.0, _NO_ROWS)
        self._u.h = 0.0
        self._u.move_to(first)

    def step(self, point: Iterate) -> None:
        model, self._u.rho = self._model, point.rho
        self._inner.minimise(self._u)
        point.u[:], point.h = self._u.x, 0.0
        multiplier = -model.h.normal(point.u, model.gradient(self._u.sample.x))
        point.move_to(model.sample(point.u + (multiplier - point.y) / point.rho))

    def constants(self) -> Constants:
        return self._inner.constants()
