"""Fast sparse recovery and nonconvex composite optimisation by ALBUM."""

from album_fast import estimate, prox, reference
from album_fast._core import config as _config
from album_fast._core.config import show_config
from album_fast._core.result import Result, Status
from album_fast._nls.diagnostics import check_jacobian, covariance, standard_errors
from album_fast._nls.least_squares import least_squares
from album_fast._recovery.recover import recover

__all__ = [
    "Result",
    "Status",
    "check_jacobian",
    "covariance",
    "estimate",
    "least_squares",
    "prox",
    "recover",
    "reference",
    "show_config",
    "standard_errors",
]
__version__ = "0.1.0"

_config.configure_from_environment()
