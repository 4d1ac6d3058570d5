"""The BFGS update, with Powell's damping to keep it positive definite."""

import numpy as np

from album_fast._core.types import Floats


def damped(step: Floats, change: Floats, expected: Floats) -> Floats:
    """The change in gradient, moved towards the expected one if it shows too little curvature."""
    along, modelled = float(step @ change), float(step @ expected)
    if along >= modelled / 5:
        return change
    share = 0.8 * modelled / (modelled - along)
    return share * change + (1 - share) * expected


def update(B: Floats, step: Floats, change: Floats) -> None:
    """Edit B so that it maps the step to the damped change."""
    expected = B @ step
    if (modelled := float(step @ expected)) > 0:
        change = damped(step, change, expected)
        B += np.outer(change, change / (step @ change)) - np.outer(expected, expected / modelled)
