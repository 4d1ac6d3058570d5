"""The public names, which `album_fast` takes from here, and the setting up of the kernels."""

from album_fast import estimate, plot, prox, reference
from album_fast._core import config as _config
from album_fast._core.config import get_include, get_num_threads, set_num_threads, show_config
from album_fast._core.problem import Problem
from album_fast._core.result import Result, Status
from album_fast._io.plink import read_plink
from album_fast._linalg.genotypes import Genotypes
from album_fast._models.feasibility import feasibility
from album_fast._models.minimize import minimize
from album_fast._nls.diagnostics import check_jacobian, covariance, standard_errors
from album_fast._nls.least_squares import least_squares
from album_fast._recovery.api import recover, recovery_path
from album_fast._recovery.cv_api import recover_cv
from album_fast._recovery.many.api import recover_many
from album_fast._solver.guarantee import Guarantee
from album_fast._solver.optimality import residuals
from album_fast._solver.solve import solve
from album_fast._solver.user_map import PrimalMap

__all__ = [
    "Genotypes",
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
    "read_plink",
    "recover",
    "recover_cv",
    "recover_many",
    "recovery_path",
    "reference",
    "residuals",
    "set_num_threads",
    "show_config",
    "solve",
    "standard_errors",
]

_config.configure_from_environment()
