"""What the estimators return."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Bound:
    """An estimate of a constant. ``float(bound)`` is its `value`.

    Attributes
    ----------
    value, lower, upper : float
        The best guess, and the range that the constant lies in.
    certainty : {"exact", "probable", "sampled"}
        The range holds up to rounding; or fails with at most `failure_probability`, over the
        choice of seed; or rests on the points tried, so that only the side they witness is sure.
    failure_probability : float or None
        None for a sampled range.
    """

    value: float
    lower: float
    upper: float
    certainty: Literal["exact", "probable", "sampled"]
    failure_probability: float | None = None

    def __float__(self) -> float:
        return self.value


@dataclass(frozen=True)
class Parameters:
    """A penalty `rho` and a proximal weight `mu` that the theory certifies."""

    rho: float
    mu: float
