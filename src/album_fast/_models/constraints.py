"""SciPy's constraints and bounds as one map F and one term h."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate, pairwise
from typing import TypeAlias, TypeGuard

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse.linalg import LinearOperator

from album_fast._core import checks
from album_fast._core.types import (
    Array,
    Floats,
    LinearMap,
    Parameter,
    Unchecked,
    UserFunction,
)
from album_fast._linalg.jacobian import Jacobian
from album_fast._linalg.small_sparse import dense_if_valid
from album_fast._nls.differences import Differences
from album_fast.prox import Box
from album_fast.prox._base import Operator

_DENSE_ORDER = 300  # variables up to which the identity's rows are stored dense
_SMALL_ORDER = 100  # rows and columns up to which Newton steps would make a Jacobian dense anyway
_NO_ROWS = np.empty(0)

# The forms that `scipy.optimize.minimize` takes.
Constraint: TypeAlias = Mapping[str, Unchecked] | LinearConstraint | NonlinearConstraint
BoundPairs: TypeAlias = Bounds | Iterable[Iterable[float | None]]

_Box: TypeAlias = tuple[Floats, Floats]


def as_bounds(bounds: BoundPairs | None, n: int) -> tuple[Floats, Floats]:
    """Return the lower and upper bounds, from a `Bounds` or a (min, max) pair for each variable."""
    if bounds is None:
        return np.full(n, -np.inf), np.full(n, np.inf)
    if isinstance(bounds, Bounds):
        return checks.sides(bounds, (n,))
    try:
        pairs = [(-np.inf if a is None else a, np.inf if b is None else b) for a, b in bounds]
    except (TypeError, ValueError):
        raise ValueError(
            "bounds must be a Bounds, or a (min, max) pair for each variable"
        ) from None
    if len(pairs) not in (1, n):
        raise ValueError(f"bounds has {len(pairs)} pairs, but x0 has {n} entries")
    return checks.sides(np.reshape(checks.real_array("bounds", pairs), (-1, 2)).T, (n,))


def _sides(lower: Unchecked, upper: Unchecked, rows: int) -> tuple[Floats, Floats]:
    """Return `checks.sides` of a constraint, quickly for two numbers that are plainly valid."""
    are_numbers = type(lower) in (int, float) and type(upper) in (int, float)
    if are_numbers and lower <= upper and lower < np.inf and upper > -np.inf:
        return np.full(rows, lower, float), np.full(rows, upper, float)
    return checks.sides((lower, upper), (rows,))


def _is_plain(value: object, shape: tuple[int, ...]) -> TypeGuard[Floats]:
    """Whether `value` is a float64 array of this shape, and so needs no other check."""
    return type(value) is np.ndarray and value.shape == shape and value.dtype == np.float64


class _Linear:
    """Rows ``lower ≤ matrix @ x ≤ upper``."""

    def __init__(
        self,
        name: str,
        matrix: object,
        lower: ArrayLike | None,
        upper: ArrayLike | None,
        n: int,
    ) -> None:
        self.matrix: LinearMap = checks.linear_map(name, matrix)
        if self.matrix.shape[1] != n:
            raise ValueError(f"{name} has {self.matrix.shape[1]} columns, but x0 has {n} entries")
        self.lower, self.upper = _sides(lower, upper, self.matrix.shape[0])

    def __call__(self, x: Floats) -> Floats:
        return np.asarray(self.matrix @ x)

    def jacobian(self, x: Floats) -> LinearMap:
        return self.matrix


class _Nonlinear:
    """Rows ``lower ≤ fun(x) ≤ upper``. The last value is kept, for differences to start from."""

    def __init__(
        self, name: str, given: NonlinearConstraint, args: tuple[object, ...], x0: Floats, box: _Box
    ) -> None:
        checks.function(name, given.fun)
        self._name, self._jac_name, self._args = name, f"the jac of {name}", args
        self._fun: UserFunction = given.fun
        self._jac: UserFunction | str = given.jac
        self.hess: object = given.hess
        first = checks.numeric_array(f"the result of {name}", self._fun(x0.copy(), *args))
        self._last = x0.tobytes(), checks.real_array(f"the result of {name}", first).flatten()
        self._shape = first.size, len(x0)
        self._is_small = max(self._shape) <= _SMALL_ORDER
        self.lower, self.upper = _sides(given.lb, given.ub, first.size)
        if not callable(self._jac):
            checks.choice(self._jac_name, self._jac, ("2-point", "3-point", "cs"))
            self._differences = Differences(
                lambda x: np.ravel(self._fun(x, *args)),
                "cs" if self._jac == "cs" else "3-point",  # "2-point" is only SciPy's default
                self._shape,
                eps=checks.precision(first),
                lower=box[0],
                upper=box[1],
                sparsity=given.finite_diff_jac_sparsity,
            )

    def __call__(self, x: Floats) -> Floats:
        if (key := x.tobytes()) != self._last[0]:
            value = self._fun(x.copy(), *self._args)
            if not _is_plain(value, self._shape[:1]):
                value = checks.returned(self._name, np.asanyarray(value).ravel(), self._shape[:1])
            self._last = key, value.copy()
        return self._last[1]

    def jacobian(self, x: Floats) -> LinearMap:
        if not callable(self._jac):
            differenced: LinearMap = self._differences(x, self(x))
            return differenced
        value = self._jac(x.copy(), *self._args)
        if _is_plain(value, self._shape):
            return value.copy()
        if self._is_small and (entries := dense_if_valid(value, *self._shape)) is not None:
            return entries
        return checks.jacobian(self._jac_name, value, self._shape)

    def hessian(self, x: Floats, y: Floats) -> LinearMap:
        assert callable(self.hess)
        value = self.hess(x.copy(), y.copy())
        return checks.jacobian(f"the hess of {self._name}", value, (len(x), len(x)))


def _block(name: str, given: Constraint, x0: Floats, box: _Box) -> _Linear | _Nonlinear:
    """Return the rows of F for one of SciPy's constraints."""
    if isinstance(given, LinearConstraint):
        return _Linear(name, given.A, given.lb, given.ub, len(x0))
    if isinstance(given, NonlinearConstraint):
        return _Nonlinear(name, given, (), x0, box)
    if not isinstance(given, Mapping):
        raise TypeError(f"{name} must be a dict, a LinearConstraint or a NonlinearConstraint")
    kind = checks.choice(f"the type of {name}", str(given.get("type")).lower(), ("eq", "ineq"))
    fun: Unchecked = given.get("fun")
    rows = NonlinearConstraint(fun, 0, 0 if kind == "eq" else np.inf, given.get("jac") or "3-point")
    return _Nonlinear(name, rows, tuple(given.get("args", ())), x0, box)


class Constraints:
    """All the constraints, stacked in order as one map F. If h acts on x, F ends with x itself.

    Attributes
    ----------
    rows : how many of F's rows are constraints
    has_hessians : whether every nonlinear constraint has a function as its `hess`
    F, jac, h : as `Problem` takes them
    """

    def __init__(
        self,
        given: Constraint | Iterable[Constraint] | None,
        x0: Floats,
        box: _Box,
        on_x: Operator | None,
    ) -> None:
        listed: list[Unchecked]
        if isinstance(given, Mapping | LinearConstraint | NonlinearConstraint):
            listed = [given]
        else:
            listed = [] if given is None else list(given)
        n = self._n = len(x0)
        self._blocks = [_block(f"constraints[{i}]", c, x0, box) for i, c in enumerate(listed)]
        lower = np.concatenate([[], *(block.lower for block in self._blocks)])
        upper = np.concatenate([[], *(block.upper for block in self._blocks)])
        self.rows = len(lower)
        self._starts = [0, *accumulate(len(block.lower) for block in self._blocks)]
        self.has_hessians = all(isinstance(b, _Linear) or callable(b.hess) for b in self._blocks)
        self._box = Box(lower, upper)
        self.h: Operator = self._box
        self.F: UserFunction | LinearMap | None = self.values
        self.jac: UserFunction | None = self._jacobian
        if on_x is not None and not self.rows:
            self.h, self.F, self.jac = on_x, None, None
            return
        if on_x is not None:
            identity = np.eye(n) if n <= _DENSE_ORDER else scipy.sparse.eye_array(n)
            self._blocks.append(_Linear("x", identity, None, None, n))
            self.h = _Stack(self.h, self.rows, on_x)
        if self.rows and all(isinstance(block, _Linear) for block in self._blocks):
            self.F, self.jac = self._jacobian(x0), None
        elif self.rows and len(self._blocks) == 1:  # there is nothing to stack
            self.F, self.jac = self._blocks[0], self._blocks[0].jacobian

    def violation(self, x: Floats) -> float:
        """Return the largest violation of a constraint at x, in that constraint's own units."""
        values = self.values(x)[: self.rows]
        return float(abs(values - values.clip(self._box.lower, self._box.upper)).max(initial=0))

    def split(self, stacked: Floats) -> list[Floats]:
        """Split a vector with an entry for each row into a part for each constraint."""
        return [stacked[first:end] for first, end in pairwise(self._starts)]

    def hessians(self, x: Floats, y: Floats) -> Iterator[LinearMap]:
        """Yield the Hessian of ``y @ F(x)``, in a part for each nonlinear constraint."""
        for block, own in zip(self._blocks, self.split(y), strict=False):  # x itself may be last
            if isinstance(block, _Nonlinear):
                yield block.hessian(x, own)

    def values(self, x: Floats) -> Floats:
        """Return F(x)."""
        return np.concatenate([_NO_ROWS] + [block(x) for block in self._blocks])

    def _jacobian(self, x: Floats) -> LinearMap:
        parts = [block.jacobian(x) for block in self._blocks]
        if all(isinstance(part, np.ndarray) for part in parts):
            return np.concatenate([np.empty((0, self._n)), *parts])
        if any(isinstance(part, LinearOperator) for part in parts):
            maps, ends = list(map(Jacobian, parts)), np.cumsum([part.shape[0] for part in parts])

            def transposed(y: Floats) -> Floats:
                pieces = zip(maps, np.split(y.ravel(), ends[:-1]), strict=True)
                return sum((J.transposed(piece) for J, piece in pieces), np.zeros(self._n))

            def times(v: Floats) -> Floats:
                return np.concatenate([J.times(v.ravel()) for J in maps])

            return LinearOperator((ends[-1], self._n), times, transposed, dtype=float)
        stored = [scipy.sparse.csr_array(p) for p in parts if not isinstance(p, LinearOperator)]
        return scipy.sparse.vstack(stored, format="csr")


class _Stack(Operator):
    """A box on the first rows, and any operator on the rest, which are x."""

    _coupled = False

    def __init__(self, box: Operator, rows: int, on_x: Operator) -> None:
        super().__init__()
        self._box, self._rows, self._on_x = box, rows, on_x
        self._convex, self._indicator = on_x._convex, on_x._indicator
        self._picks_entries = on_x._separable or on_x._picks_entries

    def _separable_entries(self, size: int) -> int:
        return self._rows

    def _value(self, x: Array, eps: float) -> float:
        return self._on_x._value_at(x[self._rows :], eps)

    def _prox(self, v: Array, step: Parameter) -> Array:
        tail = self._on_x.prox(v[self._rows :], float(np.ravel(step)[-1]))
        return np.concatenate([self._box.prox(v[: self._rows]), tail])
