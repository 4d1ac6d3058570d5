"""Comparisons of answers alone. No time is reported, so they run in a process for each core."""

import numpy as np
import peers
from joblib import Parallel, delayed
from publishing import OURS

import album_fast as af
from album_fast._bench.synthetic import gaussian_problem


def on_every_core(function, argument_lists):
    """Return the function's value for each list of arguments. The workers import the function."""
    return Parallel(-1, batch_size=1)(delayed(function)(*each) for each in argument_lists)


def held_out(A, b, train, test, seed):
    """Return the squared test errors of our fit, the lasso and the mean; then the fits' sizes."""
    r = af.recover_cv(A[train], b[train], intercept=True, seed=seed)
    peer = peers.lasso(A[train], b[train], threads=1)
    guesses = A[test] @ r.x + r.intercept, peer.predict(A[test]), b[train].mean()
    errors = [np.sum((each - b[test]) ** 2) for each in guesses]
    return [*errors, r.sparsity, np.count_nonzero(peer.coef_)]


def simulated_errors(shape, ratio, seed):
    """Return the expected test errors of our fit, the plain best subset and the lasso.

    The design is that of Hastie, Tibshirani and Tibshirani, at this ratio of signal to noise.
    """
    (m, n, k), random = shape, np.random.default_rng(seed)
    covariance, x = 0.35 ** abs(np.subtract.outer(np.arange(n), np.arange(n))), np.arange(n) < k
    variance = x @ covariance @ x / ratio
    A = random.standard_normal((m, n)) @ np.linalg.cholesky(covariance).T
    b = A @ x + variance**0.5 * random.standard_normal(m)
    fits = [af.recover_cv(A, b, intercept=True, ridge=ridge) for ridge in ("cv", 0)]
    peer = peers.lasso(A, b, threads=1)
    pairs = [*((r.x, r.intercept) for r in fits), (peer.coef_, peer.intercept_)]
    return [(v - x) @ covariance @ (v - x) + c * c + variance for v, c in pairs]


def exact_recoveries(nonzeros, sizes, seed):
    """Map each solver to whether it finds the support in a 200 × 1000 problem without noise."""
    A, b, x = gaussian_problem(200, 1000, nonzeros, seed, sizes=sizes, noise=0)
    answers = {
        OURS: af.recover(A, b, nonzeros).x,
        "basis pursuit": peers.basis_pursuit(A, b, nonzeros),
        "OMP": peers.omp(A, b, nonzeros),
        "abess": peers.best_subset(A, b, nonzeros, threads=1),
    }
    return {name: np.array_equal(found != 0, x != 0) for name, found in answers.items()}
