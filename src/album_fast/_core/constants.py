"""The results of `album_fast.estimate`: a bound on a constant, and certified parameters."""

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
        An exact range holds up to rounding. A probable one fails with at most
        `failure_probability`, over the choice of seed. A sampled one rests on the points tried,
        so only the side that those points attain is certain.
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
    """A penalty and a proximal weight for which ALBUM provably converges.

    Attributes
    ----------
    rho : float
        The penalty ρ.
    mu : float
        The proximal weight μ.
    """

    rho: float
    mu: float
