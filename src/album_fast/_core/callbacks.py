"""SciPy's conventions for callbacks."""

import inspect
from collections.abc import Callable

from album_fast._core import checks
from album_fast._core.result import Result
from album_fast._core.types import UserFunction


def scipy_callback(callback: UserFunction) -> Callable[[Result], object]:
    """Wrap a SciPy-style callback as a function of the solver's state.

    The callback is passed the state, x, or both, according to its signature.
    """
    checks.function("callback", callback)
    try:
        parameters = inspect.signature(callback).parameters
    except ValueError:  # a built-in that has no signature
        return lambda state: callback(state.x)
    if set(parameters) == {"intermediate_result"}:
        return lambda state: callback(intermediate_result=state)
    needed = [p for p in parameters.values() if p.default is p.empty and p.kind < p.VAR_POSITIONAL]
    if len(needed) == 2:  # as "trust-constr" calls it
        return lambda state: callback(state.x, state)
    return lambda state: callback(state.x)
