"""Translation of SciPy's names of methods and options to those of `solve`."""

import math
import warnings
from collections.abc import Mapping

from scipy.optimize import OptimizeWarning

from album_fast._core import checks
from album_fast._core.settings import METHODS, Settings
from album_fast._core.types import Unchecked

_SCIPY_METHODS = (
    *("nelder-mead", "powell", "cg", "bfgs", "newton-cg", "l-bfgs-b", "tnc", "cobyla", "cobyqa"),
    *("slsqp", "trust-constr", "dogleg", "trust-ncg", "trust-exact", "trust-krylov"),
)
_SYNONYMS = {
    "maxiter": "max_iter",
    "maxfev": "max_nfev",
    "maxfun": "max_nfev",
    "disp": "verbose",
    "gtol": "tol",
    "ftol": "tol",
}
_SETTINGS = ("rho", "mu", "growth", "delta", "adaptive", "x_step", "sigma", "tol")
_OPTIONS = (*_SETTINGS, "max_iter", "max_nfev", "max_time", "verbose", "h")
# These tune the workings of SciPy's methods, and say nothing about the problem.
_IGNORED = (
    *("xtol", "xatol", "fatol", "xrtol", "eps", "finite_diff_rel_step", "workers", "iprint"),
    *("norm", "c1", "c2", "hess_inv0", "maxcor", "maxls", "initial_simplex", "direc", "rhobeg"),
    *("maxCGit", "eta", "stepmx", "accuracy", "minfev", "rescale", "scale", "offset", "inexact"),
    *("initial_trust_radius", "max_trust_radius", "initial_tr_radius", "final_tr_radius"),
    *("barrier_tol", "sparse_jacobian", "factorization_method", "initial_constr_penalty"),
    *("initial_barrier_parameter", "initial_barrier_tolerance", "subproblem_maxiter"),
)
_ACCEPTABLE = 1e-6  # what the default tolerance accepts once progress stops


def read_options(method: object, *sources: Mapping[str, object]) -> dict[str, Unchecked]:
    """Merge options under the names of `solve`, warning of unknown ones. The last source wins.

    The result's `is_ftol` says whether `tol` is a tolerance on the objective. The values are not
    yet checked.
    """
    ignored = (*_IGNORED, "adaptive") if str(method).lower() == "nelder-mead" else _IGNORED
    chosen: dict[str, Unchecked] = {}
    unknown = []
    for key, value in (item for source in sources for item in source.items()):
        if value is None or key in ignored:
            continue
        if (name := _SYNONYMS.get(key, key)) not in _OPTIONS:
            unknown.append(key)
        elif name == "tol":
            is_off = key != "tol" and isinstance(value, int | float) and value == 0
            chosen.update(tol=checks.EPS if is_off else value, is_ftol=key == "ftol" or is_off)
        elif name in ("max_iter", "max_nfev") and isinstance(value, float) and value == math.inf:
            chosen[name] = None
        else:
            chosen[name] = value
    if unknown:
        warnings.warn(
            f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=3
        )
    return chosen


def settings_from(method: object, chosen: Mapping[str, Unchecked]) -> Settings:
    """Return the `Settings` for merged options. Any method of SciPy's selects the default."""
    name = "auto" if method is None or str(method).lower() in _SCIPY_METHODS else method
    settings = Settings(
        checks.choice("method", name, METHODS), **{k: chosen[k] for k in _SETTINGS if k in chosen}
    )
    if chosen.get("is_ftol"):  # the objective's error is about the square of the gradient's
        settings.leeway = max(min(math.sqrt(settings.tol), _ACCEPTABLE) / settings.tol, 1)
    return settings
