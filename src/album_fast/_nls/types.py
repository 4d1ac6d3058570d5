"""Aliases for the annotations of nonlinear least squares."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

from scipy import LowLevelCallable

from album_fast._core.types import Array, Floats, MatrixLike, UserFunction

# A compiled function, with any type of function pointer and of user data.
Compiled: TypeAlias = LowLevelCallable[Any, Any]

# Returns the Jacobian, given x and the residuals there.
JacobianFunction: TypeAlias = Callable[[Floats, Floats], MatrixLike]

# Applies a function to each point, as the built-in `map` does.
Mapper: TypeAlias = Callable[[UserFunction, Iterable[Array]], Iterable[object]]

# Keywords that are passed on unread to SciPy's `lsmr`.
LsmrOptions: TypeAlias = Mapping[str, Any]
