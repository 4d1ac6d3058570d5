"""Checks of single values: numbers, flags, choices and callables."""

import math
from numbers import Integral, Real
from typing import TypeVar

import numpy as np

_Option = TypeVar("_Option")


def count(name: str, value: object, at_least: int = 0) -> int:
    """Return `value` as an int. It must be a whole number, and no less than `at_least`."""
    if type(value) is int and value >= at_least:
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a whole number, got {value!r}")
    if not isinstance(value, Integral) and not float(value).is_integer():
        raise ValueError(f"{name} must be a whole number, got {value}")
    if value < at_least:
        raise ValueError(f"{name} must be at least {at_least}, got {float(value):g}")
    return int(value) if isinstance(value, Integral) else int(float(value))


def counts(name: str, values: object) -> list[int]:
    """Return a sequence of whole numbers, none negative, as a list of ints."""
    if isinstance(values, str) or not np.iterable(values):
        raise TypeError(f"{name} must be a sequence of whole numbers, got {values!r}")
    return [count(f"each of {name}", value) for value in values]


def number(
    name: str,
    value: object,
    *,
    at_least: float | None = None,
    above: float | None = None,
    below: float | None = None,
    inf: bool = False,
) -> float:
    """Return a real number within the given limits as a float. It must be finite unless `inf`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, (float, Real)):  # float: the quick case
        raise TypeError(f"{name} must be a real number, got {value!r}")
    result = float(value)
    if math.isnan(result) or (math.isinf(result) and not inf):
        raise ValueError(f"{name} must be {'a number' if inf else 'finite'}, got {result}")
    if at_least is not None and result < at_least:
        raise ValueError(f"{name} must be at least {at_least:g}, got {result:g}")
    if above is not None and result <= above:
        raise ValueError(f"{name} must be greater than {above:g}, got {result:g}")
    if below is not None and result >= below:
        raise ValueError(f"{name} must be less than {below:g}, got {result:g}")
    return result


def flag(name: str, value: object) -> bool:
    """Return True, False, 1 or 0 as a bool."""
    if type(value) is bool:
        return value
    if not isinstance(value, Integral | np.bool_) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def choice(name: str, value: _Option, options: tuple[object, ...]) -> _Option:
    """Return `value`, which must be among `options`."""
    if isinstance(value, np.ndarray) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}")
    return value


def function(name: str, value: object) -> None:
    """Raise unless `value` is callable."""
    if not callable(value):
        raise TypeError(f"{name} must be callable, got {type(value).__name__}")


def operator(name: str, value: object) -> None:
    """Raise unless `value` is an instance with `__call__` and `prox` methods."""
    if isinstance(value, type) or not (callable(value) and callable(getattr(value, "prox", None))):
        raise TypeError(f"{name} must be an object with __call__ and prox, got {value!r}")
