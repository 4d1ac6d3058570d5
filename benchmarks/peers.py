"""Peers that several benchmarks share, as well configured as we know how."""

import os
from functools import partial
from itertools import product

import abess
import glmnet
import numpy as np
import skglm
import spams
import spgl1
from racing import timed
from scipy.sparse.linalg import svds
from scipy.special import gammaln
from skglm import MCPRegression
from sklearn.linear_model import OrthogonalMatchingPursuit, orthogonal_mp

QUIET_IPOPT = {"ipopt": {"print_level": 0, "sb": "yes"}, "print_time": False}
FINALISTS = 3  # of the settings that are tuned, which are timed again


def omp(A, b, sparsity, precompute=False):
    model = OrthogonalMatchingPursuit(
        n_nonzero_coefs=sparsity, fit_intercept=False, precompute=precompute
    )
    return model.fit(A, b).coef_


def omp_path(A, b, largest):
    return orthogonal_mp(A, b, n_nonzero_coefs=largest, return_path=True)


def batch_omp(A, B, sparsity, threads=None):
    return spams.omp(B, A, L=sparsity, numThreads=threads or os.cpu_count())


def best_subset(A, b, sparsity, kind=abess.LinearRegression, threads=None, **options):
    if kind is not abess.CoxPHSurvivalAnalysis:  # which has no intercept to leave out
        options["fit_intercept"] = False
    model = kind(support_size=[sparsity], thread=threads or os.cpu_count(), **options)
    return model.fit(A, b).coef_


def thorough_best_subset(A, b, sparsity):
    options = {"exchange_num": 20, "splicing_type": 1, "important_search": A.shape[1]}
    return best_subset(A, b, sparsity, **options)


def least_ebic(A, b, path):
    """Return the column of `path` that has the least extended BIC."""
    (m, n), sizes, used = A.shape, np.count_nonzero(path, axis=0), path.any(axis=1)
    squares = np.square(b[:, None] - A[:, used] @ path[used]).sum(axis=0)
    log_subsets = gammaln(n + 1) - gammaln(sizes + 1) - gammaln(n - sizes + 1)
    return path[:, np.argmin(m * np.log(squares) + sizes * np.log(m) + 2 * log_subsets)]


def abess_up_to(A, b, largest, **options):
    """Return abess's x at the size that it chooses by golden section."""
    options |= {"fit_intercept": False, "thread": os.cpu_count()}
    return abess.LinearRegression(path_type="gs", s_min=1, s_max=largest, **options).fit(A, b).coef_


def choosing_the_size(l0learn, A, b, largest):
    """Return the peers that choose a size of up to `largest` by the extended BIC."""
    return {
        "OMP": lambda: least_ebic(A, b, omp_path(A, b, largest)),
        "L0Learn": l0learn.load(A, b).path(largest, partial(least_ebic, A, b)),
        "abess": partial(abess_up_to, A, b, largest),
    }


def lasso(A, b, threads=None):
    """Return glmnet's model, chosen over five folds from the range of penalties that R uses."""
    least, threads = 1e-2 if len(A) < A.shape[1] else 1e-4, threads or os.cpu_count()
    options = {"n_splits": 5, "cut_point": 0, "scoring": "mean_squared_error", "random_state": 0}
    return glmnet.ElasticNet(min_lambda_ratio=least, n_jobs=threads, **options).fit(A, b)


def lasso_path(A, b, largest):
    """Return glmnet's coefficients at each penalty, until more than `largest` are nonzero."""
    model = glmnet.ElasticNet(min_lambda_ratio=1e-2, n_splits=0, max_features=largest)
    return model.fit(A, b).coef_path_


def basis_pursuit(A, b, sparsity):
    """Return SPGL1's largest entries, since a first-order method leaves no exact zeros."""
    x = spgl1.spg_bp(A, b, iter_lim=2000)[0]
    return x * (abs(x) >= np.sort(abs(x))[-sparsity])


def standardised(genotypes, kind):
    """Return the unpacked matrix with centred columns of unit variance, and their spreads."""
    A = np.asfortranarray(genotypes, kind)
    A -= A.mean(axis=0)
    spreads = A.std(axis=0)
    A /= spreads
    return A, spreads


def tuned(models, A, b, x):
    """Return a call of the quickest model among those that come nearest the support of x."""

    def merit(model):
        _, seconds = timed(partial(model.fit, A, b))
        return np.sum((model.coef_ != 0) != (x != 0)), seconds

    models[0].fit(A, b)  # lets Numba compile
    best = min(sorted(models, key=merit)[:FINALISTS], key=merit)
    return lambda: best.fit(A, b).coef_


def _mcp_settings(x):
    """Twelve settings of the penalty, its concavity and the first working set's size."""
    return product((0.2, 0.3, 0.45), (3, 6), (np.count_nonzero(x), 2 * np.count_nonzero(x)))


def tuned_mcp(A, b, x):
    models = [
        MCPRegression(alpha, gamma, p0=p0, tol=1e-2, max_epochs=1000, fit_intercept=False)
        for alpha, gamma, p0 in _mcp_settings(x)
    ]
    return tuned(models, A, b, x)


class _Skglm:
    """A model made of skglm's parts. Its own general estimator refuses Cox's loss."""

    def __init__(self, datafit, penalty, solver):
        self._parts, self._solver = (datafit, penalty), solver

    def fit(self, A, b):
        b = 2 * b - 1 if isinstance(self._parts[0], skglm.datafits.Logistic) else b
        self.coef_ = self._solver.solve(A, b, *self._parts)[0]
        return self


def tuned_mcp_under(loss, A, b, x):
    """Tune skglm's MCP under Huber's, the logistic or Cox's loss, as `tuned_mcp` does."""
    descent, newton, losses = skglm.solvers.AndersonCD, skglm.solvers.ProxNewton, skglm.datafits
    # A flatter loss needs a smaller and less concave penalty, so each has its rough curvature.
    datafit, solver, curvature = {
        "Huber": (losses.Huber(1.48 * np.median(abs(b))), descent, 1),  # at b's robust spread
        "logistic": (losses.Logistic(), descent, 0.2),
        "Cox": (losses.Cox(), newton, 0.3),
    }[loss]
    models = [
        _Skglm(
            datafit,
            skglm.penalties.MCPenalty(alpha * curvature, gamma / curvature),
            solver(p0=p0, tol=1e-2 * curvature, fit_intercept=False),
        )
        for alpha, gamma, p0 in _mcp_settings(x)
    ]
    return tuned(models, A, b, x)


def tuned_group_lasso(A, b, x, groups):
    widths, count = np.bincount(groups).tolist(), len(np.unique(groups[x != 0]))
    models = [
        skglm.GroupLasso(widths, alpha, p0=p0, tol=1e-2, fit_intercept=False)
        for alpha, p0 in product((0.3, 0.5, 0.7, 1), (count, 2 * count))
    ]
    return tuned(models, A, b, x)


def low_rank(A, rank):
    """Return the two usual ways to the nearest matrix of this rank."""

    def product_of(U, values, Vt):
        return U[:, :rank] * values[:rank] @ Vt[:rank]

    return {
        "`svds`": lambda: product_of(*svds(A, rank)),
        "NumPy SVD": lambda: product_of(*np.linalg.svd(A, full_matrices=False)),
    }


def sparse_mcp(A, nonzeros):
    """Return skglm's model for `sparse_problem`: the quickest tried that finds the support."""
    m = A.shape[0]
    return MCPRegression(8 / m, m / 10, p0=nonzeros, tol=1 / m, fit_intercept=False)


def lp_by_newton(v, p):
    """Return the prox of ℓp, by Newton's method on only the entries past the threshold."""
    unit = (2 - 2 * p) ** (1 / (2 - p))
    active = abs(v) > unit * (2 - p) / (2 - 2 * p)
    size = abs(v[active])
    u, step = size.copy(), np.inf
    while np.max(step) > 1e-8:  # the error left is its square
        pull = p * u ** (p - 1)
        step = (u + pull - size) / (1 + (p - 1) * pull / u)
        u -= step
    out = np.zeros_like(v)
    out[active] = np.copysign(u, v[active])
    return out
