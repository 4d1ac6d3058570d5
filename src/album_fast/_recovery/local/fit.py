"""The guesses and fits that the search and the local search exchange."""

from dataclasses import dataclass
from typing import Literal

from album_fast._core.types import Floats, Indices

Verified = Literal["global", "exchange", "screened", "support"]


@dataclass
class Guess:
    """A support, and perhaps coefficients for the forced columns and then for the units'."""

    units: Indices
    x: Floats | None = None


@dataclass(kw_only=True)
class Step(Guess):
    """A fit that a walk over sizes has passed. Only a loss that is not quadratic has `fitted`."""

    x: Floats
    value: float
    loss: float
    violation: float
    fitted: Floats | None
    verified: Verified = "screened"


@dataclass(kw_only=True)
class Fit(Step):
    """The best coefficients on a support. Values are doubled, as in `Point`.

    Attributes
    ----------
    columns : the task's number for each coefficient
    fitted, residual : by the rows of the working set that it was made on
    pull : the equalities' multiplier
    drop_costs : what each unit's leaving would add to the value
    next_gain : what one more unit of the working set would take off it
    verified : what was checked within the working set
    """

    columns: Indices
    fitted: Floats
    residual: Floats
    pull: Floats | None
    infeasibility: float
    noise: float
    is_exact: bool
    drop_costs: Floats
    next_gain: float
