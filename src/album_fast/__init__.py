"""Fast sparse recovery and nonconvex composite optimisation by ALBUM."""

from album_fast import estimate, plot, prox, reference
from album_fast._core import config as _config
from album_fast._core.config import get_include, get_num_threads, set_num_threads, show_config
from album_fast._core.problem import Problem
from album_fast._core.result import Result, Status
from album_fast._models.feasibility import feasibility
from album_fast._models.minimize import minimize
from album_fast._nls.diagnostics import check_jacobian, covariance, standard_errors
from album_fast._nls.least_squares import least_squares
from album_fast._recovery.api import recover, recovery_path
from album_fast._solver.guarantee import Guarantee
from album_fast._solver.optimality import residuals
from album_fast._solver.solve import solve
from album_fast._solver.user_map import PrimalMap

__all__ = [
    "Guarantee",
    "PrimalMap",
    "Problem",
    "Result",
    "Status",
    "check_jacobian",
    "covariance",
    "estimate",
    "feasibility",
    "get_include",
    "get_num_threads",
    "least_squares",
    "minimize",
    "plot",
    "prox",
    "recover",
    "recovery_path",
    "reference",
    "residuals",
    "set_num_threads",
    "show_config",
    "solve",
    "standard_errors",
]
__version__ = "0.1.0"

_config.configure_from_environment()


def __getattr__(name: str) -> object:
    if name == "sklearn":  # imported on first use, since it needs scikit-learn
        import importlib

        return importlib.import_module("album_fast.sklearn")
    raise AttributeError(f"module 'album_fast' has no attribute {name!r}")
