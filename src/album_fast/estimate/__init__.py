"""Estimators of the constants that convergence depends on. Each says how sure it is."""

from album_fast._core.constants import Bound, Parameters
from album_fast.estimate._lipschitz import RunningLipschitz, lipschitz
from album_fast.estimate._norm import spectral_norm
from album_fast.estimate._parameters import parameters
from album_fast.estimate._regularity import regularity

__all__ = [
    "Bound",
    "Parameters",
    "RunningLipschitz",
    "lipschitz",
    "parameters",
    "regularity",
    "spectral_norm",
]

Bound.__module__ = Parameters.__module__ = RunningLipschitz.__module__ = __name__  # for pickles
