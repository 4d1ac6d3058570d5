"""SciPy's conventions for callbacks."""

import inspect
from collections.abc import Callable
from typing import Any

from album_fast._core import checks
from album_fast._core.result import Result


def scipy_callback(callback: Callable[..., Any]) -> Callable[[Result], object]:
    """A function of the state. The caller's gets the state, x, or both, as its signature asks."""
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
