"""The peers of each workload of `album bench`: all those that could be its fastest."""

from functools import partial

import abess
import casadi
import numpy as np
import peers
import provers
import pyproximal
import scipy.optimize
import skglm
import spgl1
from scipy.sparse.linalg import svds

from album_fast._bench.case import relative_error

PYPROXIMAL = {
    "L0": lambda weight: pyproximal.L0((2 * weight) ** 0.5),  # it takes the threshold
    "L1": pyproximal.L1,
    "Box": pyproximal.Box,
    "SCAD": pyproximal.SCAD,
    "LogSum": lambda weight, scale: pyproximal.Log(weight * np.log(1 + 1 / scale), 1 / scale),
    "SparsitySet": pyproximal.L0Ball,
}
MOST_FOR_SLSQP = 100  # variables. Its matrices are dense, so its time grows with their cube


def simplex_by_sorting(v, total):
    descending = np.sort(v)[::-1]
    shifts = (descending.cumsum() - total) / np.arange(1, len(v) + 1)
    return np.maximum(v - shifts[np.count_nonzero(descending > shifts) - 1], 0)


def of_operator(name, v, arguments):
    if name in PYPROXIMAL:
        return {"pyproximal": partial(PYPROXIMAL[name](*arguments).prox, v, 1.0)}
    if name == "RankSet":
        return peers.low_rank(v, *arguments)
    by_name = {
        "MCP": {"NumPy": lambda: np.where(abs(v) > 3, v, 1.5 * (v - v.clip(-1, 1)))},
        "Huber": {"NumPy": lambda: v - (v / 2).clip(-1, 1)},
        "Lp": {"NumPy Newton": lambda: peers.lp_by_newton(v, *arguments)},
        "Simplex": {"NumPy sort": lambda: simplex_by_sorting(v, *arguments)},
        "L1Ball": {"NumPy sort": lambda: np.copysign(simplex_by_sorting(abs(v), *arguments), v)},
        "Stiefel": {"NumPy SVD": lambda: np.matmul(*np.linalg.svd(v, full_matrices=False)[::2])},
    }
    return by_name[name]


def of_recovery(name, l0learn, A, b, x, **options):
    """Each peer returns its x. A path returns its x at the true size."""
    size = np.count_nonzero(x.reshape(len(x), -1).any(axis=1))
    with_abess = partial(peers.best_subset, A, b, size)
    match name.removeprefix("recover, "):
        case "recover" | "C order" | "float32" | "correlated":
            return {"skglm": peers.tuned_mcp(A, b.astype(A.dtype), x)}
        case "tall":
            with_gram = partial(peers.omp, A, b, size, precompute=True)
            return {"OMP": with_gram, "skglm": peers.tuned_mcp(A, b, x)}
        case "near the limit":
            return {"abess": with_abess}
        case "sparse" | "CSR":
            model = peers.sparse_mcp(A, size)
            return {"skglm": lambda: model.fit(A, b).coef_}
        case "operator":
            return {"SPGL1": lambda: spgl1.spg_bp(A, b, opt_tol=1e-5)[0]}
        case "genotypes":
            singles, spreads = peers.standardised(A, np.float32)
            return {"skglm": peers.tuned_mcp(singles, np.float32(b - b.mean()), x * spreads)}
        case "recover_many":
            return {"SPAMS": partial(peers.batch_omp, A, b, np.count_nonzero(x[:, 0]))}
        case "proof":
            return {"leaps": provers.best_by_leaps(A, b, size)} if provers.has_leaps() else {}
        case "size chosen" | "noisy, size chosen":
            return peers.choosing_the_size(l0learn, A, b, 2 * size)
        case "recovery_path" | "recovery_path, long":
            return {"OMP": lambda: peers.omp_path(A, b, options["largest"])[:, size - 1]}
        case "recover_cv":
            return {
                "glmnet": lambda: peers.lasso(A, b).coef_,
                "L0Learn": l0learn.load(A, b).cross_validated(2 * size),
                "abess": partial(peers.abess_up_to, A, b, 2 * size, cv=5),
            }
        case "ridge":
            ridge = options["ridge"] / 2 / len(A)  # as both define it
            shrinking = {"penalty": "L0L2", "gamma_min": ridge, "gamma_max": ridge}
            return {
                "abess": partial(with_abess, alpha=ridge),
                "L0Learn": l0learn.load(A, b).tuned(x, **shrinking),
            }
        case "bounds":
            lows, highs = map(float, options["bounds"])
            return {"L0Learn": l0learn.load(A, b).tuned(x, lows=lows, highs=highs)}
        case "groups":
            groups = options["groups"]
            count = len(np.unique(groups[x != 0]))
            return {
                "abess": partial(peers.best_subset, A, b, count, group=groups),
                "skglm": peers.tuned_group_lasso(A, b, x, groups),
            }
        case "MCP":
            model = skglm.MCPRegression(0.3, 3, p0=2 * size, tol=1e-4, fit_intercept=False)
            return {"skglm": lambda: model.fit(A, b).coef_}
        case "Huber":
            return {"skglm": peers.tuned_mcp_under("Huber", A, b, x)}
        case "logistic":
            return {
                "abess": partial(with_abess, abess.LogisticRegression),
                "skglm": peers.tuned_mcp_under("logistic", A, b, x),
            }
        case "Cox":
            return {
                "abess": partial(with_abess, abess.CoxPHSurvivalAnalysis),
                "skglm": peers.tuned_mcp_under("Cox", A, b, x),
            }
        case "multinomial":
            return {"abess": partial(with_abess, abess.MultinomialRegression)}
    raise LookupError(f"the workload {name!r} has no peer")


def proximal_gradient(problem, x):
    """Return pyproximal's method with the best step, cut at the iteration that is 1e-6 from x."""

    class Smooth(pyproximal.ProxOperator):
        __call__, grad = staticmethod(problem.f0), staticmethod(problem.grad)

    def run(count):
        solver = pyproximal.optimization.primal.ProximalGradient
        return solver(Smooth(), pyproximal.L1(0.1), 0 * x, tau=0.6, niter=count)

    needed = next(k for k in range(10, 1000, 5) if relative_error(run(k), x) < 1e-6)
    return partial(run, needed)


def of_discs(fun, jac, discs, c):
    """Ipopt gets CasADi's functions and exact sparse Hessians, whose set-up is not timed."""
    x = casadi.SX.sym("x", len(c))
    program = {"x": x, "f": casadi.sumsqr(x - c), "g": x[0::2] ** 2 + x[1::2] ** 2}
    ipopt = casadi.nlpsol("ipopt", "ipopt", program, peers.QUIET_IPOPT)
    found = {"Ipopt": lambda: np.array(ipopt(x0=0 * c, ubg=1)["x"]).ravel()}
    if len(c) <= MOST_FOR_SLSQP:
        options = {"jac": jac, "constraints": discs, "method": "SLSQP", "tol": 1e-10}
        found["SLSQP"] = lambda: scipy.optimize.minimize(fun, 0 * c, **options).x
    return found


def cyclic_projections(sets, x0, error_of):
    x = x0
    for _ in range(1000):
        for each in sets:
            x = each.prox(x)
        if error_of(x) <= 1e-8:
            break
    return x


def of_workload(name, inputs, l0learn):
    """Map each peer's name to a call that returns its x, or its estimate."""
    if name.startswith("prox"):
        return of_operator(name.removeprefix("prox."), **inputs)
    if name.startswith("recover"):
        return of_recovery(name, l0learn, **inputs)
    if name.startswith("least_squares"):
        arguments = inputs["fun"], inputs["x0"], inputs["jac"]
        return {"SciPy": lambda: scipy.optimize.least_squares(*arguments).x}
    if name.startswith("solve"):
        return {"pyproximal": proximal_gradient(**inputs)}
    match name:
        case "minimize":
            return of_discs(**inputs)
        case "feasibility":
            return {"cyclic projections": partial(cyclic_projections, **inputs)}
        case "estimate.spectral_norm":
            A = inputs["A"]
            return {"`svds`": lambda: svds(A, 1, tol=0.01, return_singular_vectors=False)[0]}
        case "estimate.regularity":
            return {"`svdvals`": lambda: np.linalg.svdvals(inputs["A"])[-1]}
        case "estimate.lipschitz":
            return {}
    raise LookupError(f"the workload {name!r} has no peer")
