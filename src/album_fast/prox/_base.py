"""What every operator shares: checks, types, `out`, printing and pickling."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from album_fast._core import checks
from album_fast._core.types import Array, Parameter
from album_fast._linalg.vectors import norm

_TINY = float(np.finfo(float).tiny)
_MAX_PROJECTIONS = 64  # each gains 16 digits, and doubles span 632
_LEAST_TOLERANCE = 1e-12  # the rounding that a projection by an SVD or a long sum can leave
_SET_ULPS, _ENTRY_ULPS = 8, 4  # roundings of the data to forgive: in a norm, and in one entry
_CANCELLATION = 16  # a result this much smaller than its terms has lost a digit
_MOST_SHOWN = 8  # entries of an array parameter in a repr, which should fit on a line

PROJECTION_STEP = 1e-300  # so short that a prox only projects onto the function's domain


def tolerance(eps: float) -> float:
    """Return the relative distance from a set that is rounding, for data of precision `eps`."""
    return max(_LEAST_TOLERANCE, _SET_ULPS * eps)


def lost_digits(before: Array, after: Array) -> bool:
    """Whether `after` is so much smaller than `before` that its rounding errors stand out."""
    return _CANCELLATION * norm(after) < norm(before)


class Operator:
    """A function h with a prox. It cannot be changed once it is made.

    A subclass passes its checked arguments to `__init__` and writes `_value` and `_prox`. They
    get arrays in double precision, which they must not change.
    """

    hasgrad = False  # pyproximal asks, when it stacks operators

    _convex: bool | None = False  # None: not known
    _indicator: bool | None = False
    _homogeneous = False  # h(t·x) = t·h(x) for t > 0
    _convex_in_sizes: bool | None = False  # convex, and never falls as a positive entry grows
    _separable = False  # a sum over the entries, so that each may have its own step
    _picks_entries = False  # not separable, but its prox only chooses which entries to keep
    _complex = True  # whether complex input has a meaning
    _least_size = 0
    _coupled = True  # one entry that is not finite leaves none of the result defined

    def __init__(self, **arguments: object) -> None:
        self._arguments: dict[str, Any] = arguments  # each subclass has its own
        vars(self).update(arguments)

    def __call__(self, x: ArrayLike) -> float:
        """Return the value at x, which is inf outside a set."""
        array = checks.inexact_array("x", x)
        with np.errstate(all="ignore"):
            return self._value_at(_in_double_precision(array), float(np.finfo(array.dtype).eps))

    def prox(self, v: ArrayLike, step: ArrayLike = 1.0, out: Array | None = None) -> Array:
        """Return a global minimiser of h(u) + ‖u − v‖² / (2·step).

        Parameters
        ----------
        v : array_like
            The point. Its type is kept.
        step : float, optional
            Positive. It makes no difference to a set.
        out : ndarray, optional
            Receives the result. It may be `v`.

        Returns
        -------
        ndarray
            The minimiser, with the shape and type of `v`. It is `out`, if that was given.
        """
        array = checks.inexact_array("v", v)
        steps = self._checked_step(step, array)
        if out is not None:
            checks.output(out, array)
        with np.errstate(all="ignore"):
            return self._prox_into(array, steps, out)

    def proxdual(self, v: ArrayLike, step: ArrayLike = 1.0) -> Array:
        """Return the prox of the convex conjugate, by Moreau's identity. pyproximal calls this.

        Parameters
        ----------
        v, step
            As in `prox`.

        Returns
        -------
        ndarray
            ``v - step * prox(v / step, 1 / step)``.
        """
        array = checks.inexact_array("v", v)
        steps = self._checked_step(step, array)
        return np.asarray(array - steps * self.prox(array / steps, 1 / steps), array.dtype)

    def _value_at(self, x: Array, eps: float) -> float:
        """Return the value at a double-precision x that was once rounded to precision `eps`."""
        self._check(x, "x")
        if self._coupled and not np.isfinite(x).all():
            return math.nan if np.isnan(x).any() else math.inf
        return float(self._value(x, eps))

    def _prox_of(self, v: Array, step: Parameter) -> Array:
        """Return the prox of a double-precision v. The result may be v itself."""
        self._check(v, "v")
        if self._coupled and not np.isfinite(v).all():
            return np.full_like(v, np.nan)
        return np.asarray(self._prox(v, step))  # type: ignore[arg-type]

    def _value(self, x: Array, eps: float) -> float:
        raise NotImplementedError

    def _prox(self, v: Array, step: float) -> Array:
        """Compute the prox. A separable subclass must also take an array of steps."""
        raise NotImplementedError

    def _separable_entries(self, size: int) -> int:
        """Return how many leading entries may each have their own step."""
        return size if self._separable else 0

    def _check(self, array: Array, name: str) -> None:
        if array.dtype.kind == "c" and not self._complex:
            raise TypeError(f"{type(self).__name__} needs real numbers, but {name} is complex")
        if array.size < self._least_size:
            raise ValueError(f"{type(self).__name__} needs an entry, but {name} is empty")

    def _prox_into(self, v: Array, step: Parameter, out: Array | None) -> Array:
        """Return the prox in v's own type: in `out`, or else in a new array."""
        result = self._prox_of(_in_double_precision(v), step)
        if result.dtype.kind == "c" and v.dtype.kind != "c":
            raise TypeError(f"{type(self).__name__} has complex parameters, so v must be complex")
        if out is None:
            is_ours = result.flags.writeable and not np.may_share_memory(result, v)
            return result.astype(v.dtype, copy=not is_ours)
        out[...] = result
        return out

    def _checked_step(self, step: ArrayLike, v: Array) -> Parameter:
        """Return one positive step, or for a separable h perhaps one for each entry of v."""
        if not isinstance(step, np.ndarray | list | tuple):
            return checks.number("step", step, above=0)
        steps = checks.parameter("step", step, above=0)
        if np.size(steps) == 1:
            return float(np.asarray(steps).item())
        if not self._separable:
            raise ValueError(f"step must be one number: {type(self).__name__} is not separable")
        return checks.spread("step", steps, v.shape)

    @cached_property
    def _permutable(self) -> bool:
        """Whether h is known to ignore the order of the entries, or nothing is known of it."""
        return all(
            value._permutable if isinstance(value, Operator) else np.isscalar(value)
            for value in self._arguments.values()
        )

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"{name} cannot be changed: make another {type(self).__name__}")
        super().__setattr__(name, value)

    def __reduce__(self) -> tuple[Callable[[], "Operator"], tuple[()]]:
        return partial(type(self), **self._arguments), ()

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={_brief(value)}" for name, value in self._arguments.items())
        return f"{type(self).__name__}({arguments})"


class Set(Operator):
    """The indicator of a set. A subclass writes `_project`."""

    _indicator = True

    def _project(self, v: Array) -> Array:
        raise NotImplementedError

    def _contains(self, x: Array, eps: float) -> bool:
        return norm(x - self._project(x)) <= tolerance(eps) * norm(x) + _TINY

    def _prox(self, v: Array, step: Parameter) -> Array:
        return self._project(v)

    def _value(self, x: Array, eps: float) -> float:
        return 0.0 if self._contains(x, eps) else math.inf


class Manifold(Set):
    """A smooth set. A subclass also writes `_normal`."""

    def _normal(self, x: Array, v: Array) -> Array:
        """Return the component of v that is normal to the set at its member x."""
        raise NotImplementedError


class EntrywiseSet(Set):
    """A set that constrains each entry alone, so that each is judged at its own scale."""

    _separable = True
    _coupled = False

    def _contains(self, x: Array, eps: float) -> bool:
        nearest = self._project(x)
        return bool(np.all(abs(x - nearest) <= _ENTRY_ULPS * eps * abs(nearest)))


def project_repeatedly(move: Callable[[Array], Array], v: Array) -> Array:
    """Apply the projection `move`, and repeat while cancellation may leave v off the set."""
    for _ in range(_MAX_PROJECTIONS):
        v, before = move(v), v
        if not lost_digits(before, v):
            break
    return v


def value_near(h: Operator, z: Array, error: Parameter, eps: float) -> float:
    """Return h(z) for a z that was computed to within `error`.

    Entries within that error of 0 count as 0, and a z within it of h's domain counts as inside.
    """
    z = np.where(abs(z) <= error, 0, z)
    value = h._value_at(z, eps)
    if value == math.inf:
        nearest = h._prox_of(z, PROJECTION_STEP)
        if norm(z - nearest) <= _SET_ULPS * norm(np.broadcast_to(error, z.shape)):
            return h._value_at(nearest, eps)
    return value


def _in_double_precision(array: Array) -> Array:
    return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64, copy=False)


def _brief(value: object) -> str:
    if isinstance(value, np.ndarray):
        return (
            repr(value.tolist()) if value.size <= _MOST_SHOWN else f"<array of shape {value.shape}>"
        )
    return repr(value)
