"""A problem's functions on flat real vectors, with checks, call counts and finite differences."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from album_fast._core import checks
from album_fast._core.problem import Problem
from album_fast._core.types import Array, Floats, LinearMap, Mask, Unchecked
from album_fast._linalg.jacobian import Jacobian
from album_fast._linalg.space import Space
from album_fast._linalg.vectors import norm
from album_fast._nls.differences import Differences
from album_fast._solver.bounds import project_gradient
from album_fast._solver.term import Term
from album_fast.prox import L1, Box
from album_fast.prox._foreign import as_operator

_NO_BOUNDS: Floats = np.empty(0)


class OutOfEvaluationsError(Exception):
    """Raised in place of the call of f0 that would exceed the limit."""


class Sample:
    """The values of f0 and F at one x. `Model.differentiate` adds `gradient` and `J`."""

    __slots__ = ("Fx", "J", "f0", "gradient", "is_differentiated", "x")
    x: Floats
    f0: float
    Fx: Floats
    gradient: Floats
    J: Jacobian
    is_differentiated: bool


class Smooth(Protocol):
    """What a subproblem in x alone needs of a `Model`. An `OnManifold` can stand in for one."""

    precision: float

    def sample(self, x: Floats) -> Sample:
        """Evaluate the functions at x."""

    def differentiate(self, sample: Sample) -> Sample:
        """Add the derivatives to a sample, and return it."""

    def clip(self, x: Floats) -> Floats:
        """Return the nearest point at which the functions may be called."""

    def projected_gradient(self, x: Floats, gradient: Floats) -> Floats:
        """Return the part of a gradient along which x is free to move."""


class Model:
    """A `Problem` and its start, as functions of a flat real vector.

    The caller's functions are given copies, and their results are copied. `names` maps "x0", "f0",
    "grad" and "F" to the caller's own words for them, which error messages use.

    Attributes
    ----------
    domain, image : the spaces of x and F(x)
    h : the term h
    linear : F itself if it is linear, otherwise None
    lower, upper : the bounds. If there are none, `lower` is None and `upper` is empty
    x_in_u : the slice of u that is a copy of x, or None
    row_scales : the factors by which F's rows have been multiplied, or None
    start : the differentiated sample at which the present run began, once `begin` has been called
    lagrangian_hessian : the Hessian of ``f0(x) + y @ F(x)`` as a function of x and y, or None
    precision : the relative rounding error in the values of the caller's functions
    nfev, njev : calls of f0, and points at which derivatives were taken
    """

    def __init__(
        self,
        problem: Problem,
        x0: object,
        max_nfev: float = math.inf,
        names: dict[str, str] | None = None,
    ) -> None:
        if not isinstance(problem, Problem):
            raise TypeError(f"problem must be a Problem, got {type(problem).__name__}")
        self._names = {name: name for name in ("x0", "f0", "grad", "F")} | (names or {})
        self._name = name = self._names["x0"]
        first = checks.point(name, x0)
        self.problem, self._max_nfev = problem, max_nfev
        self.domain = Space.of(first)
        self.is_identity = problem.F is None
        self.x_in_u = slice(None) if self.is_identity else None
        self._gradient_name = f"the result of {self._names['grad']}"
        self.nfev = self.njev = 0
        self.lagrangian_hessian: Callable[[Floats, Floats], LinearMap] | None = None
        self.row_scales: Floats | None = None
        lower, upper = checks.box(problem.bounds, first)
        self.lower = lower
        self.upper = _NO_BOUNDS if upper is None else upper
        self.x0 = self.clip(self.domain.flat(name, first))
        self.scheme = "3-point"  # of finite differences
        self._differences: dict[str, Differences] = {}
        self._eps = {"f0": checks.EPS, "F": checks.EPS}

        self.linear: Jacobian | None = None
        if self.is_identity:
            self.image, self.linear = self.domain, Jacobian.identity(self.domain.size)
            self.Fx0 = self.x0
        elif problem.is_linear:
            self.image, self.linear = self._bind_matrix(checks.linear_map("F", problem.F))
            self.Fx0 = self.linear.times(self.x0)
        else:
            value = checks.numeric_array("the result of F", problem.F(self.for_caller(self.x0)))
            self.image, self._eps["F"] = Space.of(value), checks.precision(value)
            self.Fx0 = self.image.flat("the result of F", value)
        self.precision = max(self._eps.values())
        checks.finite(f"{self._names['F']}({name})", self.image.shaped(self.Fx0))
        if problem.h is None:
            self.h = Term(L1(0.0) if self.image.is_complex else Box(), self.image)
        else:
            self.h = Term(as_operator("h", problem.h), self.image)

    def begin(self) -> None:
        """Evaluate everything at x0, where it must be finite."""
        self.start = start = self.sample(self.x0, self.Fx0)
        checks.finite(f"{self._names['f0']}({self._name})", np.asarray(start.f0))
        self.differentiate(start)
        checks.finite(f"the gradient at {self._name}", start.gradient)
        if not math.isfinite(start.J.row_norm):
            raise ValueError(f"the Jacobian at {self._name} must be finite")

    def scale_rows(self, factors: Floats) -> None:
        """Replace F by ``factors * F`` from now on, and rescale h to match."""
        self.row_scales = factors if self.row_scales is None else factors * self.row_scales
        start, self.h = self.start, self.h.scaled(self.row_scales)
        start.Fx, start.J = factors * start.Fx, start.J.with_rows_times(factors)
        self.linear = self.linear and start.J

    def violation(self, sample: Sample) -> Floats:
        """Return F(x) minus the nearest point of h's domain."""
        return sample.Fx - self.h.project(sample.Fx)

    def sample(self, x: Floats, Fx: Floats | None = None) -> Sample:
        """Evaluate f0, and F unless `Fx` is given. The sample keeps x, which must not change."""
        sample = Sample()
        sample.x, sample.is_differentiated = x, False
        if self.problem.grad is True:
            value, gradient = checks.pair(
                self._names["f0"], self._call_f0(x), "a value and a gradient"
            )
            sample.gradient = self.domain.flat("the gradient", gradient)
            sample.f0 = checks.scalar(self._names["f0"], value)
        else:
            sample.f0 = 0.0 if self.problem.f0 is None else self._f0(x)
        sample.Fx = self.F(x) if Fx is None else Fx
        return sample

    def F(self, x: Floats) -> Floats:
        """Return F(x), with its rows scaled."""
        if self.linear:
            return self.linear.times(x)
        return self._F(x) if self.row_scales is None else self.row_scales * self._F(x)

    def differentiate(self, sample: Sample) -> Sample:
        """Add the gradient and the Jacobian to a sample that lacks them, and return it."""
        if not sample.is_differentiated:
            self.njev += 1
            if self.problem.grad is not True:
                sample.gradient = self._gradient(sample.x, sample.f0)
            sample.J = self.linear or self.jacobian(sample.x, sample.Fx)
            sample.is_differentiated = True
        return sample

    def gradient(self, x: Floats) -> Floats:
        """Return ∇f0(x), without evaluating F."""
        self.njev += 1
        if self.problem.grad is True:
            return self.sample(x, self.Fx0).gradient
        is_differenced = self.problem.grad is None and self.problem.f0 is not None
        return self._gradient(x, self._f0(x) if is_differenced else 0.0)

    def gradient_error(self) -> float:
        """Return a bound on the rounding error of the last differenced gradient, or else 0."""
        if "f0" not in self._differences:
            return 0.0
        return norm(self._differences["f0"].rounding_errors())

    def f0(self, x: Floats) -> float:
        """Return f0(x), without evaluating F."""
        return self.sample(x, self.Fx0).f0

    def hessian(self) -> Jacobian | None:
        """Return the constant Hessian of f0, or None if the problem gives none."""
        if self.problem.hess is None:
            return None
        matrix, n = checks.linear_map("hess", self.problem.hess), self.domain.entries
        if matrix.shape not in ((n, n), self.domain.shape[:1] * 2):
            raise ValueError(f"hess must have shape {(n, n)}, got {matrix.shape}")
        return Jacobian.between(matrix, self.domain, self.domain)

    def scaled_hessian(self, x: Floats, y: Floats) -> LinearMap:
        """Return `lagrangian_hessian` at a multiplier y of the scaled rows."""
        assert self.lagrangian_hessian is not None
        return self.lagrangian_hessian(x, y if self.row_scales is None else y * self.row_scales)

    def with_x_from_u(self, sample: Sample, u: Floats) -> Sample:
        """Return the sample at the copy of x within u, since that copy lies in h's domain.

        If u holds no copy of x, or f0 is not finite there, return `sample`.
        """
        if self.x_in_u is None or np.array_equal(x := self.clip(u[self.x_in_u].copy()), sample.x):
            return sample
        moved = self.sample(x)
        return moved if math.isfinite(moved.f0) else sample

    def jacobian(self, x: Floats, Fx: Floats | None = None) -> Jacobian:
        """Return the Jacobian of a nonlinear F, with its rows scaled."""
        scales, shape = self.row_scales, (self.image.entries, self.domain.entries)
        if self.problem.jac is None:
            value = self._F(x) if Fx is None or scales is not None else Fx
            J = Jacobian(self._difference("F", self._F, x, value))
        else:
            given = self.problem.jac(self.for_caller(x))
            is_complex = self.domain.is_complex or self.image.is_complex
            is_plain = type(given) is np.ndarray and (given.shape, given.dtype) == (shape, float)
            if is_plain and scales is not None and not is_complex:  # the product is the copy
                return Jacobian(scales[:, None] * given)
            full = self.image.shape + self.domain.shape
            matrix = checks.jacobian("jac", given, shape, full, not is_complex)
            J = Jacobian.between(matrix, self.domain, self.image)
        return J if scales is None else J.with_rows_times(scales)

    def clip(self, x: Floats) -> Floats:
        """Return the nearest point within the bounds."""
        return x if self.lower is None else np.minimum(np.maximum(x, self.lower), self.upper)

    def blocked(self, x: Floats, gradient: Floats) -> Mask:
        """Return a mask of the variables that a bound keeps from moving down this gradient."""
        assert self.lower is not None
        return ((x <= self.lower) & (gradient > 0)) | ((x >= self.upper) & (gradient < 0))

    def projected_gradient(self, x: Floats, gradient: Floats) -> Floats:
        """Return the gradient with zeros for the `blocked` variables."""
        if self.lower is None:
            return gradient
        return project_gradient(x, gradient, self.lower, self.upper)

    def in_zone(self, x: Floats) -> bool:
        """Whether x is in the information zone, by the caller's test."""
        return self.problem.zone is None or bool(self.problem.zone(self.for_caller(x)))

    def for_caller(self, x: Floats) -> Array:
        """Return a copy of a flat vector in the shape of x0."""
        return self.domain.shaped(x.copy())

    def _bind_matrix(self, matrix: LinearMap) -> tuple[Space, Jacobian]:
        """Return the space of F(x) for a linear F, and F as a map between flat vectors."""
        (rows, cols), shape = matrix.shape, self.domain.shape
        if cols not in (self.domain.entries, *shape[:1]):
            raise ValueError(f"F has shape {matrix.shape}, but {self._name} has shape {shape}")
        is_complex = self.domain.is_complex or np.dtype(matrix.dtype).kind == "c"
        image = Space((rows,) if cols == self.domain.entries else (rows, *shape[1:]), is_complex)
        return image, Jacobian.between(matrix, self.domain, image)

    def _call_f0(self, x: Floats) -> Unchecked:
        if self.nfev >= self._max_nfev:
            raise OutOfEvaluationsError
        self.nfev += 1
        return self.problem.f0(self.domain.shaped(x.copy()))  # type: ignore[misc]

    def _f0(self, x: Floats) -> float:
        value = self._call_f0(x)
        if isinstance(value, float):
            return float(value)
        result = checks.scalar(self._names["f0"], value)
        self._eps["f0"] = checks.precision(np.asarray(value))
        self.precision = max(self._eps.values())
        return result

    def _F(self, x: Floats) -> Floats:
        return self.image.flat("the result of F", self.problem.F(self.domain.shaped(x.copy())))

    def _gradient(self, x: Floats, f0: float) -> Floats:
        if callable(grad := self.problem.grad):
            return self.domain.flat(self._gradient_name, grad(self.domain.shaped(x.copy())))
        if self.problem.f0 is None:
            return np.zeros(len(x))
        f0_of = self._call_f0 if self.scheme == "cs" else self._f0
        row = self._difference("f0", lambda z: np.ravel(f0_of(z)), x, np.array([f0]))
        assert isinstance(row, np.ndarray)
        return np.array(row[0])

    def _difference(
        self, name: str, fun: Callable[[Array], Array], x: Floats, value: Floats
    ) -> LinearMap:
        """Return the finite-difference Jacobian of `fun` at x, where ``fun(x)`` is `value`."""
        if name not in self._differences:
            lower, upper = (-np.inf, np.inf) if self.lower is None else (self.lower, self.upper)
            shape = len(value), len(x)
            self._differences[name] = Differences(
                fun, self.scheme, shape, eps=self._eps[name], lower=lower, upper=upper
            )
        jacobian: LinearMap = self._differences[name](x, value)
        return jacobian
