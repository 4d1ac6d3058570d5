"""Peers that several benchmarks share, as well configured as we know how."""

import os
import time
from itertools import product

import abess
import glmnet
import numpy as np
import spgl1
from skglm import MCPRegression
from sklearn.linear_model import OrthogonalMatchingPursuit


def omp(A, b, sparsity):
    model = OrthogonalMatchingPursuit(
        n_nonzero_coefs=sparsity, fit_intercept=False, precompute=False
    )
    return model.fit(A, b).coef_


def best_subset(A, b, sparsity, kind=abess.LinearRegression, **options):
    model = kind(support_size=[sparsity], fit_intercept=False, thread=os.cpu_count(), **options)
    return model.fit(A, b).coef_


def thorough_best_subset(A, b, sparsity):
    options = {"exchange_num": 20, "splicing_type": 1, "important_search": A.shape[1]}
    return best_subset(A, b, sparsity, **options)


def lasso(A, b):
    """Glmnet's choice over five folds, on every core, with the range of penalties that R uses."""
    least = 1e-2 if len(A) < A.shape[1] else 1e-4
    options = {"n_splits": 5, "cut_point": 0, "scoring": "mean_squared_error", "random_state": 0}
    return glmnet.ElasticNet(min_lambda_ratio=least, n_jobs=os.cpu_count(), **options).fit(A, b)


def basis_pursuit(A, b, sparsity):
    """Its largest entries, since a first-order method leaves no exact zeros."""
    x = spgl1.spg_bp(A, b, iter_lim=2000)[0]
    return x * (abs(x) >= np.sort(abs(x))[-sparsity])


def tuned_mcp(A, b, x):
    """Skglm at the quickest of 12 settings that come nearest the true support, which it is told."""
    support = np.flatnonzero(x)

    def merit(model):
        start = time.perf_counter()
        found = np.flatnonzero(model.fit(A, b).coef_)
        return len(np.setxor1d(found, support)), time.perf_counter() - start

    models = [
        MCPRegression(alpha, gamma, p0=p0, tol=1e-2, max_epochs=1000, fit_intercept=False)
        for alpha, gamma, p0 in product((0.2, 0.3, 0.45), (3, 6), (len(support), 2 * len(support)))
    ]
    best = min(models, key=lambda model: min(merit(model), merit(model)))
    return lambda: best.fit(A, b).coef_


def sparse_mcp(A, nonzeros):
    """For `sparse_problem`: the quickest of several settings that find the support."""
    m = A.shape[0]
    return MCPRegression(8 / m, m / 10, p0=nonzeros, tol=1 / m, fit_intercept=False)


def lp_by_newton(v, p):
    """Only on the entries past the threshold, and only until they have converged."""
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
